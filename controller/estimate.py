"""What the estimator believes, and the policy acts on. Every `error` is one standard deviation."""

import math
from dataclasses import dataclass
from typing import Literal

# seen: in the signals now. hidden: too faint at this setting, but remembered. expected: a declared order.
Presence = Literal["seen", "hidden", "expected"]

# A stiffness this share off the data sheet's, and well beyond its own error, is worth telling the operator.
MISMATCH = 0.15
UNMEASURED_DOUBT = 0.25


@dataclass(frozen=True, slots=True)
class Tone:
    frequency: float  # rad/s
    error: float = 0.0
    amplitude: float = 0.0  # of the speed of the disc that swings most, when last seen, rad/s
    amplitude_error: float = 0.0
    torque: float = 0.0  # the amplitude that a rigid coupling would carry, at most, N·m
    order: float | None = None  # None for a frequency that does not follow the shaft
    rate: float = 0.0  # of a sweep, rad/s²; a mere wander reads as zero
    presence: Presence = "seen"
    since: float = 0.0  # when it was first seen, s


@dataclass(frozen=True, slots=True)
class Stiffness:
    """The true stiffness over the data sheet's."""

    factor: float = 1.0
    error: float | None = None  # as a share; None until it has been measured

    @property
    def doubt(self) -> float:
        """How far it may be out, as a share: two errors."""
        return UNMEASURED_DOUBT if self.error is None else min(2 * self.error, UNMEASURED_DOUBT)

    @property
    def mismatched(self) -> bool:
        return self.error is not None and abs(math.log(self.factor)) > max(MISMATCH, 2.5 * self.error)


@dataclass(frozen=True, slots=True)
class Estimate:
    time: float  # s
    tones: tuple[Tone, ...] = ()
    speed: float = 0.0  # rad/s, signed
    acceleration: float = 0.0  # rad/s², signed
    stiffness: Stiffness = Stiffness()
    torque: float = 0.0  # the mean through the coupling, N·m, signed
    torque_error: float = 0.0
    torque_offset: float = (
        0.0  # the most of `torque` that can be the encoders' error, on a shaft that hardly turns
    )
    swing: float = 0.0  # the amplitude of the torque about its mean, from all lines, ringing too

    @property
    def main_tone(self) -> Tone | None:
        """The strongest that has been seen."""
        known = (tone for tone in self.tones if tone.presence != "expected")
        return max(known, key=lambda tone: (tone.presence == "seen", tone.amplitude), default=None)
