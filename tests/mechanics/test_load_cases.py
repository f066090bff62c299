import math

import pytest

from mechanics import load_cases
from tools.validation.experiments import UNDAMPED, build
from tools.validation.references import integrated_jam

LINEAR, GRID = build(UNDAMPED["u_spring"]), build(UNDAMPED["grid"])


def test_the_periodic_peak_follows_the_resonance_curve():
    peaks = [load_cases.periodic_peak(3, ratio**2) for ratio in (0, 0.5, 1, math.sqrt(2), 2)]
    assert peaks == pytest.approx([3, 4, math.inf, 3, 1])


@pytest.mark.parametrize(("mean", "step"), [(0, 7), (30, 7), (30, 0), (0, 0), (1e6, 1e-3)])
def test_a_step_counts_twice(mean, step):
    assert load_cases.step_peak(LINEAR, mean, step) - mean == pytest.approx(2 * step)


def test_a_stiffening_grid_overshoots_by_more():
    assert load_cases.step_peak(GRID, 0, 25) > 50.5


def test_a_pulse_is_softened_only_below_a_sixth_of_a_period():
    peaks = [load_cases.pulse_peak(LINEAR, 0, 1, angle / 100, 100) for angle in (math.pi / 2, math.pi, 5)]
    assert peaks == pytest.approx([math.sqrt(2), 2, 2])
    assert load_cases.pulse_peak(LINEAR, 0, 1, load_cases.longest_softened_pulse(100), 100) == pytest.approx(
        1
    )


def test_a_linear_jam_is_eq_32():
    expected = 10 + 0.03 * 157 * math.sqrt(6016.0568 / 0.03)
    assert load_cases.jam_peak(LINEAR, 10, 0.03, 157) == pytest.approx(expected)


@pytest.mark.parametrize("speed", [1, 30, 157])  # the last drives the grid past the end of its teeth
@pytest.mark.parametrize("kind", UNDAMPED)
def test_the_jam_agrees_with_an_integration_in_time(kind, speed):
    coupling = build(UNDAMPED[kind])
    expected = integrated_jam(coupling.torque, coupling.twist(20), 0.03, speed)
    assert load_cases.jam_peak(coupling, 20, 0.03, speed) == pytest.approx(expected, rel=1e-4)
