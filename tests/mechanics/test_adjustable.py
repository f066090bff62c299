from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mechanics.adjustable import AdjustableCoupling

PAPER = AdjustableCoupling(4, 0.1, 0.02, 0.0015, 210e9, 800e6, min_length=0.005, max_length=0.105)
POINTS = ((0.01, 20000.0), (0.03, 1500.0), (0.08, 100.0))
MEASURED = replace(PAPER, measured=POINTS)


def test_stiffness_spans_the_papers_range():
    assert PAPER.stiffness(0.005) == pytest.approx(283_500)
    assert PAPER.stiffness(0.105) == pytest.approx(30.61, abs=0.005)
    millimetres = np.array([5.0, 20.0, 63.0])
    assert PAPER.stiffness(millimetres / 1000) == pytest.approx(35_437_500 / millimetres**3)


def test_a_setting_is_a_linear_coupling_with_a_cantilevers_root_stress():
    longest = PAPER.at(0.105)
    assert longest.stress(3.5) == longest.stress(-3.5) == pytest.approx(245e6)
    assert longest.permissible_torque() == pytest.approx(11.4, abs=0.05)
    assert longest.twist(-3.5) == pytest.approx(-3.5 / 30.612, rel=1e-4)
    assert longest.torque(0.1) == pytest.approx(3.0612, rel=1e-4)


@pytest.mark.parametrize("coupling", [PAPER, MEASURED, replace(PAPER, measured=POINTS[:1])])
@given(length=st.floats(0.001, 0.5))
def test_length_inverts_stiffness(coupling, length):
    assert coupling.length(coupling.stiffness(length)) == pytest.approx(length, rel=1e-9)


def test_stiffness_passes_through_measured_points_and_is_a_power_law_between_them():
    for length, stiffness in POINTS:
        assert MEASURED.stiffness(length) == pytest.approx(stiffness)
    assert MEASURED.stiffness((0.01 * 0.03) ** 0.5) == pytest.approx((20000 * 1500) ** 0.5)


def test_stiffness_follows_the_cube_law_beyond_measured_points():
    assert MEASURED.stiffness(0.005) == pytest.approx(20000 * 8)
    assert MEASURED.stiffness(0.16) == pytest.approx(100 / 8)
