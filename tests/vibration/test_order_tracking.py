"""The shaft's slow motion and the orders against it, on sweeps known in closed form."""

import math

import numpy as np
import pytest

from vibration.order_tracking import order_map, track_orders
from vibration.shaft_motion import angle_of, shaft_motion

RATE, BAND = 1000, (20, 2800)
TIME = np.arange(12_000) / RATE
SPEED, ANGLE = 60 + 15 * TIME, 60 * TIME + 7.5 * TIME**2
NOISE = np.random.default_rng(0).normal(0, 0.02, len(TIME))


def test_the_slow_motion_is_a_ramp_to_both_ends_however_far_the_shaft_has_turned():
    motion = shaft_motion(1e8 + ANGLE + 1e-3 * np.sin(300 * TIME), RATE)
    np.testing.assert_allclose(motion.speed(TIME), SPEED, atol=5e-3)
    np.testing.assert_allclose(np.diff(angle_of(SPEED, RATE)), np.diff(ANGLE))


def test_an_order_keeps_its_bin_and_its_size():
    spectra = order_map(0.7 * np.sin(3 * ANGLE), ANGLE, RATE, BAND)
    np.testing.assert_allclose(
        np.nanargmax(spectra.amplitude, axis=1) / spectra.turns, 3, atol=0.5 / spectra.turns
    )
    np.testing.assert_allclose(np.nanmax(spectra.amplitude, axis=1), 0.7, rtol=0.16)


def test_each_order_is_tracked_with_its_peak_and_a_fixed_tone_is_none():
    size = 1 + 4 * np.exp(-(((SPEED - 150) / 10) ** 2))
    signal = size * np.sin(2 * ANGLE) + 0.3 * np.cos(5.37 * ANGLE) + 0.5 * np.sin(1900 * TIME) + NOISE
    first, second = track_orders(signal, ANGLE, SPEED, RATE, BAND)
    assert (first.order, second.order) == (2, pytest.approx(5.37, abs=0.002))
    assert (abs(first.phasor[first.peak]), first.speed[first.peak]) == pytest.approx((5, 150), rel=0.01)
    np.testing.assert_allclose(np.abs(second.phasor[second.valid]), 0.3, rtol=0.06)
    assert np.std(first.waveform(ANGLE) - size * np.sin(2 * ANGLE)) < 0.05


@pytest.mark.parametrize("hertz", [0, 8, 37, 210])
def test_noise_and_fixed_tones_are_no_orders(hertz):
    assert track_orders(NOISE + np.sin(math.tau * hertz * TIME), ANGLE, SPEED, RATE, BAND) == []
