import math
from dataclasses import replace

import pytest

from mechanics.u_spring import SpringSection, USpringCoupling
from tools.validation.references import u_spring_by_mohr

FLAT = USpringCoupling(6, 0.12, 0.02, SpringSection.flat(0.025, 0.002), 210e9, 800e6)
WIRES = replace(FLAT, section=SpringSection.wires(8, 0.0025))


def test_reference_values():
    assert FLAT.stiffness() == pytest.approx(6016.06, abs=0.005)
    assert FLAT.tangential_deflection(50) == pytest.approx(0.49867e-3, abs=5e-9)


def test_deflections_are_those_of_eqs_6_to_9():
    flat = 12 * 50e3 * 20**3 / (6 * 120 * 25 * 2**3 * 210e3) / 1000
    wires = 64 * 50e3 * 20**3 / (6 * 8 * 120 * 2.5**4 * 210e3) / 1000
    assert (FLAT.tangential_deflection(50), FLAT.radial_deflection(50)) == pytest.approx(
        (math.pi * flat, flat)
    )
    assert (WIRES.tangential_deflection(50), WIRES.radial_deflection(50)) == pytest.approx(
        (wires, wires / math.pi)
    )


@pytest.mark.parametrize("spring", [FLAT, WIRES, replace(FLAT, springs=3, bend_radius=0.035)])
def test_closed_forms_agree_with_numerical_mohr_integrals(spring):
    along, across = u_spring_by_mohr(spring, 50)
    assert (spring.tangential_deflection(50), spring.radial_deflection(50)) == pytest.approx((along, across))
    assert spring.twist(50) == pytest.approx(2 * along / 0.12)


def test_stress_is_the_crowns_moment_over_the_section_modulus():
    moment = 2 * 50e3 / (6 * 120) * 20  # N·mm
    assert FLAT.stress(50) / 1e6 == pytest.approx(moment / (25 * 2**2 / 6))
    assert WIRES.stress(50) / 1e6 == pytest.approx(moment / (8 * math.pi * 2.5**3 / 32))


def test_only_a_tight_bend_is_warned_of():
    assert FLAT.warnings() == WIRES.warnings() == []
    assert "only 3 times" in replace(FLAT, bend_radius=0.006).warnings()[0]
