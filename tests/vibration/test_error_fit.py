"""The encoders' error maps, from readings that are made here from closed forms."""

import math

import numpy as np
import pytest

from vibration.error_fit import fit_encoders
from vibration.error_parting import Responses
from vibration.frame import Frame

RATE, LINES, NOISE = 4000.0, 500, 2e-6
MIXING = np.array([[1.0, -1.0], [0.5, 0.5]])
ANGLES = np.arange(2**14) * math.tau / 2**14


def rigid(frequencies):
    """A torque swings both discs of one rigid kg·m² alike."""
    return Responses(np.stack((0 * frequencies, -1 / frequencies**2), axis=1)[None] + 0j, np.zeros(1))


class Encoder:
    """Errs against its own reading: at orders 1 and 7, from line to line, and once within each line."""

    def __init__(self, seed, line_error, cycle_error=0.0):
        self.random, self.cycle_error = np.random.default_rng(seed), cycle_error
        self.lines = self.random.normal(0, line_error, LINES)

    def error(self, reading):
        by_line = np.interp(reading, np.arange(LINES) * math.tau / LINES, self.lines, period=math.tau)
        low = 2e-3 * np.cos(reading + self.lines[0] * 1e5) + 3e-5 * np.sin(7 * reading)
        return low + by_line + self.cycle_error * np.cos(LINES * reading)

    def read(self, angle):
        reading = angle
        for _ in range(6):
            reading = angle + self.error(reading)
        return reading + self.random.normal(0, NOISE, len(angle))


def fitted(encoders, speeds, vibration, lines=LINES):
    frames, time = [], np.arange(10_000) / RATE
    for speed in speeds:
        angle = speed * time + vibration(speed, time)
        frames.append(Frame(np.array([encoders[0].read(angle + 0.3), encoders[1].read(angle)]), angle, RATE))
    fit = fit_encoders(frames, [], MIXING, rigid, lines)
    left = [
        e.error(ANGLES + zero) - m.at(ANGLES + zero)
        for e, m, zero in zip(encoders, fit.maps, (0.3, 0), strict=True)
    ]
    spectra = np.fft.rfft(left) * 2 / len(ANGLES)
    return fit, np.array(left), np.abs(MIXING @ spectra[:, 1 : fit.left.shape[1] + 1])


def test_it_maps_every_order_and_leaves_the_vibration():
    def vibration(speed, time):  # 20 N·m at order 7, and a fixed tone
        return 20 / (7 * speed) ** 2 * np.cos(7 * speed * time) + 1e-4 * np.cos(431 * time)

    fit, left, by_order = fitted([Encoder(0, 1e-5, 3e-5), Encoder(1, 2e-5)], (-91.3, 147.1), vibration)
    assert fit.zero == pytest.approx(0.3, abs=2e-6)
    assert (np.flatnonzero(fit.vibrating).tolist(), fit.torques[6]) == ([6], pytest.approx(20, rel=0.03))
    assert fit.noise == pytest.approx(NOISE, rel=0.15)
    assert left[:, 1:].std() < NOISE
    assert (by_order < fit.left).all()
    assert fit.left[:, 6].max() < 3e-5 / 10


def test_ideal_lines_get_no_map():
    fit, left, _ = fitted([Encoder(2, 0), Encoder(3, 0)], (20 * math.pi, 30 * math.pi), lambda s, t: 0, None)
    assert [len(error.harmonics) for error in fit.maps] == [7, 7]
    assert np.abs(left).max() < 5e-7


def test_at_round_speeds_the_bounds_own_up_to_the_angles_that_were_never_visited():
    fit, left, by_order = fitted(
        [Encoder(4, 1e-5), Encoder(5, 1e-5)], (40 * math.pi, 80 * math.pi), lambda s, t: 0
    )
    assert left.std() > 2 * NOISE
    assert (by_order < fit.left).all()
    assert np.abs(left).max() < fit.all_left
