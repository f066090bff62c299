"""What every kind of recording is drawn and written with."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mechanics.arrays import Floats

T = TypeVar("T")


@dataclass(frozen=True)
class Trial:
    rng: np.random.Generator
    folder: Path

    def pick(self, *options: T) -> T:
        return options[self.rng.integers(len(options))]

    def clock(
        self, rates: tuple[int, ...] = (500, 1000, 2000), seconds: tuple[float, float] = (4, 8)
    ) -> tuple[int, Floats]:
        """A sample rate, and the samples' times."""
        rate = self.pick(*rates)
        return rate, np.arange(int(self.rng.uniform(*seconds) * rate)) / rate

    def noise(self, rms: float, like: Floats) -> Floats:
        return self.rng.normal(0, rms, len(like))

    def csv(self, header: str, *columns: ArrayLike, digits: str = "%.9g") -> Path:
        path = self.folder / "recording.csv"
        table = np.column_stack(columns)
        np.savetxt(path, table, digits, ",", header=header, comments="", encoding="utf-8")
        return path


def off_order(rng: np.random.Generator, speed: float, low: float, high: float) -> float:
    """A frequency in Hz that is no whole or half order of `speed`, which is in rad/s."""
    turning = speed / math.tau
    while True:
        hertz = rng.uniform(low, high)
        if abs(math.remainder(hertz, turning / 2)) >= min(turning / 12, 1):
            return hertz


def sine(hertz: float, time: Floats) -> Floats:
    return np.sin(math.tau * hertz * time)


def swinging(speed: float, ripple: float, hertz: float, time: Floats) -> Floats:
    """The angle of a shaft whose speed has a `ripple`, both in rad/s."""
    return speed * time + ripple / math.tau / hertz * sine(hertz, time)
