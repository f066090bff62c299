"""What the adjustable coupling can do under a load: its safe lengths, and where a retune would take it."""

from dataclasses import replace
from typing import NamedTuple

from controller import RESERVE, STIFF_RATIO
from detune.work.design.operating_point import OperatingPoint
from mechanics.drivetrain import BAND_EDGE


class Isolation(NamedTuple):
    """Frequencies in rad/s."""

    longest_safe_length: float  # m
    lowest: float  # every tone above it can be isolated
    lowest_at_ratio: float  # and every tone above this at control.ratio
    stiffest_isolates_from: float  # tones above it need no retune


def isolation(point: OperatingPoint) -> Isolation | None:
    """None for a fixed coupling, or if even the shortest springs cannot take the load."""
    if (coupling := point.adjustable) is None:
        return None
    # As in the controller, the mean load keeps a reserve, and a sudden step overshoots by its own size.
    mean = abs(point.torque)
    worst = max(mean / RESERVE, mean + 2 * point.rig.drivetrain.peak_torque_nm)
    longest = coupling.max_length / max(1.0, worst / coupling.at(coupling.max_length).permissible_torque())
    if longest < coupling.min_length:
        return None
    softest, stiffest = (
        point.drivetrain.natural_frequency(coupling.stiffness(length))
        for length in (longest, coupling.min_length)
    )
    return Isolation(longest, BAND_EDGE * softest, point.rig.control.ratio * softest, BAND_EDGE * stiffest)


def retuned(point: OperatingPoint, frequency: float) -> OperatingPoint | None:
    """The same point at the best safe length for one tone, or None if no length is safe or can be set."""
    if point.adjustable is None or (limits := isolation(point)) is None:
        return None
    ratio = point.rig.control.ratio if frequency > limits.lowest else STIFF_RATIO
    wanted = point.adjustable.length(point.drivetrain.inertia * (frequency / ratio) ** 2)
    length = min(max(wanted, point.adjustable.min_length), limits.longest_safe_length)
    return replace(point, coupling=point.adjustable.at(length), length=length)
