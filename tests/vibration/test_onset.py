"""The resonance that an onset shows, against an oscillator that scipy integrates."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lsim

from vibration.encoder_error import ErrorBounds
from vibration.frame import Frame
from vibration.line_search import find_lines
from vibration.onset import find_onset
from vibration.steps import finish

DECAY, FORCE, SECONDS = 3.0, 20.0, 0.3  # 1/s, rad/s², s


def response(shaft, frequency, natural, rise):
    time = np.arange(round(SECONDS * shaft.rate * 8)) / (shaft.rate * 8)
    force = FORCE * np.minimum(time / rise, 1) * np.sin(frequency * time)
    return lsim(([1], [1, 2 * DECAY, natural**2]), force, time)[1][::8]


def onset(shaft, signal, natural, error=0.0):
    return find_onset(shaft.analysis(signal, error=error), 0, natural, 0.1, DECAY, 1e-6)


def assert_on_its_side(found, detuning):
    low, high = sorted(found / detuning)
    assert 0.25 < low < 1.1
    assert 0.9 < high < 1.5


@pytest.mark.parametrize("rise", [1e-3, 0.17, 1.0])
@pytest.mark.parametrize("detuning", [-45, -15, 15, 45])
def test_a_whole_order_shows_its_resonance_and_its_force_under_a_taller_error(shaft, detuning, rise):
    frequency = 4 * shaft.speed
    signal = response(shaft, frequency, frequency + detuning, rise)
    error = 3 * np.abs(signal).max()
    found = onset(shaft, signal + error * np.cos(frequency * shaft.time(SECONDS) + 1), frequency, error)
    assert found.carrier.order == 4
    assert_on_its_side(np.array(found.resonance) - frequency, detuning)
    force = 2 * frequency * found.force(frequency + detuning)
    assert force == pytest.approx(FORCE * min(SECONDS / rise, 1), rel=0.15)
    assert found.rising is (rise > SECONDS)


@pytest.mark.parametrize("detuning", [-45, 45])
def test_a_tone_between_the_orders_does_too(shaft, detuning):
    found = onset(shaft, response(shaft, 700, 700 + detuning, 0.17), 700)
    assert (found.carrier.whole, found.carrier.frequency) == (False, pytest.approx(700, abs=2))
    assert_on_its_side(np.array(found.resonance) - 700, detuning)


@pytest.mark.parametrize("frequency", [628, 700])
@pytest.mark.parametrize("seconds", [0.1, SECONDS])
def test_a_steady_tone_is_no_onset(shaft, frequency, seconds):
    assert onset(shaft, 1e-3 * np.cos(frequency * shaft.time(seconds)), 660, error=1e-4) is None


def test_a_blow_in_the_middle_of_the_frame_is_no_onset(shaft):
    time = shaft.time(SECONDS)
    assert onset(shaft, 1e-3 * (time > 0) * np.exp(-DECAY * time) * np.sin(628 * time), 628) is None


@pytest.mark.parametrize("before_the_end", [0.015, 0.03])
def test_a_step_late_in_a_brief_frame_is_no_onset(shaft, before_the_end):
    since = np.maximum(shaft.time(0.1) - 0.05 + before_the_end, 0)
    step = 1e-3 * (1 - np.exp(-DECAY * since) * np.cos(640 * since))
    assert onset(shaft, step, 640, error=1e-3) is None


@pytest.mark.parametrize("natural", [560, 600])
def test_a_ringing_from_the_start_needs_no_force_on_an_order_whose_error_is_small(shaft, natural):
    """An order that starts at once rings alike, if an error as tall as the ringing cancels the order."""
    since = shaft.time(0.25) + 0.125
    found = onset(shaft, 1e-3 * np.exp(-DECAY * since) * np.cos(natural * since), natural, error=1e-5)
    assert found is None or found.force(natural) < 0.1 * 1e-3 * (628 - natural)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    speed=st.sampled_from([0.0, 0.3, 20.0, -157.0, 900.0]),
    natural=st.floats(20, 14_000),
    decay=st.sampled_from([0.0, 3.0, 300.0]),
    lost=st.sampled_from([0, 1, 300]),
)
def test_any_frame_gives_finite_figures_or_none(speed, natural, decay, lost):
    time = np.arange(800) / 4000
    present = 1.0 - ((np.arange(800) >= 200) & (np.arange(800) < 200 + lost))
    frame = Frame((1e-2 * time**2 * np.sin(natural * time))[None], speed * time, 4000)
    bounds = ErrorBounds((1.0,), (1e-7,), (1e-5,), 1e-5, angles=True)
    analysis = finish(find_lines(replace(frame, present=present), bounds))
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        found = find_onset(analysis, 0, natural, 0.1, decay, 1e-6)
    assert found is None or np.isfinite([*found.resonance, found.height, found.force(natural)]).all()


@pytest.mark.parametrize("detuning", [-25, 25])
def test_a_growing_order_is_tried_though_the_fit_leaves_its_tallest_lobe_nearer_to_the_next(shaft, detuning):
    frequency = 4 * shaft.speed
    signal = response(shaft, frequency, frequency + detuning, 1.0)[: shaft.rate // 10]
    found = onset(shaft, signal, frequency, error=np.abs(signal).max())
    assert found.carrier.order == 4
    assert (sum(found.resonance) / 2 - frequency) / detuning > 0.5
