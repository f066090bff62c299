"""The coupling with packs of spring sleeves. Equations are those of Buketkin, Zyablikov and Shirshov."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from mechanics.coupling import LinearCoupling

# The proportions that the paper considers, over the hub's radius.
RADIUS_RANGE = (0.15, 0.40)
OFFSET_RANGE = (0.95, 1.15)
# A sleeve whose radius is under this many thicknesses is no longer the paper's slightly curved beam.
MIN_SLENDERNESS = 4


@dataclass(frozen=True)
class SleeveCoupling(LinearCoupling):
    """Lengths in m, stresses in Pa."""

    packs: int  # n
    hub_radius: float  # R0
    pack_offset: float  # S, from the coupling's axis to a pack's
    pack_radius: float  # R, half way through the pack
    sleeve_width: float  # b
    sleeve_thicknesses: tuple[float, ...]  # inner to outer, touching
    youngs_modulus: float
    allowable_stress: float

    @cached_property
    def sleeve_radii(self) -> tuple[float, ...]:
        """The mean radius of each sleeve."""
        bore = self.pack_radius - sum(self.sleeve_thicknesses) / 2
        outsides = accumulate(self.sleeve_thicknesses)
        return tuple(bore + out - h / 2 for out, h in zip(outsides, self.sleeve_thicknesses, strict=True))

    @cached_property
    def angles(self) -> tuple[float, float]:
        """α and β, which place the contact as seen from the pack's axis and from the coupling's (eq. 6)."""
        rho, s = self.pack_radius / self.hub_radius, self.pack_offset / self.hub_radius
        cosines = (rho**2 + s**2 - 1) / (2 * rho * s), (s**2 - rho**2 + 1) / (2 * s)
        alpha, beta = (math.acos(min(max(cosine, -1.0), 1.0)) for cosine in cosines)
        return alpha, beta

    @cached_property
    def deflection_factor(self) -> float:
        """f(α, β): the contact moves by f·F·R³/(E·I) (eq. 2)."""
        alpha, beta = self.angles
        return (
            (1 + math.cos(alpha)) * math.cos(alpha + beta)
            + math.sin(alpha) * math.sin(beta) / 2
            + (math.pi - alpha) / 2 * math.sin(alpha + beta)
        )

    @cached_property
    def stiffness_factor(self) -> float:
        """Φ(α, β) (eq. 4)."""
        return math.sin(sum(self.angles)) / self.deflection_factor

    @cached_property
    def _second_moment(self) -> float:
        """I*, that of one sleeve of radius R which is as stiff as the pack (eq. 10)."""
        sleeves = zip(self.sleeve_thicknesses, self.sleeve_radii, strict=True)
        return sum(self.sleeve_width * (h * self.pack_radius / radius) ** 3 / 12 for h, radius in sleeves)

    @cached_property
    def rate(self) -> float:
        """Eq. 4."""
        bending = self.youngs_modulus * self._second_moment / self.pack_radius**3
        return self.packs * self.hub_radius**2 * bending * self.stiffness_factor

    def sleeve_stresses(self, torque: float) -> list[float]:
        """The largest stress in each sleeve, inner to outer (eq. 11)."""
        force = abs(torque) / (self.packs * self.hub_radius * math.sin(sum(self.angles)))  # eq. 3
        return [
            force * self.pack_radius * (self.pack_radius / radius) ** 2 * h / (2 * self._second_moment)
            for h, radius in zip(self.sleeve_thicknesses, self.sleeve_radii, strict=True)
        ]

    @cached_property
    def stress_per_torque(self) -> float:
        return max(self.sleeve_stresses(1.0))

    def warnings(self) -> list[str]:
        found = [
            f"The pack's {name} is {share:.3g} of the hub's radius; the paper covers {low:g} to {high:g}."
            for name, share, (low, high) in (
                ("radius", self.pack_radius / self.hub_radius, RADIUS_RANGE),
                ("offset", self.pack_offset / self.hub_radius, OFFSET_RANGE),
            )
            if not low <= round(share, 9) <= high
        ]
        slenderness = min(r / h for h, r in zip(self.sleeve_thicknesses, self.sleeve_radii, strict=True))
        if round(slenderness, 9) < MIN_SLENDERNESS:
            found.append(
                f"A sleeve's radius is only {slenderness:.3g} times its thickness; the paper asks for "
                f"{MIN_SLENDERNESS} or more. The true stress is higher."
            )
        return found
