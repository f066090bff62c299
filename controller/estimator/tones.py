"""The tones of a drivetrain: the tracker, told what can ring and how strong each tone should be."""

import math
from functools import partial

from controller.datasheet import DataSheet
from controller.estimate import Tone
from controller.estimator import masked, retuned, ringing
from controller.estimator.drive import DriveDamping
from controller.estimator.excitation import Springs, excitation, unseen_torque
from controller.estimator.frames import Kind
from controller.estimator.history import mixing
from controller.estimator.record import Record
from controller.estimator.setting import Setting
from controller.estimator.stiffness import StiffnessEstimator
from controller.estimator.surge import SurgeReader, unmasked
from vibration.error_learning import ErrorLearner
from vibration.frame import Frame
from vibration.lines import Analysis
from vibration.steps import Steps
from vibration.sweep import Sweep
from vibration.tracker import Paired, Track, Tracker
from vibration.tuning import SAME_TONE

_RINGING = "ringing"  # the source of what free decays show about the stiffness


class Tones:
    def __init__(self, sheet: DataSheet, stiffness: StiffnessEstimator) -> None:
        self._sheet, self._drivetrain, self._stiffness = sheet, sheet.drivetrain, stiffness
        self.tracker, self.learner = Tracker(sheet.orders), ErrorLearner(mixing(sheet.drivetrain))
        self._records: dict[Track, Record] = {}
        self._shaft, self._drive = Sweep(), DriveDamping(sheet.drivetrain)
        self._test, self._decays = ringing.ToneTest(sheet.drivetrain), ringing.FreeDecays(sheet.drivetrain)
        self._surges = SurgeReader(sheet)
        self._stiffest = 0.0  # of the settings so far, by the formula, N·m/rad
        self.finest: tuple[Analysis, Springs] | None = None  # the longest frame of late
        self.suspects: tuple[Tone, ...] = ()  # by the last frame, if the screw rested

    def update(self, analysis: Analysis, kind: Kind, setting: Setting | None, danger: bool) -> Steps[bool]:
        """Returns whether the frame has a line that is neither a tone nor dying away.

        `danger` says that a growing vibration is about to overstress the springs.
        """
        frame, drivetrain, tracker = analysis.frame, self._drivetrain, self.tracker
        natural, moving = self._natural_range(frame, setting), setting is not None and setting.moving
        surge, sure = None, None
        if setting and setting.still and kind is Kind.ONSET:
            surge = self._surges.read(analysis, setting, self._stiffness.belief)
        if surge:
            analysis, sure = unmasked(analysis, surge)
        test = partial(self._test.tone, analysis, natural, setting, danger)
        paired = tracker.update(analysis, lambda line: line if line is sure else test(line))
        springs = self._measure_springs(paired, analysis, kind, setting) if setting else None
        # A new tone must have its record before any other frame's job runs.
        may_pause = all(track in self._records for track in tracker.tracks)
        for line, track in paired:
            if track:
                if may_pause:
                    yield
                sized = analysis.for_sizing(line)
                self._records[track] = self._records.get(track) or Record(track, drivetrain)
                if surge and abs(line.frequency - surge.onset.carrier.frequency) < frame.resolution:
                    self._records[track].note_surge(surge, frame)
                self._records[track].observe(sized, analysis, springs)
                self._drive.observe(track, sized, springs)
        tracker.drop_stopped(analysis, lambda t: self._records[t].least_amplitudes(frame.speed, springs))
        if len(self._records) > len(tracker.tracks):
            self._records = {track: self._records[track] for track in tracker.tracks}
            self._drive.keep(tracker.tracks)
            self._stiffness.keep({_RINGING, *tracker.tracks})
        if setting and springs:
            for record in self._records.values() if moving else ():
                record.note_move(frame.speed, springs)
            self.suspects = () if moving else self._suspects(paired, frame, springs)
            yield
            decay = ringing.slowest_decay(sum(natural) / 2, drivetrain, natural)
            self.learner.learn(analysis, setting.wind_up, decay)
            if not setting.moving and kind is not Kind.ONSET:
                self._compare_settings(analysis, paired, setting, springs)
        return any(track is None and line.lasts for line, track in paired)

    def tones(self, now: float, speed: float) -> tuple[Tone, ...]:
        """By rising frequency, with the declared orders that have not been seen."""
        rate, belief = self._shaft.rate(now, abs(speed)), self._stiffness.belief
        tones = [
            self._records[track].tone(now, speed, rate, belief, self._drive) for track in self.tracker.tracks
        ]
        for order in self._sheet.orders:
            frequency = order * abs(speed)
            alike = (t for t in tones if math.isclose(t.frequency, frequency, rel_tol=SAME_TONE / 2))
            if not any(tone.order or tone.presence == "seen" for tone in alike):
                torque = unseen_torque(frequency, self._drivetrain, *self.finest) if self.finest else 0.0
                tones.append(Tone(frequency, 0.0, 0.0, 0.0, torque, order, order * rate, "expected"))
        return tuple(sorted(tones, key=lambda tone: tone.frequency))

    def _suspects(self, paired: Paired, frame: Frame, springs: Springs) -> tuple[Tone, ...]:
        """The encoders' error leaves little of a whole order to test, so even a strong one takes seconds."""
        return tuple(
            Tone(
                line.frequency,
                torque=excitation(line, frame.duration / 2, self._drivetrain, springs, False).torque,
                drive_loss=self._drive.loss(line.frequency),
            )
            for line, track in paired
            if track is None and line.carrier.whole and line.lasts
        )

    def _natural_range(self, frame: Frame, setting: Setting | None) -> tuple[float, float]:
        """Where the coupling may have rung during the frame. A blow shifts its line by up to a bin."""
        if setting is None:
            return 0.0, math.inf
        low, high = self._stiffness.belief.plausible
        natural, springs = self._drivetrain.natural_frequency, self._sheet.springs
        return (
            natural(low * springs(max(setting.parts)).stiffness()) - frame.resolution,
            natural(high * springs(min(setting.parts)).stiffness()) + frame.resolution,
        )

    def _measure_springs(self, paired: Paired, analysis: Analysis, kind: Kind, setting: Setting) -> Springs:
        """The coupling during the frame, with what its tones and any free decay show of the stiffness."""
        frame, resting = analysis.frame, not setting.moving
        clean, heard = self._decays.update(paired) if resting and kind is Kind.SHORT else ([], None)
        for line, track in paired if resting else ():
            if track:
                self._stiffness.observe(track, analysis.beside_an_order(line), frame.duration, setting, False)
        for line in clean:
            self._stiffness.observe(_RINGING, line, frame.duration, setting, free=True)
        belief = self._stiffness.at(setting.length)
        stiffness = setting.formula * belief.factor
        self._stiffest = max(self._stiffest, setting.formula)
        stiffest = self._stiffest < masked.APART * setting.formula
        springs = Springs(stiffness, stiffness * 2 * belief.spread, setting.moving, belief.factor, stiffest)
        if heard:
            for track, record in self._records.items():
                record.peak.hear(heard.frequency, track.frequency(frame.speed), springs)
        last = self.finest[0].frame if self.finest else None
        if not last or frame.centre + frame.duration > last.end + last.duration:
            self.finest = analysis, springs
        return springs

    def _compare_settings(
        self, analysis: Analysis, paired: Paired, setting: Setting, springs: Springs
    ) -> None:
        """For the torque of the tones that are faint or masked, and for the drive's damping."""
        lines, share = {track: line for line, track in paired}, self._drivetrain.rigid_share("motor")
        for track, record in self._records.items():
            if (line := lines.get(track)) is None:
                record.miss(analysis, springs)
            if order := track.exact_order:
                if order.is_integer():
                    record.masked.observe(masked.read(analysis, round(order), setting), springs)
                swing = retuned.read(analysis, order, line, setting, springs, share)
            else:
                swing = retuned.read_unlocked(analysis.frame, line, setting, springs, share) if line else None
            if swing is None:
                continue
            if shown := record.retuned.drive(swing):
                self._drive.compare(track, swing.order * swing.speed, *shown)
            if order and (bounds := record.locus.loss(swing)):
                self._drive.locate(track, order * swing.speed, *bounds)
