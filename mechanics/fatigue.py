"""The fatigue of a spring: Basquin's S–N line, Haibach's slope below its knee, and Goodman's mean stress."""

from dataclasses import dataclass

import numpy as np

from mechanics.arrays import Floats


@dataclass(frozen=True)
class SNCurve:
    """Nominal stresses in Pa."""

    knee_stress: float  # the fully reversed amplitude that lasts `knee_cycles`
    knee_cycles: float
    slope: float  # m in N ∝ S^−m, above the knee; 2m − 1 below it
    tensile_strength: float

    def reversed_amplitude(self, amplitude: Floats, mean: Floats) -> Floats:
        """The amplitude about zero that harms as much. A leaf has one face in tension at either sign."""
        return np.asarray(amplitude / np.maximum(1 - np.abs(mean) / self.tensile_strength, 1e-6))

    def damage(self, amplitude: Floats, mean: Floats) -> Floats:
        """The share of the life that each cycle uses: at most all of it."""
        share = self.reversed_amplitude(amplitude, mean) / self.knee_stress
        share = np.minimum(share, self.knee_cycles ** (1 / self.slope))
        return np.asarray(share ** np.where(share > 1, self.slope, 2 * self.slope - 1) / self.knee_cycles)
