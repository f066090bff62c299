"""With no damping, the simulator must give the peaks of Strilets' load cases within 1 %."""

import math

import pytest

from mechanics import load_cases
from tools.validation import experiments
from tools.validation.experiments import UNDAMPED, build
from tools.validation.references import PAPER_RIG

pytestmark = pytest.mark.parametrize("kind", UNDAMPED)
MEAN = 30


def natural_frequency(kind):
    return math.sqrt(build(UNDAMPED[kind]).stiffness(MEAN) / (0.03 * 10 / 10.03))


def test_a_small_step_counts_twice(kind):
    assert experiments.step_peak(UNDAMPED[kind], MEAN, 2) - MEAN == pytest.approx(4, rel=0.01)


def test_a_large_step(kind):
    expected = load_cases.step_peak(build(UNDAMPED[kind]), 0, 100)
    assert experiments.step_peak(UNDAMPED[kind], 0, 100) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("duration", [0.001, 0.0027, 0.004, 0.02])
def test_pulse(kind, duration):
    expected = 4 * math.sin(min(natural_frequency(kind) * duration, math.pi) / 2)
    assert experiments.pulse_peak(UNDAMPED[kind], MEAN, 2, duration) - MEAN == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.parametrize("ratio", [0.4, 0.8, math.sqrt(2), 2, 6.1])
def test_periodic_steady_state(kind, ratio):
    swing = experiments.periodic_swing(UNDAMPED[kind], MEAN, 1, ratio * natural_frequency(kind))
    assert swing == pytest.approx(PAPER_RIG.rigid_share("motor") / abs(1 - ratio**2), rel=0.01)
