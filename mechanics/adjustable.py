"""The flat-spring coupling of patent PL 193910. Equation numbers are those of Kołodziej and Boryga."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mechanics.arrays import Floats, Value
from mechanics.coupling import LinearCoupling


@dataclass(frozen=True)
class AdjustableCoupling:
    """Lengths in m, stresses in Pa."""

    springs: int
    pitch_diameter: float
    spring_width: float
    spring_thickness: float
    youngs_modulus: float
    allowable_stress: float
    min_length: float
    max_length: float
    # Measured (length, stiffness) points, by rising length. Their ratio to the formula is interpolated
    # between them and held beyond them.
    measured: tuple[tuple[float, float], ...] = ()

    @cached_property
    def _beam_constant(self) -> float:
        """k·L³ of the cantilever formula (eq. 18)."""
        second_moment = self.spring_width * self.spring_thickness**3 / 12
        return 3 * self.springs * self.pitch_diameter**2 * self.youngs_modulus * second_moment / 4

    @cached_property
    def _corrections(self) -> tuple[Floats, Floats]:
        """Logarithms of the measured lengths, and of the measured stiffness over the formula's."""
        lengths, stiffnesses = np.array(self.measured).T
        return np.log(lengths), np.log(stiffnesses * lengths**3 / self._beam_constant)

    def formula(self, length: Value) -> Value:
        """k(L) of the ideal cantilevers, whatever has been measured, N·m/rad."""
        return self._beam_constant / length**3

    def stiffness(self, length: Value) -> Value:
        """k(L), N·m/rad."""
        formula = self.formula(length)
        if not self.measured:
            return formula
        corrected: Value = formula * np.exp(np.interp(np.log(length), *self._corrections))
        return corrected

    def length(self, stiffness: float) -> float:
        """The inverse of `stiffness`. The result may lie outside the screw's range."""
        if self.measured:
            points = np.log([k for _, k in reversed(self.measured)])
            stiffness /= float(np.exp(np.interp(np.log(stiffness), points, self._corrections[1][::-1])))
        return float((self._beam_constant / stiffness) ** (1 / 3))

    def stress_per_torque(self, length: Value) -> Value:
        """Root stress of a cantilever under eq. 15's force, Pa per N·m."""
        section_modulus = self.spring_width * self.spring_thickness**2 / 6
        return length * (2 / (self.springs * self.pitch_diameter * section_modulus))

    def at(self, length: float) -> "Setting":
        """This coupling with its screw held at one length."""
        return Setting(self, length)


class Setting(LinearCoupling):
    """The adjustable coupling at one length."""

    def __init__(self, coupling: AdjustableCoupling, length: float) -> None:
        self._coupling = coupling
        self.length = length
        self.allowable_stress = coupling.allowable_stress

    @property
    def rate(self) -> float:
        return float(self._coupling.stiffness(self.length))

    @property
    def stress_per_torque(self) -> float:
        return self._coupling.stress_per_torque(self.length)

    def permissible_twist(self, stiffer: float = 1.0) -> float:
        """No measurement widens it beyond the formula's: a low stiffness may be only a wrong inertia."""
        formula = self.permissible_torque() / self._coupling.formula(self.length)
        return min(super().permissible_twist(stiffer), formula)
