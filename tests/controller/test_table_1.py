"""Started on each resonance of Kołodziej and Boryga's Table 1, with no hint of the frequency."""

import math

import numpy as np
import pytest

# k, ω0, and a1 at k/2, from the paper's eq. 4.
ROWS = [
    (25000, 914.239, 4.1749e-7),
    (10000, 578.216, 1.0437e-6),
    (5000, 408.860, 2.0875e-6),
    (2500, 289.108, 4.1749e-6),
    (1250, 204.430, 8.3498e-6),
    (625, 144.554, 1.6700e-5),
    (315, 102.623, 3.3134e-5),
    (160, 73.139, 6.5233e-5),
    (80, 51.717, 1.3047e-4),
]


def on_resonance(stiffness, frequency):
    return (
        f"[scenario]\nduration_s = 10\nstart_length_mm = {(35_437_500 / stiffness) ** (1 / 3)}\n"
        f"[[scenario.excitation]]\nfrequency_rad_s = {frequency}\n"
    )


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("stiffness", "frequency", "at_half"), ROWS)
def test_meets_the_rule_in_time_and_beats_halving_the_stiffness(loop, stiffness, frequency, at_half, seed):
    run = loop(on_resonance(stiffness, frequency), seed)
    assert run.ratios[0][run.at(run.time_to_the_edge(0) + 1) :].min() > math.sqrt(2)
    assert run.travel(since=6) == 0
    time, angle = run.trace.time[-4000:], run.trace.motor_angle[-4000:]
    basis = np.column_stack((np.cos(frequency * time), np.sin(frequency * time), time, np.ones(4000)))
    assert np.hypot(*np.linalg.lstsq(basis, angle)[0][:2]) < at_half


def test_the_tenth_row_goes_stiff_and_says_why(loop):
    run = loop(on_resonance(60, 44.788))
    assert run.ratios[0][-1] <= 0.5
    assert run.last.reason.startswith("stiff: 45 rad/s is too slow for the longest spring; 45 rad/s (7.")
