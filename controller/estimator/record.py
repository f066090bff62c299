"""What is kept about one track's tone besides its frequency: how strong it is, and whether it sweeps."""

import math
from collections import deque

from controller.estimate import Stiffness, Tone
from controller.estimator.drive import holds_the_motor, leaves_the_motor_free
from controller.estimator.excitation import Excitation, Springs, excitation, least_amplitudes
from controller.estimator.masked import MaskedOrder
from controller.tuning import CROSSING_MARGIN, MEDIUM_S, NEAR_RESONANCE
from mechanics.drivetrain import Drivetrain
from vibration.frame import Frame
from vibration.lines import Line
from vibration.sweep import Sweep
from vibration.tracker import Track
from vibration.tuning import SWEEP_SHARE


class Record:
    def __init__(self, track: Track, drivetrain: Drivetrain) -> None:
        self._track, self._drivetrain, self._sweep = track, drivetrain, Sweep()
        self.masked = MaskedOrder(drivetrain)
        self._braked_at = 0.0  # the frequency at which the drive was seen to hold the motor
        # Those of the last seconds are kept, since the newest frames may have held only the tone's end.
        self._past: deque[tuple[float, Excitation]] = deque()

    def observe(self, line: Line, frame: Frame, springs: Springs | None) -> None:
        past, drivetrain, age = self._past, self._drivetrain, frame.duration / 2
        if past and self._track.seen_at > frame.centre:
            return
        last = past[-1][1] if past else None
        braked = springs is not None and self._braked(line, springs)
        held = bool(last and last.held and springs and not leaves_the_motor_free(line, drivetrain, springs))
        strength = excitation(line, age, drivetrain, springs, held, braked)
        if last and springs and self._being_crossed(line, springs):
            strength = strength.with_torque_of(last)
        elif last:
            strength = strength.after(last)
        past.append((frame.end, strength))
        while len(past) > 1 and past[1][0] <= frame.end - 2 * MEDIUM_S:
            past.popleft()

    def least_amplitudes(self, speed: float, springs: Springs | None) -> tuple[float, float]:
        past = (strength for _, strength in self._past)
        return least_amplitudes(past, self._track.frequency(speed), self._drivetrain, springs)

    def tone(self, now: float, speed: float, shaft_rate: float, belief: Stiffness, drive_loss: float) -> Tone:
        """It also notes the frequency, to see a sweep."""
        track, frequency = self._track, self._track.frequency(speed)
        most = self.masked.torque(frequency, belief.factor, belief.spread)
        strength, rate = self._past[-1][1].at_most(most), self._sweep.rate(now, frequency)
        return Tone(
            frequency,
            track.best.error,
            strength.amplitude,
            strength.amplitude_error,
            strength.torque,
            track.order,
            track.order * shaft_rate if track.order else rate,
            "seen" if track.seen(now) else "hidden",
            CROSSING_MARGIN * strength.least_torque < strength.torque or not track.seen(now),
            strength.held,
            drive_loss,
            strength.worst_torque,
        )

    def _braked(self, line: Line, springs: Springs) -> bool:
        shown = math.isclose(line.frequency, self._braked_at, rel_tol=SWEEP_SHARE)
        holds = holds_the_motor(line, self._drivetrain, springs, shown)
        self._braked_at = (self._braked_at if shown else line.frequency) if holds else 0.0
        return holds

    def _being_crossed(self, line: Line, springs: Springs) -> bool:
        """While the screw sweeps past a tone, its torque cannot be told from the ringing."""
        ratio = line.frequency / self._drivetrain.natural_frequency(springs.stiffness)
        return springs.moving and 1 / NEAR_RESONANCE < ratio < NEAR_RESONANCE
