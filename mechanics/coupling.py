"""What every coupling can answer, once its setting is fixed."""

from abc import ABC, abstractmethod


class Coupling(ABC):
    """Torque in N·m, twist in rad, stress in Pa. Torque and twist carry the same sign."""

    allowable_stress: float

    @abstractmethod
    def twist(self, torque: float) -> float:
        """The wind-up under a steady torque."""

    @abstractmethod
    def torque(self, twist: float) -> float:
        """The inverse of `twist`."""

    @abstractmethod
    def stiffness(self, torque: float = 0.0) -> float:
        """The tangent stiffness at a mean torque, N·m/rad."""

    @abstractmethod
    def stress(self, torque: float) -> float:
        """The largest bending stress in the springs. Never negative."""

    @abstractmethod
    def permissible_torque(self) -> float:
        """The torque at which the stress reaches the allowable."""

    def permissible_twist(self, stiffer: float = 1.0) -> float:
        """At which a guard must act, if the coupling is known to be `stiffer` than stated by that factor."""
        return self.twist(self.permissible_torque() / max(stiffer, 1.0))

    def warnings(self) -> list[str]:
        """Where the geometry lies outside the range for which its formulas were derived."""
        return []


class LinearCoupling(Coupling):
    """A coupling whose twist and stress are proportional to the torque."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """Stiffness, N·m/rad."""

    @property
    @abstractmethod
    def stress_per_torque(self) -> float:
        """Pa per N·m."""

    def twist(self, torque: float) -> float:
        return torque / self.rate

    def torque(self, twist: float) -> float:
        return twist * self.rate

    def stiffness(self, torque: float = 0.0) -> float:
        return self.rate

    def stress(self, torque: float) -> float:
        return abs(torque) * self.stress_per_torque

    def permissible_torque(self) -> float:
        return self.allowable_stress / self.stress_per_torque
