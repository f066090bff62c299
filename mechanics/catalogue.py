"""A fixed coupling that is known only by its maker's two figures."""

from dataclasses import dataclass

from mechanics.coupling import LinearCoupling


@dataclass(frozen=True)
class CatalogueCoupling(LinearCoupling):
    """Its stress is not known. 100 MPa stands for the permissible torque, so MPa read as per cent."""

    catalogue_rate: float  # N·m/rad
    permissible: float  # N·m
    allowable_stress: float = 100e6

    @property
    def rate(self) -> float:
        return self.catalogue_rate

    @property
    def stress_per_torque(self) -> float:
        return self.allowable_stress / self.permissible

    def warnings(self) -> list[str]:
        return [
            "A catalogue gives no stress, so read each MPa here as one per cent of the permissible torque."
        ]
