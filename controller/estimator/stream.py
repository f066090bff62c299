"""The streaming estimator: blocks of samples in, and an `Estimate` out after each frame that is analysed."""

import math
from collections.abc import Iterator
from dataclasses import replace

from controller.datasheet import DataSheet
from controller.estimate import Estimate
from controller.estimator import load
from controller.estimator.change import ChangeDetector, Prediction
from controller.estimator.encoders import EncoderErrors
from controller.estimator.frames import Due, FramePlan, Kind
from controller.estimator.history import TWIST, History
from controller.estimator.posterior import Posterior
from controller.estimator.scheduler import Scheduler
from controller.estimator.setting import Setting, Trail
from controller.estimator.tones import Tones
from controller.tuning import (
    CHANGE,
    KEPT_LEAD_S,
    LONG_S,
    LOWEST_RAD_S,
    MEDIUM_S,
    MODEL_ERROR,
    MODELLED_ORDERS,
    ONSET_S,
    SHORT_S,
)
from hal.rig import Samples
from mechanics.drivetrain import BAND_EDGE
from vibration.encoder_error import ErrorBounds
from vibration.frame import FEWEST_SAMPLES, Frame
from vibration.line_search import find_lines
from vibration.lines import Analysis
from vibration.tuning import SPEED_CHANGE

_TICK_S = 0.01  # the scheduler takes a step for this much time, whatever the rate of ticks
# Steps in a tick. The larger finish a short frame, or most fits, at once: each tick more delays a retune.
_STRIDE, _URGENT_STRIDE, _POSTERIOR_STRIDE = 3, 30, 31
_POSTERIOR = "posterior"
_NEAR_THE_LIMIT = 0.8  # of the permissible torque
_MOST_SAMPLES = 2**16  # in a frame, which bounds the time that one step takes


class Estimator:
    def __init__(self, sheet: DataSheet, rate: float, posterior: Posterior | None = None) -> None:
        """`rate` is the sample rate. `posterior` carries what an earlier estimator learnt of the plant."""
        self._sheet, self._rate, self._errors = sheet, rate, EncoderErrors(sheet)
        stretch = max(1.0, FEWEST_SAMPLES / (2.5 * ONSET_S[0] * rate))
        self._history = History(sheet, rate, min(round(LONG_S * stretch * rate), _MOST_SAMPLES))
        self._plan, self._scheduler = FramePlan(stretch), Scheduler()
        self._trail, self._change = Trail(sheet, LONG_S * stretch), ChangeDetector()
        self._posterior = posterior or Posterior(sheet)
        self._tones = Tones(sheet, self._posterior, self._errors)
        self._blocks: list[Samples] = []
        self._first: int | None = None  # the first sample's index
        self._hopped = self._next_hop = self._steps = 0.0  # s since then
        self._length: float | None = None
        self._load = Estimate(0.0)  # its fields about speed and torque, by the data sheet's stiffness
        self._measured: Setting | None = None  # where that was
        self._listened = self._listened_at = (
            0.0  # the longest frame at the present length, s, and that length
        )
        self._unpublished = False
        self._endangered = -math.inf  # when the vibration was last heading for the allowable stress
        self._ramped = -math.inf  # when the load was last seen to change steadily
        self._climbing = False
        self._short_misfit = 0.0  # the variance of the twist that the newest short frame left
        self.analysis: Analysis | None = None  # of the frame that measured the load
        self.estimate: Estimate | None = None

    def update(self, samples: Samples, length: float | None) -> Estimate | None:
        """Take a block of finite samples and the springs' length at its end, if that is known.

        Returns the newest estimate: the same object until there is a new one.
        """
        if not samples.index.size:
            return self.estimate
        if self._first is None:
            self._first, self._next_hop = samples.index.item(0), self._plan.hop(0.0)
        self._blocks.append(samples)
        now, self._length = (samples.index.item(-1) + 1 - self._first) / self._rate, length
        steps = int((now - self._steps) / _TICK_S + 1e-6)
        self._steps += steps * _TICK_S
        if now >= self._next_hop - 1e-9:
            self._hop(now)
            steps -= 1
        if self._scheduler.jobs:
            self._scheduler.run(steps)
        return self.estimate

    def _hop(self, now: float) -> None:
        """Store the new samples, see whether anything has changed, and start the frames that are due."""
        history, plan = self._history, self._plan
        history.extend(self._blocks)
        newest = history.frame(min(max(round((now - self._hopped) * self._rate), 2), len(history)))
        if moved := self._trail.add(newest.end, self._length):
            self._change.forget()
        if not math.isclose(self._length or 0, self._listened_at, rel_tol=2e-3):
            self._listened, self._listened_at = 0.0, self._length or 0.0
        missed = any(track.missing_since for track in self._tones.tracker.tracks)
        if moved or missed or self._load.torque_rate or self._speed_has_changed(newest):
            plan.note_drift(now, moved)
        if not moved and self._change.changed(newest):
            plan.note_change(self._hopped, now)
        if self._climbing:
            plan.note_climb(now)
        self._blocks, self._hopped, self._next_hop = [], now, now + plan.hop(now)
        for due in plan.due(now):
            samples = min(round(due.duration * self._rate), len(history))
            if samples >= FEWEST_SAMPLES and not self._scheduler.busy(due.kind):
                plan.start(due, now)
                frame = history.frame(samples)
                job = self._analyse(due, frame, self._trail.setting(frame))
                self._scheduler.start(due.kind, job, due.duration, _URGENT_STRIDE if due.urgent else _STRIDE)

    def _speed_has_changed(self, newest: Frame) -> bool:
        """Since the last short frame, by enough to move an order and by more than the encoders can fake."""
        if self.analysis is None:
            return False
        sway = 2 * (self._sheet.sensors.angle_error + self._sheet.twist_allowance) / newest.duration
        return not math.isclose(newest.speed, self.analysis.frame.speed, rel_tol=SPEED_CHANGE, abs_tol=sway)

    def _analyse(self, due: Due, frame: Frame, setting: Setting | None) -> Iterator[None]:
        """One frame, from its samples to a new estimate. Each `yield` ends a tick's work."""
        kind, known = due.kind, self._tones.tracker.known(frame, due.search)
        learnt = self._tones.learner.expected(setting.wind_up if setting else 0.0, frame.velocity)
        yield
        analysis = yield from find_lines(frame, self._errors.bounds, known, LOWEST_RAD_S, learnt, due.search)
        if analysis.lines:
            yield
        if leads := self._leads(kind, analysis):
            self._plan.note_speed(frame.speed, self._hopped)
            tones = [track.frequency(frame.speed) for track in self._tones.tracker.tracks]
            twist = load.measure_twist(analysis, tones)
            self.analysis, self._change.prediction = analysis, Prediction(analysis.fit, twist.mean, tones)
            yield
            self._load, self._measured = self._measure_load(twist, setting), setting
            self._climbing = self._is_climbing()
            if self._climbing and self._load.swing_rate > 0:
                self._endangered = frame.end
            if abs(self._load.torque_rate) * MEDIUM_S > MODEL_ERROR * abs(self._load.torque):
                self._ramped = frame.end
            yield
        setting = setting and setting._replace(ramping=self._ramped > frame.end - frame.duration)
        if setting is None or not setting.moving:
            self._errors.learn(analysis)
        danger = frame.end - self._endangered <= SHORT_S  # a slow tone shows only in a longer frame
        undecided = self._tones.update(analysis, due, setting, danger)
        if due.search:
            self._plan.note_undecided(kind, undecided, len(self._tones.tracker.tracks))
        if (
            due.settled
            and setting
            and not setting.moving
            and math.isclose(setting.length, self._length or 0, rel_tol=2e-3)
        ):
            self._listened = max(self._listened, frame.duration)
        self._unpublished |= leads or kind is not Kind.ONSET or bool(self._tones.tracker.tracks)
        if self._unpublished and not self._scheduler.busy(_POSTERIOR):
            self._scheduler.start(_POSTERIOR, self._publish(), 0.0, _POSTERIOR_STRIDE)

    def _publish(self) -> Iterator[None]:
        """The posterior of the table as it stands, and the estimate by that."""
        while self._unpublished and self.analysis:
            self._unpublished, listened = False, self._listened
            yield from self._posterior.update(self._hopped)
            tones, belief = self._tones.sum_up(
                self._load.time, self._load.speed, min(listened, self._listened)
            )
            estimate = replace(self._load, tones=tones)
            if self._measured and self._length is not None:
                estimate = load.believed(estimate, self._posterior.stiffness(self._measured.formula))
                sure = confirmed(self._sheet, estimate, self._length, self.analysis.bounds)
                estimate = replace(estimate, confirmed=sure, belief=belief)
            self.estimate = estimate
            yield

    def _leads(self, kind: Kind, analysis: Analysis) -> bool:
        """Whether the frame measures the load, and predicts the next samples. As a rule the short ones do."""
        if kind is Kind.SHORT:
            self._short_misfit = analysis.fit.variance(TWIST)
            return True
        if kind is Kind.MEDIUM and self._plan.calm(self._hopped) and analysis.frame.end >= self._load.time:
            if explained := analysis.fit.variance(TWIST) < CHANGE * self._short_misfit:
                self._plan.note_explained(self._hopped)
            return explained
        return kind is Kind.ONSET and self._plan.started[Kind.SHORT] < 0

    def _is_climbing(self) -> bool:
        """Towards the springs' limit: a little before the envelope would move the screw for that."""
        if self._length is None or not (self._load.swing_rate > 0 or self._load.torque_rate):
            return False
        peak = abs(self._load.certain_torque + self._load.torque_rate * KEPT_LEAD_S)
        peak += self._load.coming_swing(self._sheet.drivetrain.decay_rate, KEPT_LEAD_S)
        stiffer = max(self.estimate.stiffness.factor, 1.0) if self.estimate else 1.0
        return peak * stiffer > _NEAR_THE_LIMIT * self._sheet.springs(self._length).permissible_torque()

    def _measure_load(self, twist: load.Twist, setting: Setting | None) -> Estimate:
        if setting is None or self._length is None:
            return load.measure_speed(twist.analysis.frame, self._sheet)
        recent = self._history.frame(min(round(1.5 * len(twist.analysis.frame)), len(self._history)))
        return load.measure_load(twist, recent, setting, self._sheet)


def confirmed(sheet: DataSheet, estimate: Estimate, length: float, bounds: ErrorBounds) -> bool:
    """The posterior leaves each tone on its side of the band, and no other can be hiding there."""
    if estimate.stiffness.error is None or not estimate.tones or bounds.anywhere:  # as coarse counts can
        return False
    formula = sheet.springs(length).stiffness(estimate.torque)
    low, high = (sheet.drivetrain.natural_frequency(formula * x) for x in estimate.stiffness.tuning)
    edges = (low / BAND_EDGE, high / BAND_EDGE), (low * BAND_EDGE, high * BAND_EDGE)
    if any(start <= tone.frequency <= stop for tone in estimate.tones for start, stop in edges):
        return False
    if sheet.sensors.order_errors:  # calibration has parted the error from the vibration
        return True
    hiding = set(range(1, MODELLED_ORDERS + 1 if sheet.sensors.assumed.error else 2)) - {
        t.order for t in estimate.tones
    }
    return not any(low / BAND_EDGE < order * abs(estimate.speed) < high * BAND_EDGE for order in hiding)
