"""The shaft speeds at which an order falls inside the band, where the coupling amplifies it."""

from typing import NamedTuple

from mechanics.drivetrain import BAND_EDGE


class BarredRange(NamedTuple):
    """Shaft speeds in rad/s."""

    order: float
    low: float
    critical: float  # where the order meets ω0
    high: float


def barred_range(natural_frequency: float, order: float) -> BarredRange:
    critical = natural_frequency / order
    return BarredRange(order, critical / BAND_EDGE, critical, critical * BAND_EDGE)
