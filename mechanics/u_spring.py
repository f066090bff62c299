"""The coupling with radial U-springs. Equations are those of Strilets, Fedoruk, Strilets and Herasymchuk."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from mechanics.coupling import LinearCoupling

# The paper states no range, but its Mohr integrals are those of a slightly curved beam. At a bend radius
# of this many thicknesses they already miss about a tenth of the stress inside the bend.
MIN_SLENDERNESS = 4


class SpringSection(NamedTuple):
    """The cross-section of one spring, or of one pack of wires."""

    second_moment: float  # J, m⁴
    thickness: float  # in the direction of bending, m

    @classmethod
    def flat(cls, width: float, thickness: float) -> Self:
        return cls(width * thickness**3 / 12, thickness)

    @classmethod
    def wires(cls, count: int, diameter: float) -> Self:
        return cls(count * math.pi * diameter**4 / 64, diameter)


@dataclass(frozen=True)
class USpringCoupling(LinearCoupling):
    """Lengths in m, stresses in Pa."""

    springs: int  # z
    pitch_diameter: float  # d
    bend_radius: float  # ρ
    section: SpringSection
    youngs_modulus: float
    allowable_stress: float

    def _force(self, torque: float) -> float:
        """Ft, on one spring (eq. 1)."""
        return 2 * torque / (self.springs * self.pitch_diameter)

    def radial_deflection(self, torque: float) -> float:
        """δr (eqs. 5, 7 and 9)."""
        bending = self.youngs_modulus * self.section.second_moment
        return self._force(torque) * self.bend_radius**3 / (2 * bending)

    def tangential_deflection(self, torque: float) -> float:
        """δt (eqs. 4, 6 and 8)."""
        return math.pi * self.radial_deflection(torque)

    @property
    def rate(self) -> float:
        """Eq. 10, with a twist of 2·δt/d."""
        return self.pitch_diameter / (2 * self.tangential_deflection(1.0))

    @property
    def stress_per_torque(self) -> float:
        """At the crown of the bend, where the moment is Ft·ρ (eq. 3)."""
        return self._force(1.0) * self.bend_radius * self.section.thickness / (2 * self.section.second_moment)

    def warnings(self) -> list[str]:
        slenderness = self.bend_radius / self.section.thickness
        if round(slenderness, 9) >= MIN_SLENDERNESS:
            return []
        return [
            f"The bend's radius is only {slenderness:.3g} times the spring's thickness; the paper's beam "
            f"theory needs {MIN_SLENDERNESS} or more. The true stress is higher."
        ]
