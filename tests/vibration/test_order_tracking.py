"""The shaft's slow motion and the orders against it, on sweeps known in closed form."""

import math

import numpy as np
import pytest

from vibration.order_tracking import order_map, track_orders
from vibration.shaft_motion import angle_of, shaft_motion
from vibration.sweep_resonance import fit_sweep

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
    (first, second), rest = track_orders(signal, ANGLE, SPEED, RATE, BAND)
    assert np.std(rest - 0.5 * np.sin(1900 * TIME)) < 0.06
    assert (first.order, second.order) == (2, pytest.approx(5.37, abs=0.002))
    assert (abs(first.phasor[first.peak]), first.speed[first.peak]) == pytest.approx((5, 150), rel=0.01)
    np.testing.assert_allclose(np.abs(second.phasor[second.valid]), 0.3, rtol=0.06)
    assert np.std(first.waveform(ANGLE) - size * np.sin(2 * ANGLE)) < 0.05


@pytest.mark.parametrize("hertz", [0, 8, 37, 210])
def test_noise_and_fixed_tones_are_no_orders(hertz):
    assert track_orders(NOISE + np.sin(math.tau * hertz * TIME), ANGLE, SPEED, RATE, BAND)[0] == []


def test_a_slow_fixed_tone_under_a_wandering_speed_is_no_order():
    time = np.arange(4000) / 50
    speed = 110 + 17 * np.sin(time / 6)
    angle, noise = 110 * time - 102 * np.cos(time / 6), NOISE[:4000]
    assert track_orders(np.sin(7.2 * time) + noise, angle, speed, 50, (4, 140))[0] == []
    (track,) = track_orders(np.sin(0.09 * angle) + noise, angle, speed, 50, (4, 140))[0]
    assert track.order == pytest.approx(0.09, rel=0.01)


def test_the_slow_motion_passes_half_at_its_cutoff():
    for ratio in (0.5, 1, 2):
        motion = shaft_motion(np.sin(ratio * 10 * TIME), RATE, 10)
        assert np.abs(motion.angle(TIME[4000:8000])).max() == pytest.approx(1 / (1 + ratio**6), rel=0.02)


@pytest.mark.parametrize("damping", [0.01, 0.08])
def test_a_swept_order_gives_the_mode_that_it_passes(damping):
    omega = math.tau * np.fft.rfftfreq(2 * len(TIME), 1 / RATE)
    mobility = 2j * damping * 300 * omega / (300**2 - omega**2 + 2j * damping * 300 * omega)
    signal = np.fft.irfft(np.fft.rfft(3 * np.sin(2 * ANGLE), 2 * len(TIME)) * mobility)[: len(TIME)] + NOISE
    peak, track = fit_sweep(signal, ANGLE, RATE, BAND[1], track_orders(signal, ANGLE, SPEED, RATE, BAND)[0])
    assert (track.order, peak.frequency.value) == (2, pytest.approx(300, rel=1e-3))
    assert (peak.damping_ratio.value, peak.fitted.max()) == pytest.approx((damping, 3), rel=0.02)
