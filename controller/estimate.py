"""What the estimator believes, and the policy acts on. Every `error` is one standard error."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from controller.tuning import (
    FACTOR_RANGE,
    FORMULA_ERROR,
    INERTIA_ERROR,
    KEPT_LEAD_S,
    KEPT_RESERVE,
    SLOWEST_DECAY,
)

# seen: in the signals now. hidden: too faint at this setting, but remembered. expected: a declared order.
Presence = Literal["seen", "hidden", "expected"]


@dataclass(frozen=True, slots=True)
class Tone:
    frequency: float  # rad/s
    error: float = 0.0
    amplitude: float = 0.0  # of the speed of the disc that swings most, when last seen, rad/s
    amplitude_error: float = 0.0
    torque: float = 0.0  # the amplitude that a rigid coupling would carry, with a margin, N·m
    order: float | None = None  # None for a frequency that does not follow the shaft
    rate: float = 0.0  # of a sweep, rad/s²; a mere wander reads as zero
    presence: Presence = "seen"
    loose: bool = False  # a setting nearer to the band may show less `torque`, or more `drive_loss`
    held: bool = False  # the drive holds the motor against it, so the springs swing the whole machine
    drive_loss: float = 0.0  # the least that the drive adds to 2ζ of a resonance at this frequency
    worst_torque: float = 0.0  # if ω0 is two errors out, and a tone that is setting in goes on doing so
    peak_shift: float = 1.0  # the stiffness that puts its resonance where it was heard, over the believed
    driven_peak: complex = 0j  # where a drive has moved that peak far: its complex stiffness over J·ω²
    peak_doubt: float = math.inf  # by which the logarithm of that may be out, if its onset has shown it
    coming_swing: float = 0.0  # that a tone which is setting in will give shortly if the screw stays, N·m
    most_drive_loss: float = 0.0  # that `drive_loss` may turn out to be, by a setting nearer to the peak
    when_faster: tuple[float, float] | None = None  # its highest frequency so far, and its `torque` there


@dataclass(frozen=True, slots=True)
class Stiffness:
    """The true stiffness over the data sheet's, at the present length."""

    factor: float = 1.0
    error: float | None = None  # as a share, with the inertias' own; None until it has been measured
    plausible: tuple[float, float] = FACTOR_RANGE  # all that the measurements allow
    spread: float = 0.0  # the standard error of ω0², which an error common to both inertias does not touch

    @property
    def margin(self) -> float:
        """Two standard errors, as a share, and no more than for the formula alone."""
        return 2 * (FORMULA_ERROR if self.error is None else min(self.error, FORMULA_ERROR))

    @property
    def natural_error(self) -> float:
        """The standard error of ω0, as a share. The stated inertias count as far as the formula does."""
        return math.hypot(self.spread, INERTIA_ERROR * (self.spread / FORMULA_ERROR) ** 2) / 2

    @property
    def usable(self) -> float:
        """The share of the permissible torque that the device allows: it limits the twist by the formula."""
        return min(self.factor, 1.0)

    @property
    def certain_factor(self) -> float:
        """The plausible factor that is nearest to the formula. Only this may trip the machine."""
        low, high = self.plausible
        return high if high < 1 else low if low > 1 else 1.0

    @property
    def mismatched(self) -> bool:
        """By more than two errors, of which the inertias alone make 17 %."""
        if self.error is None:
            return False
        return self.certain_factor != 1 or abs(math.log(self.factor)) > 2 * max(self.error, INERTIA_ERROR)


@dataclass(frozen=True, slots=True)
class Estimate:
    time: float  # s
    tones: tuple[Tone, ...] = ()
    speed: float = 0.0  # rad/s, signed
    acceleration: float = 0.0  # rad/s², signed
    stiffness: Stiffness = Stiffness()
    torque: float = 0.0  # the mean through the coupling, N·m, signed
    torque_error: float = 0.0
    torque_offset: float = 0.0  # the most of `torque` that can be the encoders' error, near standstill
    swing: float = 0.0  # the amplitude of the torque about its mean, from all causes
    torque_rate: float = 0.0  # of a steady ramp, N·m/s, signed; a step reads as zero
    swing_rate: float = 0.0  # likewise
    # Measurement puts each tone on its side of the band, and leaves room for no other.
    confirmed: bool = False
    # Whole orders that stand above the encoders' error, but have not yet been told from a ringing.
    suspects: tuple[Tone, ...] = ()

    def with_stiffness(self, stiffness: Stiffness) -> "Estimate":
        """Every torque was worked out from a twist, and so changes with it."""
        scale = stiffness.factor / self.stiffness.factor
        return replace(
            self,
            stiffness=stiffness,
            torque=scale * self.torque,
            torque_error=scale * self.torque_error,
            torque_offset=scale * self.torque_offset,
            swing=scale * self.swing,
            torque_rate=scale * self.torque_rate,
            swing_rate=scale * self.swing_rate,
        )

    @property
    def certain_torque(self) -> float:
        """The mean, signed, less the encoders' offset.

        That offset reads as tens of N·m at the stiff end, but as 1/L³ of it farther out. Whatever of it was
        real shows up on the way, long before the springs feel it.
        """
        return math.copysign(max(abs(self.torque) - self.torque_offset, 0.0), self.torque)

    def coming_swing(self, decay_rate: float, lead: float) -> float:
        """The vibration's amplitude in `lead` seconds, N·m. Damping makes a resonance level off."""
        decay = SLOWEST_DECAY * decay_rate + 1e-9
        return self.swing - max(self.swing_rate, 0.0) * math.expm1(-decay * lead) / decay

    def climbing_peak(self, permissible: float, decay_rate: float, lead: float = KEPT_LEAD_S) -> float:
        """The peak torque that the vibration is heading for, if that is too much, and otherwise zero."""
        peak = abs(self.certain_torque) + self.coming_swing(decay_rate, lead)
        return peak if peak > KEPT_RESERVE * permissible else 0.0

    @property
    def main_tone(self) -> Tone | None:
        """The strongest that has been seen."""
        known = (tone for tone in self.tones if tone.presence != "expected")
        return max(known, key=lambda tone: (tone.presence == "seen", tone.amplitude), default=None)
