"""A tone beside order 16, which is not fitted, and under the error that the encoder may have there."""

import numpy as np
import pytest

from vibration.drift import least_real
from vibration.encoder_error import ErrorBounds
from vibration.forcing import forced
from vibration.frame import Frame

ORDER, BOUND = 16, 3e-4


def tones(analysis):
    return [line for line in analysis.lines if forced(analysis, line, (2.0,))]


@pytest.mark.parametrize("aside", [-0.8, 0.1, 0.4])
def test_it_is_found_by_its_drift_in_a_long_frame(shaft, aside):
    frequency = ORDER * shaft.speed + aside
    short, long = (shaft.analysis(3e-5 * np.cos(frequency * shaft.time(s)), error=BOUND) for s in (2, 8))
    assert not short.lines
    assert [tone.frequency for tone in tones(long)] == pytest.approx([frequency], abs=0.01)


@pytest.mark.parametrize("phase", np.linspace(0, 2 * np.pi, 5, endpoint=False))
def test_its_bounds_hold_the_tone_whatever_the_error_adds(shaft, phase):
    time, on_order = shaft.time(8), ORDER * shaft.speed
    signal = 3e-5 * np.cos((on_order + 0.5) * time) + 1.5e-5 * np.cos(on_order * time + phase)
    analysis = shaft.analysis(signal, error=BOUND)
    line = max(analysis.lines, key=lambda line: abs(line.phasors[0].value))
    (seen,), (sized,) = line.phasors, analysis.for_sizing(line).phasors
    assert abs(seen.value) - seen.bound <= 3e-5 <= abs(sized.value) + sized.bound


@pytest.mark.parametrize("wander", [0.0, 0.01, 0.1])
def test_the_error_itself_is_no_tone_however_the_speed_wanders(shaft, wander):
    time = shaft.time(8)
    angle = shaft.speed * time + wander * np.sin(0.6 * time)
    error = 0.9 * BOUND * np.cos(ORDER * angle)
    frame = Frame((angle + error)[None], angle, shaft.rate)
    aside = ORDER * wander * 0.6  # the most by which its frequency leaves the order's mean
    bounds = ErrorBounds((1.0,), (1e-7,), (BOUND,), BOUND, angles=True)
    taper = np.cos(np.pi * time / 8) ** 2
    frequency = ORDER * (taper * time) @ angle / ((taper * time) @ time)  # as a tapered fit reads it
    assert abs(frequency - ORDER * frame.speed) <= aside + 1e-6
    assert least_real(frequency, 0.9 * BOUND, 1e-9, 0, bounds, frame) == 0


def test_nor_is_the_turning_that_a_step_in_the_load_gives_it(shaft):
    time = shaft.time(8)
    angle, bounds = shaft.speed * time, ErrorBounds((2.0, 1.0), (1e-7, 1e-7), (BOUND,), BOUND, angles=True)
    steady, stepped = (Frame(np.array([step * (time > 0), angle]), angle, shaft.rate) for step in (0.0, 0.02))
    frequency = ORDER * (shaft.speed + 2.3 * 0.02 / 8)  # the slope that a Hann taper fits to that step
    assert least_real(frequency, BOUND, 1e-9, 0, bounds, steady) > 0
    assert least_real(frequency, BOUND, 1e-9, 0, bounds, stepped) == 0
