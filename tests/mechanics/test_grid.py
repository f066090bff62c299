import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mechanics.grid import GridCoupling
from tools.validation.page import grid_changes
from tools.validation.references import GRID_TRENDS

SKF = GridCoupling(28, 0.053, 0.005, 0.002, 0.00625, 0.017, 0.003, 0.011, 0.133, 0.75, 210e9, 237e6)

grids = st.builds(
    lambda spare, **keys: replace(
        SKF, straight_length=keys["tooth_length"] + keys["gap"] / 2 + spare, **keys
    ),
    spare=st.floats(0, 0.02),
    gap=st.floats(1e-4, 0.02),
    tooth_length=st.floats(0.001, 0.05),
    tooth_radius=st.floats(0.05, 2),
    spring_thickness=st.floats(5e-4, 0.004),
)
# As a share of the torque that reaches the tooth's end.
loads = st.floats(1e-6, 0.999) | st.floats(1.001, 10)


@pytest.mark.parametrize(
    ("mean", "expected"),
    [
        (32, "7.61439e-03 4490.7 1.14963e-03 2.26063e-03 0.5085"),
        (36, "8.49714e-03 4572.8 1.45198e-03 2.30277e-03 0.6305"),
        (40, "9.36379e-03 4659.1 1.79074e-03 2.34703e-03 0.7630"),
    ],
)
def test_reference_values_to_every_digit(mean, expected):
    cycle = SKF.cycle(mean, 1e-3)
    energies = f"{cycle.loss:.5e} {cycle.stored:.5e} {cycle.absorption:.4f}"
    assert f"{SKF.twist(mean):.5e} {SKF.stiffness(mean):.1f} {energies}" == expected
    assert SKF.cycle(-mean, 1e-3) == cycle


@pytest.mark.parametrize("growth", [0.8, 0.95, 1.05, 1.3])
@pytest.mark.parametrize("name", GRID_TRENDS)
def test_every_trend_that_the_paper_reports(name, growth):
    assert tuple(np.sign(grid_changes(name, growth)) * np.sign(growth - 1)) == GRID_TRENDS[name]


@pytest.mark.parametrize("torque", [1, 52, 1500])
def test_contact_is_eq_2_as_printed(torque):
    ratio = 210e3 * 5 * 2**3 / 12 / (2e3 * torque / (28 * 53) * 135.5)
    total = 17 + math.pi * 6.25 / 8 + ratio
    assert SKF.contact(torque) * 1e3 == pytest.approx(total / 2 - math.sqrt(total**2 / 4 - 12.5 * ratio))


def test_an_unloaded_grid_touches_at_the_outer_ends_and_loses_nothing():
    assert SKF.contact(0) == pytest.approx(0.0125)
    assert SKF.twist(0) == SKF.torque(0) == SKF.stress(0) == SKF.cycle(0, 1e-3).loss == 0
    assert SKF.stiffness(0) == pytest.approx(1e-6 / SKF.twist(1e-6))


@given(grids)
def test_the_contact_stops_at_the_tooths_end_with_no_jump_in_twist_or_stress(grid):
    before, after = grid.tooth_end_torque * (1 - 1e-9), grid.tooth_end_torque * (1 + 1e-9)
    assert grid.contact(before) == pytest.approx(grid.gap / 2)
    assert grid.contact(5 * after) == grid.gap / 2
    assert (grid.twist(before), grid.stress(before)) == pytest.approx((grid.twist(after), grid.stress(after)))


@given(grids, loads)
def test_twist_is_odd_and_torque_inverts_it(grid, load):
    torque = load * grid.tooth_end_torque
    assert grid.twist(-torque) == -grid.twist(torque)
    assert grid.torque(grid.twist(-torque)) == pytest.approx(-torque, rel=1e-6)


@given(grids, loads)
def test_stiffness_is_the_slope(grid, load):
    torque = load * grid.tooth_end_torque
    slope = 2e-4 * torque / (grid.twist(torque * 1.0001) - grid.twist(torque * 0.9999))
    assert grid.stiffness(-torque) == pytest.approx(slope, rel=1e-3)


@given(grids, loads)
def test_permissible_torque_inverts_stress(grid, load):
    torque = load * grid.tooth_end_torque
    assert replace(grid, allowable_stress=grid.stress(-torque)).permissible_torque() == pytest.approx(torque)


def test_a_cycle_across_the_tooths_end_agrees_with_a_plain_sum():
    twists = SKF.twist(1400) + np.linspace(0, 2e-3, 4001)
    torques = np.array([SKF.torque(twist) for twist in twists])
    slopes = (0.0125 - np.array([SKF.contact(torque) for torque in torques])) / 0.1355
    expected = 8 * 0.75 * 1400 * np.trapezoid(slopes, twists), np.trapezoid(torques - 1400, twists)
    assert torques[-1] > SKF.tooth_end_torque
    assert SKF.cycle(1400, 2e-3) == pytest.approx(expected, rel=1e-5)


def test_an_allowable_stress_beyond_the_papers_range_is_warned_of():
    assert SKF.warnings() == []
    (twist,) = replace(SKF, allowable_stress=600e6).warnings()
    assert "covers 1.2°" in twist
    assert "tooth's end" in replace(SKF, allowable_stress=1200e6).warnings()[1]
