"""The machine as it is stated, and at the ends of the tolerances of `[design]`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from detune.stores.rigfile.design import DesignTable
from detune.stores.rigfile.scenario import ScenarioTable
from detune.work.design.duty import Duty
from detune.work.design.settling import operating_points
from detune.work.design.torques import rigid_mean_square, rigid_rms
from mechanics.arrays import Floats
from mechanics.drivetrain import Drivetrain

_POINTS = 12  # operating points at which the planner is asked about each set of springs
_SCATTER = 1.1  # of a run's rms torque, from one seed and one pair of encoders to the next


class Departure(NamedTuple):
    """The true figures over the stated ones."""

    stiffness: float = 1.0
    motor: float = 1.0
    machine: float = 1.0
    damping: float = 1.0

    def keys(self, table: ScenarioTable) -> dict[str, float]:
        """Those of `[scenario]`, which has none for the damping."""
        names = "stiffness_factor", "motor_inertia_factor", "machine_inertia_factor"
        return {name: getattr(table, name) * factor for name, factor in zip(names, self[:3], strict=True)}


def departures(limits: DesignTable) -> tuple[Departure, ...]:
    """None; the lowest resonance and the highest; each side's largest share; and the most damping."""
    more, less, damping = 1 + limits.inertia_tolerance, 1 - limits.inertia_tolerance, limits.damping_factor
    return (
        Departure(),
        Departure(limits.min_stiffness_factor, more, more, 1 / damping),
        Departure(limits.max_stiffness_factor, less, less, 1 / damping),
        Departure(1.0, more, less, 1 / damping),
        Departure(1.0, less, more, 1 / damping),
        Departure(damping=damping),
    )


class Case:
    """The duty of the machine with one departure."""

    def __init__(self, table: ScenarioTable, stated: Drivetrain, departure: Departure) -> None:
        stated = replace(stated, damping=stated.damping * departure.damping)
        self.duty = Duty(table.model_copy(update=departure.keys(table)), stated)
        self.points, self.rigid = operating_points(self.duty, _POINTS), rigid_rms(self.duty)

    @cached_property
    def rigid_squares(self) -> Floats:
        return rigid_mean_square(self.duty, self.points)


def share_range(simulated: float, predicted: Sequence[float], limits: DesignTable) -> tuple[float, float]:
    """Of the rms torque over a rigid coupling's. The first `predicted` is for the machine that was simulated.

    The closed forms leave out the ringing after each crossing and each step, whose energy goes as the
    square of the coupling's share of the torque, over the damping. The simulation shows how much that is.
    """
    spread = limits.damping_factor * ((1 + limits.inertia_tolerance) / (1 - limits.inertia_tolerance)) ** 2
    ringing, kept = max(simulated**2 - predicted[0] ** 2, 0.0), min(simulated / predicted[0], 1.0)
    low = math.sqrt((kept * min(predicted)) ** 2 + ringing / spread)
    return low / _SCATTER, math.sqrt(max(predicted) ** 2 + ringing * spread) * _SCATTER
