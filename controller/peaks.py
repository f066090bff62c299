"""Each source's resonance in each sample of the posterior, and how near a stiffness comes to it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.belief import Plants, Source
from controller.tuning import MOST_GROWTH
from mechanics.arrays import Bools, Complexes, Floats, Ints
from mechanics.transmission import SWEEP_GAIN

SINGLE: Any = np.float32  # is precise enough for a forecast, and twice as fast. It is typed as `Floats` too


class Peaks(NamedTuple):
    """A row for each pair of a source and a sample, by source. All but `sample` are columns."""

    sample: Ints
    resonant: Floats  # Re Kr, N·m/rad
    loss: Floats  # |Im(K − Kr)|
    torque: Floats  # |T|, N·m
    frequency: Floats  # rad/s
    trend: Floats  # the frequency's rate over itself, 1/s
    follows: Bools  # the shaft

    @staticmethod
    def of(plants: Plants, sources: Sequence[Source]) -> "Peaks":
        frequency, count = frequencies(sources), len(plants.factor)
        sides = plants.at(np.asarray(1j * frequency))
        torque = np.abs((sides.rigid_shares() * forces(sources, count)).sum(axis=0))
        loss = np.abs(plants.dashpot(np.asarray(1j * frequency)).imag - sides.resonant.imag)
        source, sample = np.divmod(np.arange(len(sources) * count), count)
        trend = np.reshape([each.rate for each in sources], (-1, 1)) / frequency
        columns = sides.resonant.real, loss, torque, frequency[source], trend[source]
        follows = np.array([bool(each.order) for each in sources], bool)[source, None]
        return Peaks._make((sample, *(x.reshape(-1, 1).astype(SINGLE) for x in columns), follows))

    def rows(self, which: Bools) -> "Peaks":
        return Peaks._make(column[which] for column in self)

    def moved(self, time: Floats) -> Floats:
        """The factor on Kr, which goes as the frequency squared, after sweeping for that long."""
        return np.square(np.clip(1 + self.trend * time, 0.2, 3)) if self.trend.any() else self.trend + 1

    def grown(self, moved: Floats) -> Floats:
        """T by then. A rising order may grow as an unbalance does."""
        return np.asarray(self.torque * np.where(self.follows, np.clip(moved, 1, MOST_GROWTH), 1))

    def detuning(self, distance: Floats | float, stiffness: Floats, pace: Floats) -> Floats:
        """|K − Kr|, where r changes at the relative rate `pace`. A sweep limits the peak as damping does.

        The two limits add as fitted to integrated crossings, which tests/controller/test_forecast.py repeats.
        """
        swept = stiffness * np.sqrt(pace / (SWEEP_GAIN**2 * self.frequency))
        return np.asarray(np.sqrt(distance**2 + self.loss**2 + swept * (swept + self.loss)))


def frequencies(sources: Sequence[Source]) -> Floats:
    """As a column. An order of a shaft at rest is taken for a very slow tone."""
    return np.reshape([max(source.frequency, 1.0) for source in sources], (-1, 1))


def forces(sources: Sequence[Source], samples: int) -> Complexes:
    """By side, source and sample."""
    return np.reshape([source.forces for source in sources], (-1, 2, samples)).swapaxes(0, 1)
