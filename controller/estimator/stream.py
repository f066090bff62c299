"""The streaming estimator: blocks of samples in, and an `Estimate` out after each frame that is analysed."""

import math
from collections.abc import Iterator
from dataclasses import replace

from controller.datasheet import DataSheet
from controller.estimate import Estimate
from controller.estimator import load
from controller.estimator.change import ChangeDetector, Prediction
from controller.estimator.confirmation import confirmed
from controller.estimator.frames import FramePlan, Kind
from controller.estimator.history import TWIST, History, channel_bounds
from controller.estimator.scheduler import Scheduler
from controller.estimator.setting import Setting, Trail
from controller.estimator.stiffness import StiffnessEstimator
from controller.estimator.tones import Tones
from controller.tuning import CHANGE, LONG_S, LOWEST_RAD_S, ONSET_S, RESERVE, SHORT_S
from hal.rig import Samples
from vibration.frame import FEWEST_SAMPLES, Frame
from vibration.line_search import find_lines
from vibration.lines import Analysis
from vibration.tuning import SPEED_CHANGE

_TICK_S = 0.01  # the scheduler takes a step for this much time, whatever the rate of ticks
_URGENT_STRIDE = 30  # steps at a time while something changes: all of a short frame that takes three fits
_MOST_SAMPLES = 2**16  # in a frame, which bounds the time that one step takes


class Estimator:
    def __init__(self, sheet: DataSheet, rate: float, stiffness: StiffnessEstimator | None = None) -> None:
        """`rate` is the sample rate. `stiffness` carries what an earlier estimator learnt of the coupling."""
        self._sheet, self._rate, self._bounds = sheet, rate, channel_bounds(sheet)
        stretch = max(1.0, FEWEST_SAMPLES / (2.5 * ONSET_S[0] * rate))
        self._history = History(sheet, rate, min(round(LONG_S * stretch * rate), _MOST_SAMPLES))
        self._plan, self._scheduler = FramePlan(stretch), Scheduler()
        self._trail, self._change = Trail(sheet, LONG_S * stretch), ChangeDetector()
        self._stiffness = stiffness or StiffnessEstimator(sheet)
        self._tones = Tones(sheet, self._stiffness)
        self._blocks: list[Samples] = []
        self._first: int | None = None  # the first sample's index
        self._hopped = self._next_hop = self._steps = 0.0  # s since then
        self._length: float | None = None
        self._load = Estimate(0.0)  # its fields about speed and torque
        self._endangered = -math.inf  # when the vibration was last heading for the allowable stress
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
        if self._trail.add(newest.end, self._length):
            plan.note_move(now)
            self._change.forget()
        elif self._change.changed(newest):
            plan.note_change(self._hopped, now)
        elif self._load.torque_rate or self._load.swing_rate > 0 or self._speed_has_changed(newest):
            plan.note_climb(now)
        self._blocks, self._hopped, self._next_hop = [], now, now + plan.hop(now)
        for kind, duration in plan.due(now):
            samples = min(round(duration * self._rate), len(history))
            if samples >= FEWEST_SAMPLES and not self._scheduler.busy(kind):
                plan.started[kind], frame = now, history.frame(samples)
                job = self._analyse(kind, frame, self._trail.setting(frame))
                self._scheduler.start(kind, job, duration, _URGENT_STRIDE if plan.urgent(kind, now) else 1)

    def _speed_has_changed(self, newest: Frame) -> bool:
        """Since the last short frame, by enough to move an order and by more than the encoders can fake."""
        if self.analysis is None:
            return False
        sway = 2 * (self._sheet.sensors.angle_error + self._sheet.twist_allowance) / newest.duration
        return not math.isclose(newest.speed, self.analysis.frame.speed, rel_tol=SPEED_CHANGE, abs_tol=sway)

    def _analyse(self, kind: Kind, frame: Frame, setting: Setting | None) -> Iterator[None]:
        """One frame, from its samples to a new estimate. Each `yield` ends a tick's work."""
        known = self._tones.tracker.known(frame)
        learnt = self._tones.learner.expected(setting.wind_up if setting else 0.0, frame.velocity)
        yield
        analysis = yield from find_lines(frame, self._bounds, known, LOWEST_RAD_S, learnt)
        if analysis.lines:
            yield
        if leads := self._leads(kind, analysis):
            self._plan.note_speed(frame.speed, self._hopped)
            twist = load.measure_twist(analysis)
            self.analysis, self._change.prediction = analysis, Prediction(analysis.fit, twist.mean)
            yield
            self._load = self._measure_load(twist, setting)
            self._endangered = frame.end if self._in_danger() else self._endangered
            yield
        danger = frame.end - self._endangered <= SHORT_S  # a slow tone shows only in a longer frame
        undecided = yield from self._tones.update(analysis, kind, setting, danger)
        self._plan.note_undecided(kind, undecided, self._hopped)
        news = len(self._tones.tracker.tracks) != len(self.estimate.tones if self.estimate else ())
        if self.analysis and (leads or news):
            yield
            estimate = self._sum_up()
            yield  # the policy's turn comes in the tick that publishes it
            self.estimate = estimate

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

    def _in_danger(self) -> bool:
        """A little before the policy would stiffen blindly, which may lead into the resonance."""
        if self._length is None or self._load.swing_rate <= 0:
            return False
        permissible = self._sheet.springs(self._length).permissible_torque() * self._load.stiffness.usable
        return bool(self._load.climbing_peak(RESERVE * permissible, self._sheet.drivetrain.decay_rate))

    def _measure_load(self, twist: load.Twist, setting: Setting | None) -> Estimate:
        if setting is None or self._length is None:
            return load.measure_speed(twist.analysis.frame, self._sheet)
        recent = self._history.frame(min(round(1.5 * len(twist.analysis.frame)), len(self._history)))
        return load.measure_load(twist, recent, setting, self._stiffness.at(setting.length), self._sheet)

    def _sum_up(self) -> Estimate:
        tones = self._tones.tones(self._load.time, self._load.speed)
        estimate = replace(self._load, tones=tones, suspects=self._tones.suspects)
        if self._length is None:
            return estimate
        estimate = estimate.with_stiffness(self._stiffness.at(self._length))
        supported = self._stiffness.supported and confirmed(
            self._sheet, estimate, self._length, self._tones.finest
        )
        return replace(estimate, confirmed=supported)
