"""A shaft line: the discs that follow outward from each encoder's, in `[drivetrain]` or in `[scenario]`."""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from detune.stores.rigfile.table import Conflict, Positive, Table, key
from mechanics.drivetrain import SIDES, Drivetrain, Side
from mechanics.shaft_line import Disc

MOST_DISCS = 30  # on each side


class DiscTable(Table):
    """Every figure is at the part's own speed."""

    name: str = key("", "for messages, and for an excitation's `at`", max_length=60)
    gear_ratio: float = key(1, "turns of the disc before for one of this disc and its shaft", ge=1e-3, le=1e3)
    stiffness_nm_rad: Positive = Field(description="of the shaft that leads to this disc")
    inertia_kgm2: Positive = Field(description="of this disc")
    damping_ratio: float = key(0.02, "of that shaft with its two discs alone", ge=0, le=2)


Discs = Annotated[list[DiscTable], Field(max_length=MOST_DISCS)]


def extended(
    drivetrain: Drivetrain, motor_side: Sequence[DiscTable] | None, machine_side: Sequence[DiscTable] | None
) -> Drivetrain:
    """With these discs beyond the encoders' own. None leaves a side as it is."""
    own = [drivetrain.own_inertia(side) for side in SIDES]
    motor, machine = (
        drivetrain.discs(side) if tables is None else _referred(tables, first)
        for side, tables, first in zip(SIDES, (motor_side, machine_side), own, strict=True)
    )
    whole = (
        first + sum(disc.inertia for disc in discs)
        for first, discs in zip(own, (motor, machine), strict=True)
    )
    return Drivetrain(next(whole), next(whole), drivetrain.damping, motor, machine)


def named(drivetrain: Drivetrain) -> dict[str, tuple[Side, int, float]]:
    """Each disc's side, depth and turns. The encoders' are `motor` and `machine`, unless those are taken."""
    found = {str(side): (side, len(drivetrain.discs(side)), 1.0) for side in SIDES}
    for side in SIDES:
        discs = enumerate(drivetrain.discs(side)[::-1])
        found |= {disc.name: (side, depth, disc.turns) for depth, disc in discs if disc.name}
    return found


def _referred(tables: Sequence[DiscTable], first_inertia: float) -> tuple[Disc, ...]:
    """To the coupling's speed. `first_inertia` is that of the encoder's disc."""
    discs, turns, before = [], 1.0, first_inertia
    for table in tables:
        turns /= table.gear_ratio
        stiffness, inertia = table.stiffness_nm_rad * turns**2, table.inertia_kgm2 * turns**2
        critical = 2 * math.sqrt(stiffness * before * inertia / (before + inertia))
        discs.append(Disc(stiffness, table.damping_ratio * critical, inertia, table.name, turns))
        before = inertia
    return tuple(discs)


def check(motor_side: Sequence[DiscTable], machine_side: Sequence[DiscTable]) -> None:
    names = set[str]()
    for side, tables in ("motor_side", motor_side), ("machine_side", machine_side):
        turns = 1.0
        for number, table in enumerate(tables):
            if table.name in names:
                raise Conflict(f"{side}.{number}.name", "is that of another disc: give each its own")
            if not 1e-4 <= (turns := turns / table.gear_ratio) <= 1e4:
                raise Conflict(f"{side}.{number}.gear_ratio", "takes the gears to over 10 000 to 1 in all")
            names |= {table.name} - {""}
