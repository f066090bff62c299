"""The kinds of rig and duty."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tools.campaign.control import duties
from tools.campaign.control.judge import Case, judge
from tools.campaign.control.rigs import RandomRig
from tools.campaign.verdicts import Kind, Verdict


class Family(NamedTuple):
    duty: Callable[[RandomRig], duties.Spells]
    cases: int  # in a range of a thousand
    heaviest: float = 3.0  # machine, kg·m²
    apart: bool = False  # it is no part of that range, and is run by its name
    earlier: Callable[[RandomRig], None] | None = None  # makes the rig that left it a memory


FAMILIES = {
    "steady": Family(duties.steady, 160),
    "quiet": Family(duties.quiet, 50),
    "day": Family(duties.day, 40, 0.3),
    "hours": Family(partial(duties.quiet, only_steps=True), 30),
    "ideal": Family(duties.ideal, 80),
    "factor": Family(duties.wrong_factor, 80),
    "hidden": Family(duties.hidden_order, 80, 0.5),
    "engine": Family(duties.half_orders, 80, 0.5),
    "mode": Family(duties.near_mode, 80, 0.5),
    "both": Family(duties.both_sides, 80),
    "declared": Family(duties.declared, 80),
    "changing": Family(duties.changing, 80),
    "unstated": Family(duties.unstated, 80),
    "line": Family(duties.shaft_line, 200, 0.5, apart=True),
    "lumped": Family(partial(duties.shaft_line, stated=False), 200, 0.5, apart=True),
    "again": Family(duties.any_duty, 100, 0.3, apart=True, earlier=lambda rig: None),
    "changed": Family(duties.any_duty, 200, 0.3, apart=True, earlier=duties.as_it_was),
}


def draw(kind: str, number: int) -> Case:
    rig = RandomRig(np.random.default_rng([list(FAMILIES).index(kind), number]), FAMILIES[kind].heaviest)
    spells = FAMILIES[kind].duty(rig)
    rig.scenario["title"] = f"{kind} {number}"
    text = rig.text()
    if earlier := FAMILIES[kind].earlier:
        earlier(rig)
    return Case(text, spells, rig.text() if earlier else None)


def _judged(kind: str, number: int) -> list[Verdict]:
    return judge(draw(kind, number), number)


KINDS = {
    name: Kind(partial(_judged, name), each.cases, partial(lambda *case: draw(*case).text, name), each.apart)
    for name, each in FAMILIES.items()
}
