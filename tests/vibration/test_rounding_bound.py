"""The bound on what raw counts put on a whole order, against an encoder that really rounds."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vibration.encoder_error import ErrorBounds
from vibration.frame import Frame
from vibration.sine_fit import background, fit_sinusoids

TIME = np.arange(8000) / 4000


def rounding(lines, rpm, eccentricity, phase):
    """For each fitted order, its height, and its bound over the one that holds between the orders."""
    count, angle = math.tau / (4 * lines), rpm * math.tau / 60 * TIME + phase
    read = angle + sum(eccentricity / n**2 * np.cos(n * angle + n**2 * phase) for n in range(1, 9))
    counted = np.round(read / count) * count
    frame = Frame((counted - read)[None], counted, 4000.0)
    bounds = ErrorBounds((1.0,), (1e-6,), (eccentricity,), 0.55 * eccentricity, count, lines)
    heights = np.abs(fit_sinusoids(background(frame, bounds.fitted_orders(frame))).orders[0])
    most = np.array([bounds.rounding((n + 1) * frame.speed, frame) for n in range(len(heights))])
    return heights / bounds.anywhere, most / bounds.anywhere


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    lines=st.sampled_from([1024, 2048, 2500, 3600]),
    rpm=st.sampled_from([750, 1000, 1500, 2400]) | st.floats(400, 3000),
    eccentricity=st.floats(1e-4, 5e-4),
    phase=st.floats(0, 6),
)
def test_where_the_bound_is_narrowed_the_rounding_stays_within_it(lines, rpm, eccentricity, phase):
    heights, most = rounding(lines, rpm, eccentricity, phase)
    assert (heights < most)[most < 1].all()


def test_at_a_speed_that_folds_no_harmonic_onto_the_orders_it_is_a_third():
    assert rounding(1024, 816, 3e-4, 1.0)[1][3] == pytest.approx(1 / 3)
