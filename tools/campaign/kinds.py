"""The kinds of case, and running them. Worker processes import this, as they cannot import `__main__`."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from tools.campaign import duties
from tools.campaign.judge import Case, judge
from tools.campaign.outcome import Outcome
from tools.campaign.rigs import RandomRig


class Kind(NamedTuple):
    duty: Callable[[RandomRig], duties.Spells]
    cases: int  # in a range of a thousand
    heaviest: float = 3.0  # machine, kg·m²
    apart: bool = False  # it is no part of that range, and is run by its name
    earlier: Callable[[RandomRig], None] | None = None  # makes the rig that left it a memory


KINDS = {
    "steady": Kind(duties.steady, 160),
    "quiet": Kind(duties.quiet, 50),
    "day": Kind(duties.day, 40, 0.3),
    "hours": Kind(partial(duties.quiet, only_steps=True), 30),
    "ideal": Kind(duties.ideal, 80),
    "factor": Kind(duties.wrong_factor, 80),
    "hidden": Kind(duties.hidden_order, 80, 0.5),
    "engine": Kind(duties.half_orders, 80, 0.5),
    "mode": Kind(duties.near_mode, 80, 0.5),
    "both": Kind(duties.both_sides, 80),
    "declared": Kind(duties.declared, 80),
    "changing": Kind(duties.changing, 80),
    "unstated": Kind(duties.unstated, 80),
    "line": Kind(duties.shaft_line, 200, 0.5, apart=True),
    "lumped": Kind(partial(duties.shaft_line, stated=False), 200, 0.5, apart=True),
    "again": Kind(duties.any_duty, 100, 0.3, apart=True, earlier=lambda rig: None),
    "changed": Kind(duties.any_duty, 200, 0.3, apart=True, earlier=duties.as_it_was),
}


def draw(kind: str, number: int) -> Case:
    rig = RandomRig(np.random.default_rng([list(KINDS).index(kind), number]), KINDS[kind].heaviest)
    spells = KINDS[kind].duty(rig)
    rig.scenario["title"] = f"{kind} {number}"
    text = rig.text()
    if earlier := KINDS[kind].earlier:
        earlier(rig)
    return Case(text, spells, rig.text() if earlier else None)


def outcome(kind: str, number: int) -> Outcome:
    return judge(draw(kind, number), number)


def outcomes(kind: str, numbers: Sequence[int], jobs: int) -> Iterator[Outcome]:
    if jobs == 1:
        yield from map(partial(outcome, kind), numbers)
    else:
        with get_context("spawn").Pool(jobs) as pool:
            yield from pool.imap(partial(outcome, kind), numbers)
