"""What is kept about one track's tone besides its frequency: how strong it is, and whether it sweeps."""

import math
from collections import deque

from controller.estimate import Stiffness, Tone
from controller.estimator.drive import DriveDamping, Hold
from controller.estimator.excitation import (
    Excitation,
    Springs,
    excitation,
    is_rising,
    least_amplitudes,
    most_by_twist,
    worst_torque,
)
from controller.estimator.faint import FaintTone
from controller.estimator.locus import Locus
from controller.estimator.masked import MaskedOrder
from controller.estimator.peak import Peak
from controller.estimator.retuned import RetunedOrder
from controller.estimator.surge import Surge
from controller.tuning import CROSSING_MARGIN, MEDIUM_S, NEAR_RESONANCE, SHORT_S, SURGE_LEAD_S
from mechanics.drivetrain import BAND_EDGE, Drivetrain
from vibration.frame import Frame
from vibration.lines import Analysis, Line
from vibration.sweep import Sweep
from vibration.tracker import Track
from vibration.tuning import APART_BINS, SPEED_CHANGE, SWEEP_SHARE


class Record:
    def __init__(self, track: Track, drivetrain: Drivetrain) -> None:
        self._track, self._drivetrain, self._sweep = track, drivetrain, Sweep()
        self.masked, self._hold, self._worst = MaskedOrder(drivetrain), Hold(drivetrain), 0.0
        self.retuned, self.locus, self.peak = RetunedOrder(drivetrain), Locus(drivetrain), Peak(drivetrain)
        self._faint = FaintTone(drivetrain)
        self._surge: tuple[float, Surge] | None = None  # with its frame's end
        self._rise_unseen = False  # the tone was still setting in when it was last seen at rest
        self._rising_to = 0.0  # the torque that it may reach, if it grew in the last frame at rest
        self._beside = False  # the last medium frame at rest told the tone from the order that it lies by
        self._apart = False  # or its best frame had, when the screw last rested. A move splits a line
        self._below = Excitation(0.0, 0.0)  # when it was last sized below the band
        self._fastest = 0.0, 0.0  # the highest frequency at which it was sized at rest, and its torque there
        self._speed = 0.0  # the shaft's, when it was last sized
        # Those of the last seconds are kept, since the newest frames may have held only the tone's end.
        self._past: deque[tuple[float, Excitation]] = deque()

    def observe(self, line: Line, analysis: Analysis, springs: Springs | None) -> None:
        frame, past, drivetrain = analysis.frame, self._past, self._drivetrain
        age = frame.duration / 2
        if springs and not springs.moving:
            self._apart = self._track.beside_its_order
            self._beside = not line.carrier.whole if frame.duration >= MEDIUM_S / 2 else self._beside
        if past and self._track.seen_at > frame.centre:
            if springs and not springs.moving:
                late = excitation(line, age, drivetrain, springs, self._hold.holds)
                self._review(late._replace(time=frame.end))
            return
        if springs:
            self._hold.observe(line, springs)
            self.peak.observe(line, analysis, springs)
            springs = self.peak.as_heard(line, springs)
            self._worst = worst_torque(line, age, drivetrain, springs, self._hold.holds)
            if not springs.moving:
                self._rising_to = self._worst if is_rising(line, age) else 0.0
        strength = excitation(line, age, drivetrain, springs, self._hold.holds)._replace(time=frame.end)
        if past:
            keep, known = springs and self._unreliable(line, frame, springs, strength), past[-1][1]
            if (
                keep and self._track.order and frame.speed > self._speed > 0
            ):  # it may grow as an unbalance does
                known = known.scaled((frame.speed / self._speed) ** 2)
            strength = strength.with_torque_of(known) if keep else strength.after(known)
        self._speed = frame.speed
        if self._surge and frame.end - frame.duration < self._surge[0]:
            strength = self._surge[1].raised(strength)._replace(time=frame.end)
        if self._surge and springs and not springs.moving and frame.end > self._surge[0] + SURGE_LEAD_S / 2:
            self._rise_unseen = False
        ratio = line.frequency / drivetrain.natural_frequency(springs.stiffness) if springs else math.inf
        if ratio < 1 / BAND_EDGE:
            self._below = strength
        elif springs and ratio < 1:  # the nearer to the peak, the more of the torque an error in k hides
            strength = strength.widened_to(min(self._below.torque, most_by_twist(line, drivetrain, springs)))
        if springs and not springs.moving and line.frequency > (1 - SPEED_CHANGE) * self._fastest[0]:
            self._fastest = max(line.frequency, self._fastest[0]), strength.torque
        past.append((frame.end, strength))
        while len(past) > 1 and past[1][0] <= frame.end - 2 * MEDIUM_S:
            past.popleft()

    def note_move(self, speed: float, springs: Springs) -> None:
        """A rise that only the lines showed counts for the way back too, once the peak is behind."""
        if self._rising_to and self._track.frequency(speed) > self._drivetrain.natural_frequency(
            springs.stiffness
        ):
            time, strength = self._past[-1]
            self._past[-1], self._rising_to = (time, strength.widened_to(self._rising_to)), 0.0

    def miss(self, analysis: Analysis, springs: Springs) -> None:
        """A frame at rest has no line for the tone. Below the band, a whole order is left to `masked`."""
        order, frequency = self._track.order, self._track.frequency(analysis.frame.speed)
        whole = round(order) if order and order.is_integer() else 0
        ratio = frequency / self._drivetrain.natural_frequency(springs.stiffness)
        if (ratio < 1 / BAND_EDGE and not whole) or (ratio > BAND_EDGE and not self._hold.holds):
            self._faint.observe(frequency, whole, self._past[-1][1].time, analysis, springs)

    def _review(self, late: Excitation) -> None:
        """A long frame comes late, but parts the tone from an order that blurs it in the short ones."""
        time, newest = self._past[-1]
        if late.least > newest.torque or newest.after(late).torque > newest.torque:
            self._past[-1] = time, newest.with_torque_of(late)

    def least_amplitudes(self, speed: float, springs: Springs | None) -> tuple[float, float]:
        past = (strength for _, strength in self._past)
        return least_amplitudes(
            past, self._track.frequency(speed), self._drivetrain, springs, self._hold.holds
        )

    def tone(
        self, now: float, speed: float, shaft_rate: float, belief: Stiffness, drive: DriveDamping
    ) -> Tone:
        """It also notes the frequency, to see a sweep."""
        track, frequency = self._track, self._track.frequency(speed)
        self._allow_for_the_rise(now)
        strength, rate = self._strength(frequency, belief), self._sweep.rate(now, frequency)
        drive_loss = drive.loss(frequency)
        undamped = bool(track.order) and not drive_loss
        tone = Tone(
            frequency,
            track.best.error,
            strength.amplitude,
            strength.amplitude_error,
            strength.torque,
            track.order,
            track.order * shaft_rate if track.order else rate,
            "seen" if track.seen(now) else "hidden",
            CROSSING_MARGIN * strength.least < strength.torque or not track.seen(now) or undamped,
            self._hold.holds,
            drive_loss,
            self._worst,
            self.peak.shift(frequency, belief.factor),
            most_drive_loss=drive.most(track, frequency),
            when_faster=self._fastest if self._fastest[0] > (1 + SWEEP_SHARE) * frequency else None,
        )
        if self._surge and now < self._surge[0] + MEDIUM_S:
            tone = self._surge[1].amended(tone, now - self._surge[0], belief.factor)
        return self.peak.behind_the_drive(tone, now)

    def _strength(self, frequency: float, belief: Stiffness) -> Excitation:
        """By the newest line, within what the frames without one have shown."""
        strength, masked, faint = self._past[-1][1], self.masked, self._faint
        if strength.time < faint.since and (most := faint.torque(frequency)) < strength.torque:
            strength = strength.compared(most, faint.since)
        if self._beside or self._apart:  # other settings bound only the fitted order
            return strength
        by_two = masked.torque(frequency, belief.factor, belief.spread), masked.since
        by_three = self.locus.torque(frequency, belief.factor * (1 + belief.spread)), self.locus.since
        return strength.compared(*min(by_two, by_three))

    def note_surge(self, surge: Surge, frame: Frame) -> None:
        self._surge, self._rise_unseen = (frame.end, surge), surge.onset.rising
        self.peak.note_surge(surge)

    def _allow_for_the_rise(self, now: float) -> None:
        """It counts for the way back. Any sooner, it would turn the screw round on the peak."""
        if self._surge and self._rise_unseen and now > self._surge[0] + SHORT_S:
            time, strength = self._past[-1]
            raised = self._surge[1].raised(strength, True)._replace(time=now)
            self._past[-1], self._rise_unseen = (time, raised), False

    def _unreliable(self, line: Line, frame: Frame, springs: Springs, shown: Excitation) -> bool:
        """Whether the line, which has `shown` a torque, tells less of it than is known already."""
        ratio = line.frequency / self._drivetrain.natural_frequency(springs.stiffness)
        known = self._past[-1][1]
        # Any share of the twist may have been learnt as an error, so only two settings can show less.
        if shown.partial and not known.partial and shown.torque < known.torque:
            return True
        # On the way up a peak, a small error in its place hides any share of the torque.
        if 1 / BAND_EDGE < ratio < BAND_EDGE and shown.torque < self._below.least <= known.torque:
            return True
        # A moving screw mixes it with the ringing near the peak, and splits side bands off a fitted order.
        beside = abs(math.remainder(line.frequency, frame.speed or math.inf)) < APART_BINS * frame.resolution
        fragment = beside and not line.carrier.whole and frame.turns > APART_BINS
        too_little = fragment and shown.torque < known.torque
        return springs.moving and (too_little or 1 / NEAR_RESONANCE < ratio < NEAR_RESONANCE)
