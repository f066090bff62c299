"""What the estimator believes, and the planner acts on. Every `error` is one standard error."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from controller.belief import Belief
from controller.tuning import INERTIA_ERROR, SLOWEST_DECAY
from mechanics.arrays import Value
from mechanics.drivetrain import Side

# seen: in the signals now. hidden: too faint at this setting, but remembered. expected: a declared order.
Presence = Literal["seen", "hidden", "expected"]


@dataclass(frozen=True, slots=True)
class Tone:
    frequency: float  # rad/s
    error: float = 0.0
    amplitude: float = 0.0  # of the speed of the disc that swings most, when last seen, rad/s
    amplitude_error: float = 0.0
    torque: float = 0.0  # the amplitude that wholly rigid bodies would pass, N·m
    order: float | None = None  # None for a frequency that does not follow the shaft
    rate: float = 0.0  # of a sweep, rad/s²; a mere wander reads as zero
    presence: Presence = "seen"
    side: Side = "motor"  # on which it acts, for a tone that is told and not measured

    def carrying(self, torque: float) -> "Tone":
        return replace(self, torque=torque)


@dataclass(frozen=True, slots=True)
class Stiffness:
    """The true stiffness over the data sheet's, at the present length. Ranges hold 95 % of the posterior."""

    factor: float = 1.0  # the encoders measure k/J, so this is with the stated inertias
    error: float | None = None  # as a share, with the inertias' own; None until it has been measured
    plausible: tuple[float, float] = (0.5, 4.0)  # the springs' own factor
    tuning: tuple[float, float] = (0.5, 4.0)  # that of k/J, which an error common to both does not touch

    @property
    def uncertainty(self) -> float:
        """As a share. Twice this reaches both ends of what is plausible, measured or not."""
        low, high = self.plausible
        return max(high - self.factor, self.factor - low) / (2 * self.factor)

    @property
    def certain_factor(self) -> float:
        """By which the springs are surely stiffer than stated. Only this may tighten the limit of a trip."""
        return 1.0 if self.error is None else max(self.plausible[0], 1.0)

    @property
    def mismatched(self) -> bool:
        """By more than the stated inertias usually err, and with 95 % of the posterior on one side."""
        off = math.log(self.factor)
        nearest = math.log(self.tuning[off < 0])
        return abs(off) > 2 * INERTIA_ERROR and (off - nearest) / off < 1.2  # 2σ over 1.64σ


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
    belief: Belief | None = field(default=None, compare=False, repr=False)  # None if the tones were told

    @property
    def certain_torque(self) -> float:
        """The mean, signed, less the encoders' offset.

        That offset reads as tens of N·m at the stiff end, but as 1/L³ of it farther out. Whatever of it was
        real shows up on the way, long before the springs feel it.
        """
        return math.copysign(max(abs(self.torque) - self.torque_offset, 0.0), self.torque)

    def coming_swing(self, decay_rate: float, lead: Value) -> Value:
        """The vibration's amplitude in `lead` seconds, N·m. Damping makes a resonance level off."""
        decay = SLOWEST_DECAY * decay_rate + 1e-3
        swing: Value = self.swing - max(self.swing_rate, 0.0) * (math.e ** (-decay * lead) - 1) / decay
        return swing

    @property
    def main_tone(self) -> Tone | None:
        """The strongest that has been seen."""
        known = (tone for tone in self.tones if tone.presence != "expected")
        return max(known, key=lambda tone: (tone.presence == "seen", tone.amplitude), default=None)
