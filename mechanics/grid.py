"""The serpentine grid coupling. Equations are those of Palochkin, Karnaukhov, Lyubchenko and Rudovsky.

As the torque grows, the spring wraps onto the curved flanks of the teeth, its free span shortens, and it
stiffens. The paper stops where the contact reaches the inner end of the tooth. Past that point the contact
stays there, and eq. 1 goes on as a straight line.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from numpy.polynomial.legendre import leggauss

from mechanics.coupling import Coupling

# The paper takes the spring as straight between the teeth, which it allows up to this twist.
MAX_TWIST = math.radians(1.2)
# Newton's method takes 4 steps at a working load, and under 40 at the end of any tooth.
MAX_NEWTON_STEPS = 100
NEWTON_TOLERANCE = 1e-13  # as a share of the twist

_GAUSS = [(float(node + 1) / 2, float(weight) / 2) for node, weight in zip(*leggauss(16), strict=True)]


class Cycle(NamedTuple):
    """One cycle of vibration about a mean torque."""

    loss: float  # W, J
    stored: float  # E, J

    @property
    def absorption(self) -> float:
        """ψ (eq. 10)."""
        return self.loss / self.stored


@dataclass(frozen=True)
class GridCoupling(Coupling):
    """Lengths in m, stresses in Pa. The straight part of the spring must reach past the teeth."""

    teeth: int  # z
    pitch_diameter: float  # Dz
    spring_width: float  # b
    spring_thickness: float  # h
    loop_width: float  # t
    straight_length: float  # L, from the middle of the gap to where the loop begins
    gap: float  # L0
    tooth_length: float  # Lz
    tooth_radius: float  # ρ
    friction: float  # f
    youngs_modulus: float
    allowable_stress: float

    @cached_property
    def _reach(self) -> float:
        """m, from the middle of the gap to the outer end of a tooth."""
        return self.tooth_length + self.gap / 2

    @cached_property
    def _span(self) -> float:
        """L + π·t/8: the length of spring that bends, on one side of the gap."""
        return self.straight_length + math.pi * self.loop_width / 8

    @cached_property
    def _wrap_radius(self) -> float:
        """ρ1."""
        return self.tooth_radius + self.spring_width / 2

    @cached_property
    def _bending(self) -> float:
        """E·J."""
        return self.youngs_modulus * self.spring_width * self.spring_thickness**3 / 12

    @cached_property
    def _lever(self) -> float:
        """T/F, the torque for each newton on one tooth."""
        return self.teeth * self.pitch_diameter / 2

    @cached_property
    def _section_modulus(self) -> float:
        return self.spring_width * self.spring_thickness**2 / 6

    @cached_property
    def tooth_end_torque(self) -> float:
        """The torque that brings the contact to the inner end of the tooth: eq. 2, solved for F."""
        end = self.gap / 2
        force = self._bending * self.tooth_length / (self._wrap_radius * end * (self._span - end))
        return force * self._lever

    def contact(self, torque: float) -> float:
        """a, from the middle of the gap to the contact: eq. 2, in a form that holds at zero torque too."""
        if abs(torque) >= self.tooth_end_torque:
            return self.gap / 2
        load = abs(torque) * self._wrap_radius / (self._lever * self._bending)
        bent = load * self._span
        root = math.sqrt((1 - bent) ** 2 + 4 * load * (self._span - self._reach))
        return 2 * self._reach / (1 + bent + root)

    def twist(self, torque: float) -> float:
        """Eq. 1."""
        contact = self.contact(torque)
        wrapped = 2 * (self._reach - contact) ** 2 / self._wrap_radius
        bent = 4 * contact**2 * (self._span - 2 * contact / 3) * abs(torque) / (self._lever * self._bending)
        return math.copysign((wrapped + bent) / self.pitch_diameter, torque)

    def stiffness(self, torque: float = 0.0) -> float:
        """The derivative of eq. 1, with the contact moving as eq. 2 says."""
        contact = self.contact(torque)
        length = self._span - 2 * contact / 3
        if abs(torque) < self.tooth_end_torque:
            wrapped, beyond = self._reach - contact, self._span - contact
            length -= wrapped * beyond**2 / (wrapped * beyond + contact * (self._span - self._reach))
        return self._lever * self._bending * self.pitch_diameter / (4 * contact**2 * length)

    def torque(self, twist: float) -> float:
        target, end = abs(twist), self.tooth_end_torque
        if (excess := target - self.twist(end)) >= 0:
            return math.copysign(end + excess * self.stiffness(end), twist)
        torque = 0.0  # the spring only stiffens up to the tooth's end, so Newton's steps never overshoot
        for _ in range(MAX_NEWTON_STEPS):
            if (short := target - self.twist(torque)) <= NEWTON_TOLERANCE * target:
                break
            torque += short * self.stiffness(torque)
        return math.copysign(torque, twist)

    def stress(self, torque: float) -> float:
        """The paper gives none. Eqs. 1 and 2 are those of a beam whose largest moment is F·a."""
        return abs(torque) / self._lever * self.contact(torque) / self._section_modulus

    def permissible_torque(self) -> float:
        moment, contact = self.allowable_stress * self._section_modulus, self.gap / 2
        if self.allowable_stress < self.stress(self.tooth_end_torque):
            share = moment * self._wrap_radius / self._bending  # (m − a)/(span − a), by eq. 2
            contact = (self._reach - share * self._span) / (1 - share)
        return moment / contact * self._lever

    def friction_torque(self, mean: float, swing: float = 0.0) -> float:
        """What friction opposes to a vibration, when the torque is `swing` away from its mean (eqs. 4 and 5).

        The paper presses the spring on with the mean torque, and counts the quarter cycle above the mean
        four times. So does this.
        """
        slope = (self._reach - self.contact(abs(mean) + abs(swing))) / self._wrap_radius
        return 2 * self.friction * abs(mean) * slope

    def cycle(self, mean: float, amplitude: float) -> Cycle:
        """W and E for an amplitude of twist in rad (eqs. 7 and 9)."""
        mean = abs(mean)
        top = self.torque(self.twist(mean) + amplitude)
        return Cycle(
            loss=4 * self._over_twist(lambda torque: self.friction_torque(mean, torque - mean), mean, top),
            stored=self._over_twist(lambda torque: torque - mean, mean, top),
        )

    def _over_twist(self, integrand: Callable[[float], float], low: float, high: float) -> float:
        """∫ integrand(T) dφ between two positive torques, in two parts if the tooth ends between them."""
        edges = [low, self.tooth_end_torque, high] if low < self.tooth_end_torque < high else [low, high]
        total = 0.0
        for start, end in pairwise(edges):
            for node, weight in _GAUSS:
                torque = start + node * (end - start)
                total += weight * (end - start) * integrand(torque) / self.stiffness(torque)
        return total

    def warnings(self) -> list[str]:
        permissible, found = self.permissible_torque(), []
        if (twist := self.twist(permissible)) > MAX_TWIST:
            found.append(
                f"The twist reaches {math.degrees(twist):.3g}° at the permissible torque; the paper covers "
                f"{math.degrees(MAX_TWIST):g}°, which is {self.torque(MAX_TWIST):.4g} N·m here."
            )
        if permissible > self.tooth_end_torque:
            found.append(
                f"The contact reaches the tooth's end at {self.tooth_end_torque:.4g} N·m, under the "
                "permissible torque; the paper does not go past that point."
            )
        return found
