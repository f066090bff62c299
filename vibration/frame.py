"""A frame: the stretch of samples that is analysed as one."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from mechanics.arrays import Floats

FEWEST_SAMPLES = 64


@dataclass(frozen=True)
class Frame:
    channels: Floats  # one row for each signal
    shaft: Floats  # the shaft's angle, unwrapped, rad
    rate: float  # Hz
    end: float = 0.0  # s
    present: Floats | None = None  # 1 for a sample and 0 for a lost one; None if none was lost
    duration: float = field(init=False)  # s
    resolution: float = field(init=False)  # one bin of its spectrum, rad/s
    velocity: float = field(init=False)  # the shaft's mean speed, rad/s, signed
    speed: float = field(init=False)  # its magnitude

    def __post_init__(self) -> None:
        samples = len(self.shaft)
        velocity = (self.shaft.item(-1) - self.shaft.item(0)) * self.rate / max(samples - 1, 1)
        duration = samples / self.rate
        vars(self).update(
            duration=duration, resolution=math.tau / duration, velocity=velocity, speed=abs(velocity)
        )

    def __len__(self) -> int:
        return len(self.shaft)

    @property
    def centre(self) -> float:
        return self.end - self.duration / 2

    @property
    def octave(self) -> int:
        """Frames of about one length share it."""
        return round(math.log2(self.duration))

    @property
    def turns(self) -> float:
        """Revolutions in the frame, which is also the number of bins between two whole orders."""
        return self.speed / self.resolution

    @cached_property
    def speed_range(self) -> tuple[float, float]:
        """The lowest and highest speed of the frame's quarters, rad/s. The lowest is zero at a reversal."""
        quarter = (len(self) - 1) // 4
        marks = self.shaft[: 4 * quarter + 1 : quarter].tolist()
        speeds = [math.copysign(1, self.velocity) * (b - a) * self.rate / quarter for a, b in pairwise(marks)]
        beyond = (max(speeds) - min(speeds)) / 6  # an even ramp goes on for half a quarter at each end
        return max(min(speeds) - beyond, 0.0), max(speeds) + beyond

    def acceleration(self, angle_error: float = 0.0) -> float:
        """The shaft's, rad/s², signed, less all that an error of `angle_error` in a sample could fake."""
        half, shaft = (len(self) - 1) // 2, self.shaft
        bend = shaft.item(0) - 2 * shaft.item(half) + shaft.item(2 * half)
        return math.copysign(max(abs(bend) - 4 * angle_error, 0.0), bend) * (self.rate / half) ** 2
