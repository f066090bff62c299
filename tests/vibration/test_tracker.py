"""What lasts from frame to frame: tracks, sweeps, and the encoders' learnt error."""

import math

import numpy as np
import pytest

from vibration.encoder_error import ErrorBounds
from vibration.error_learning import ErrorLearner
from vibration.frame import Frame
from vibration.line_search import find_lines
from vibration.steps import finish
from vibration.sweep import Sweep
from vibration.tracker import Tracker


def follow(shaft, tracker, end, frequencies, speed=157.0, forced=lambda line: line, expected=0.0):
    time = shaft.time()
    signal = sum((1e-4 * np.sin(frequency * time) for frequency in frequencies), 0 * time)
    analysis = shaft.analysis(signal, round(10 * end), speed=speed, end=end)
    tracker.update(analysis, forced)
    tracker.drop_stopped(analysis, lambda track: (expected,))


def test_a_change_of_speed_tells_a_geared_order_from_a_fixed_tone_on_a_whole_one(shaft):
    tracker = Tracker()
    for step, speed in enumerate((157.0, 160.0, 163.0, 166.0), 1):
        follow(shaft, tracker, step / 2, (2 * 157.0, 5.37 * speed), speed)
    fixed, geared = sorted(tracker.tracks, key=lambda track: track.frequency(166))
    assert (fixed.order, geared.order) == (None, pytest.approx(5.37, abs=0.001))
    assert (fixed.frequency(200), geared.frequency(200)) == pytest.approx((314, 1074), abs=0.2)


def test_an_order_whose_first_line_was_pulled_aside_by_its_ringing_is_still_an_order(shaft):
    """At 1.5 times 77 rad/s, a fifth of a short frame's bin is over 2 %."""
    tracker = Tracker()
    for step, frequency in enumerate((118.5, 115.5, 115.5), 1):
        follow(shaft, tracker, step / 2, (frequency,), 77.0)
    assert [track.order for track in tracker.tracks] == [1.5]


@pytest.mark.parametrize(("first", "tracks"), [(540, 1), (600, 2)])
def test_a_brief_frames_line_gives_way_to_a_later_tone_within_one_of_its_bins(shaft, first, tracks):
    tracker = Tracker()
    tracker.update(shaft.analysis(1e-4 * np.sin(first * shaft.time(0.1)), end=0.1), lambda line: line)
    for end in (1.0, 1.5, 2.0):
        follow(shaft, tracker, end, (500,))
    assert len(tracker.tracks) == tracks


def test_only_a_forced_line_starts_a_track(shaft):
    follow(shaft, tracker := Tracker(), 0.5, (500,), forced=lambda line: None)
    assert tracker.tracks == []


@pytest.mark.parametrize(("expected", "kept"), [(1e-4, 0), (1e-7, 1)])
def test_a_tone_that_is_gone_is_dropped_only_if_it_should_have_shown(shaft, expected, kept):
    follow(shaft, tracker := Tracker(), 0.5, (500,))
    for end in (1.0, 1.5, 2.0, 2.5):
        follow(shaft, tracker, end, (), expected=expected)
    assert [track.seen(2.5) for track in tracker.tracks] == [False] * kept


@pytest.mark.parametrize(
    ("frequency", "rate"),
    [
        (lambda t: 300 + 20 * t, 20),
        (lambda t: 300 - 20 * t, -20),
        (lambda t: 300 + 9 * math.sin(2 * t), 0),
        (lambda t: 300 + 100 * (t > 2), 0),
    ],
)
def test_a_sweep_has_its_rate_and_a_wander_or_a_step_has_none(frequency, rate):
    sweep = Sweep()
    rates = [sweep.rate(tenth / 10, frequency(tenth / 10)) for tenth in range(50)]
    assert (max(rates, key=abs), rates[-1]) == pytest.approx((rate, rate))


def test_once_the_error_is_learnt_a_tenth_as_much_vibration_shows_at_another_speed(shaft):
    mixing, random = np.array([[1.0, -1.0], [0.5, 0.5]]), np.random.default_rng(0)
    bounds, learner = ErrorBounds((2.0, 1.0), (1e-7, 1e-7), (2e-4,), 2e-4), ErrorLearner(mixing)

    def analysis(speed, vibration, learnt, end=2.0):
        angle = speed * shaft.time(2)
        errors = np.array(
            [1e-4 * np.sin(2 * angle) + vibration * np.cos(2 * angle), 6e-5 * np.cos(2 * angle)]
        )
        frame = Frame(
            mixing @ (angle + errors + random.normal(0, 1e-6, errors.shape)), angle, shaft.rate, end
        )
        return finish(find_lines(frame, bounds, learnt=learnt))

    for end in (2.0, 4.0):
        assert np.isinf(learner.expected(0, 157).radii).all()  # one frame could be a ringing
        learner.learn(analysis(157, 0, None, end), twist=0, slowest_decay=3)
    learnt = learner.expected(0, 230)
    assert analysis(230, 1e-5, None).lines == analysis(230, 0, learnt).lines == ()
    (line,) = analysis(230, 1e-5, learnt).lines
    assert (line.frequency, abs(line.phasors[0].value)) == pytest.approx((460, 1e-5), rel=0.02)
