"""What one run can hand to the next. None of it makes a move safe until that run's readings bear it out."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from controller.estimate import Estimate
from controller.estimator.table import Series
from controller.load import NO_STEP, Twisted
from controller.tuning import MEDIUM_S, MOST_SPELLS, SAME_SPEED, STANDSTILL
from mechanics.drivetrain import SIDES, Side


class Order(NamedTuple):
    order: float
    side: Side
    torque: float  # the amplitude that wholly rigid bodies would pass, N·m


class Spell(NamedTuple):
    """A speed at which the machine has stayed."""

    speed: float  # rad/s, never negative
    load: float  # the largest, by the data sheet's stiffness, N·m
    orders: tuple[Order, ...]  # under that load


@dataclass(frozen=True)
class Memory:
    series: tuple[Series, ...] = ()  # from the table of observations: those that a later run can continue,
    evidence: tuple[Series, ...] = ()  # and those that tell plants apart best
    spells: tuple[Spell, ...] = ()
    step: Twisted = NO_STEP  # the worst that a step in the load has given,
    step_age: float = 0.0  # and for how long the machine has run since, s


def spell_at(speed: float, spells: tuple[Spell, ...]) -> Spell | None:
    return next((each for each in spells if math.isclose(each.speed, speed, rel_tol=2 * SAME_SPEED)), None)


def _with(spells: tuple[Spell, ...], spell: Spell) -> tuple[Spell, ...]:
    return (*(each for each in spells if not spell_at(spell.speed, (each,))), spell)[-MOST_SPELLS:]


class Spells:
    """Those of this run replace an earlier run's at the same speed, in the memory that it leaves."""

    def __init__(self, earlier: tuple[Spell, ...]) -> None:
        self._earlier = earlier
        self._fresh: tuple[Spell, ...] = ()
        self._speed, self._since = 0.0, 0.0

    def to_keep(self) -> tuple[Spell, ...]:
        return reduce(_with, self._fresh, self._earlier)

    def known(self) -> tuple[Spell, ...]:
        """The first at a speed is the one to go by."""
        return self._earlier + self._fresh

    def note(self, estimate: Estimate) -> None:
        speed, belief = abs(estimate.speed), estimate.belief
        if not math.isclose(speed, self._speed, rel_tol=SAME_SPEED / 4):
            self._speed, self._since = speed, estimate.time
        steady = estimate.time - self._since > 2 * MEDIUM_S and speed > STANDSTILL
        if not (steady and belief and belief.listened >= MEDIUM_S):
            return
        load = abs(estimate.certain_torque) / estimate.stiffness.factor
        heaviest = before.load if (before := spell_at(speed, self._fresh)) else 0.0
        if load < (1 - 2 * SAME_SPEED) * heaviest:
            return
        sides = {x.order: SIDES[int(np.median(np.abs(x.forces).argmax(axis=0)))] for x in belief.tones}
        orders = tuple(
            Order(tone.order, sides[tone.order], tone.torque)
            for tone in estimate.tones
            if tone.order and tone.order in sides and tone.presence != "expected"
        )
        self._fresh = _with(self._fresh, Spell(speed, max(load, heaviest), orders))
