"""The tones of a drivetrain: the tracker, told what can ring and how strong each tone should be."""

import math
from collections import defaultdict, deque

from controller.datasheet import DataSheet
from controller.estimate import Estimate, Tone
from controller.estimator import masked, ringing
from controller.estimator.drive import DriveDamping, holds_the_motor
from controller.estimator.excitation import (
    Excitation,
    Springs,
    coming_torque,
    excitation,
    least_amplitudes,
    unseen_torque,
)
from controller.estimator.frames import Kind
from controller.estimator.history import mixing
from controller.estimator.load import mean_twist
from controller.estimator.setting import Setting
from controller.estimator.stiffness import StiffnessEstimator
from controller.tuning import MEDIUM_S, NEAR_RESONANCE
from mechanics.drivetrain import BAND_EDGE
from vibration.error_learning import ErrorLearner
from vibration.frame import Frame
from vibration.lines import Analysis, LearntError, Line
from vibration.sine_fit import Sinusoid
from vibration.steps import Steps
from vibration.sweep import Sweep
from vibration.tracker import Track, Tracker
from vibration.tuning import FITTED_ORDERS, SAME_TONE

_RINGING = "ringing"  # the source of what free decays show about the stiffness


class Tones:
    def __init__(self, sheet: DataSheet, stiffness: StiffnessEstimator) -> None:
        self._sheet, self._drivetrain, self._stiffness = sheet, sheet.drivetrain, stiffness
        self._tracker = Tracker(sheet.orders)
        self._learner = ErrorLearner(mixing(sheet.drivetrain))
        # For each track: the newest, and those of a few seconds before.
        self._excitations: dict[Track, deque[tuple[float, Excitation]]] = {}
        self._sweeps: defaultdict[Track | None, Sweep] = defaultdict(Sweep)  # None is the shaft
        self._masked: dict[Track, masked.MaskedOrder] = {}
        self._drive = DriveDamping(sheet.drivetrain)
        self._decaying: list[Line] = []  # in the last short frame, and of no tone
        self._finest: tuple[Analysis, Springs] | None = None  # the longest frame of late

    @property
    def count(self) -> int:
        return len(self._tracker.tracks)

    def known(self, frame: Frame) -> list[Sinusoid]:
        return self._tracker.known(frame)

    def learnt_error(self, frame: Frame) -> LearntError:
        return self._learner.expected(mean_twist(frame), frame.velocity)

    def update(self, analysis: Analysis, kind: Kind, setting: Setting | None, danger: bool) -> Steps[bool]:
        """Returns whether the frame has a line that is neither a tone nor dying away.

        `danger` says that a growing vibration is about to overstress the springs.
        """
        frame, drivetrain = analysis.frame, self._drivetrain
        natural, moving = self._natural_range(frame, setting), setting is not None and setting.moving

        def forced(line: Line) -> Line | None:
            tone = ringing.forced_tone(analysis, drivetrain, natural, moving, line)
            return tone or (ringing.climbing_tone(analysis, line) if danger else None)

        paired = self._tracker.update(analysis, forced)
        springs, believed = None, math.inf
        if setting is not None:
            level, coupling = mean_twist(frame), self._sheet.springs(setting.length)
            formula = coupling.stiffness(coupling.torque(level))
            if not setting.moving:
                self._measure_stiffness(paired, frame, kind, setting.length, formula)
            belief = self._stiffness.at(setting.length)
            springs = Springs(formula * belief.factor, formula * belief.factor * 2 * belief.spread)
            believed = drivetrain.natural_frequency(springs.stiffness)
            if (
                not self._finest
                or frame.centre + frame.duration > self._finest[0].frame.end + self._finest[0].frame.duration
            ):
                self._finest = analysis, springs
        for line, track in paired:
            if track:
                # While the screw sweeps past a tone, its torque cannot be told from the ringing.
                unsettled = moving and 1 / NEAR_RESONANCE < line.frequency / believed < NEAR_RESONANCE
                held = track in self._excitations and self._excitations[track][-1][1].held
                sized = analysis.without_rounding(line)
                braked = springs is not None and holds_the_motor(sized, drivetrain, springs)
                strength = excitation(sized, frame.duration / 2, drivetrain, springs, held, braked)
                if springs and kind is Kind.ONSET and not moving:
                    coming = coming_torque(sized, frame.duration / 2, drivetrain, springs)
                    strength = strength._replace(coming_torque=coming)
                self._note(track, strength, frame, unsettled)
                if springs:
                    self._drive.observe(track, sized, springs, moving)

        def expected(track: Track) -> tuple[float, float]:
            past = (strength for _, strength in self._excitations[track])
            return least_amplitudes(past, track.frequency(frame.speed), drivetrain, springs, moving)

        self._tracker.drop_stopped(analysis, expected)
        self._forget_dropped()
        if setting and springs:
            yield
            self._learner.learn(analysis, level, ringing.slowest_decay(sum(natural) / 2, drivetrain, natural))
            if not moving and kind is not Kind.ONSET:
                self._read_masked_orders(analysis, level, formula, springs)
        return any(track is None and line.lasts for line, track in paired)

    def tones(self, now: float, speed: float) -> tuple[Tone, ...]:
        """By rising frequency. It also notes the frequencies, to see a sweep."""
        tones, shaft_rate = [], self._sweeps[None].rate(now, abs(speed))
        for track in self._tracker.tracks:
            frequency = track.frequency(speed)
            strength, belief, uncompared = self._excitations[track][-1][1], self._stiffness.belief, False
            if track in self._masked:
                most = self._masked[track].torque(frequency, belief.factor, belief.spread)
                strength, uncompared = strength.at_most(most), most == math.inf
            rate = self._sweeps[track].rate(now, frequency)
            tones.append(
                Tone(
                    frequency,
                    track.best.error,
                    strength.amplitude,
                    strength.amplitude_error,
                    strength.torque,
                    track.order,
                    track.order * shaft_rate if track.order else rate,
                    "seen" if track.seen(now) else "hidden",
                    uncompared and 2 * strength.least_torque < strength.torque,
                    strength.held,
                    self._drive.loss(frequency),
                )
            )
        for order in self._sheet.orders:
            frequency = order * abs(speed)
            alike = (t for t in tones if math.isclose(t.frequency, frequency, rel_tol=SAME_TONE / 2))
            if not any(tone.order or tone.presence == "seen" for tone in alike):
                torque = (
                    unseen_torque(frequency, self._finest[0], self._drivetrain, self._finest[1])
                    if self._finest
                    else 0.0
                )
                tones.append(
                    Tone(frequency, torque=torque, order=order, rate=order * shaft_rate, presence="expected")
                )
        return tuple(sorted(tones, key=lambda tone: tone.frequency))

    def confirmed(self, tones: tuple[Tone, ...], load: Estimate, length: float) -> bool:
        """Every plausible stiffness leaves each tone on its side, and no order can hide in the band."""
        belief, formula = self._stiffness.at(length), self._sheet.springs(length).stiffness(load.torque)
        if not tones or not self._stiffness.supported:
            return False
        if self._finest and self._finest[0].bounds.anywhere:  # coarse counts can hide a tone at any frequency
            return False
        low, high = (self._drivetrain.natural_frequency(formula * factor) for factor in belief.plausible)
        edges = (low / BAND_EDGE, high / BAND_EDGE), (low * BAND_EDGE, high * BAND_EDGE)
        if any(start <= tone.frequency <= stop for tone in tones for start, stop in edges):
            return False
        if self._sheet.sensors.order_errors:  # calibration has parted the error from the vibration
            return True
        masked = range(1, (FITTED_ORDERS if self._sheet.sensors.error else 1) + 1)
        hiding = set(masked) - {tone.order for tone in tones}
        return not any(low / BAND_EDGE < order * abs(load.speed) < high * BAND_EDGE for order in hiding)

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

    def _measure_stiffness(
        self, paired: list[tuple[Line, Track | None]], frame: Frame, kind: Kind, length: float, formula: float
    ) -> None:
        for line, track in paired:
            if track:
                self._stiffness.observe(track, line, frame.duration, length, formula, free=False)
        if kind is Kind.SHORT:
            earlier, self._decaying = self._decaying, [line for line, track in paired if track is None]
            for line in self._decaying:
                if any(ringing.rings_freely(line, before, self._drivetrain) for before in earlier):
                    self._stiffness.observe(_RINGING, line, frame.duration, length, formula, free=True)

    def _read_masked_orders(self, analysis: Analysis, level: float, formula: float, springs: Springs) -> None:
        for track in self._tracker.tracks:
            whole = round(track.order) if track.order and track.order.is_integer() else 0
            if whole and (reading := masked.read(analysis, whole, level, formula)):
                self._masked.setdefault(track, masked.MaskedOrder(self._drivetrain)).observe(reading, springs)

    def _note(self, track: Track, strength: Excitation, frame: Frame, unsettled: bool) -> None:
        """Those of the last seconds are kept, since the newest frames may have held only the tone's end."""
        past = self._excitations.setdefault(track, deque())
        if past and track.seen_at > frame.centre:
            return
        if past and unsettled:
            strength = strength.with_torque_of(past[-1][1])._replace(coming_torque=past[-1][1].coming_torque)
        elif past:
            strength = strength.after(past[-1][1])
        past.append((frame.end, strength))
        while len(past) > 1 and past[1][0] <= frame.end - 2 * MEDIUM_S:
            past.popleft()

    def _forget_dropped(self) -> None:
        if dropped := self._excitations.keys() - set(self._tracker.tracks):
            for track in dropped:
                del self._excitations[track]
                self._sweeps.pop(track, None)
                self._masked.pop(track, None)
            self._drive.keep(self._tracker.tracks)
            self._stiffness.keep({_RINGING, *self._tracker.tracks})
