from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mechanics.sleeve import SleeveCoupling
from tools.validation.references import sleeve_by_mohr

SINGLE = SleeveCoupling(8, 0.06, 0.06, 0.0165, 0.03, (0.003,), 210e9, 800e6)
PACK = replace(SINGLE, sleeve_thicknesses=(0.001,) * 3)


def test_angles_and_deflection_factor():
    assert (*SINGLE.angles, SINGLE.deflection_factor) == pytest.approx(
        (1.432859, 0.275874, 0.824746), abs=5e-7
    )


@pytest.mark.parametrize(
    ("sleeve", "stiffness", "stresses"),
    [(SINGLE, 109_143.7, [77.12]), (PACK, 12_306.9, [258.35, 227.98, 202.67])],
)
def test_reference_stiffness_and_stresses(sleeve, stiffness, stresses):
    assert sleeve.stiffness() == pytest.approx(stiffness, abs=0.05)
    assert [stress / 1e6 for stress in sleeve.sleeve_stresses(-100)] == pytest.approx(stresses, abs=0.005)
    assert sleeve.permissible_torque() == pytest.approx(100 * 800 / stresses[0], rel=1e-4)
    assert sleeve.warnings() == []


@pytest.mark.parametrize("offset", [0.058, 0.06, 0.064])
@pytest.mark.parametrize("radius", [0.012, 0.022])
@pytest.mark.parametrize("thicknesses", [(0.002,), (0.0005, 0.0015, 0.0008, 0.001)])
def test_closed_forms_agree_with_a_numerical_mohr_integral(offset, radius, thicknesses):
    sleeve = replace(SINGLE, pack_offset=offset, pack_radius=radius, sleeve_thicknesses=thicknesses)
    stiffness, stresses = sleeve_by_mohr(sleeve)
    assert sleeve.stiffness() == pytest.approx(stiffness, rel=1e-9)
    # The paper's F·R is reached only if the bent arc spans 90°. Otherwise it errs a little on the safe side.
    tolerance = 1e-6 if offset >= 0.06 else 0.003
    assert sleeve.sleeve_stresses(1) == pytest.approx(stresses, rel=tolerance)
    assert sleeve.stress(1) == pytest.approx(max(stresses), rel=tolerance)


@given(count=st.integers(1, 8))
def test_splitting_a_wall_into_equal_sleeves_softens_it_by_their_number_squared(count):
    split = replace(SINGLE, sleeve_thicknesses=(0.003 / count,) * count)
    assert split.stiffness() * count**2 == pytest.approx(SINGLE.stiffness(), rel=0.02)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"pack_radius": 0.008}, "radius is 0.133"),
        ({"pack_radius": 0.027}, "radius is 0.45"),
        ({"pack_offset": 0.054}, "offset is 0.9"),
        ({"pack_offset": 0.072}, "offset is 1.2"),
        ({"sleeve_thicknesses": (0.005,)}, "only 3.3 times"),
    ],
)
def test_geometry_outside_the_papers_range_is_warned_of(change, words):
    (warning,) = replace(PACK, **change).warnings()
    assert words in warning
