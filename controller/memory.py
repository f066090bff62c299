"""What one run can hand to the next. None of it makes a move safe until that run's readings bear it out."""

import math
from dataclasses import dataclass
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
    series: tuple[Series, ...] = ()  # from the table of observations
    spells: tuple[Spell, ...] = ()
    step: Twisted = NO_STEP  # the worst that a step in the load has given,
    step_age: float = 0.0  # and for how long the machine has run since, s


class Spells:
    """A spell of this run replaces an earlier run's at that speed."""

    def __init__(self, earlier: tuple[Spell, ...]) -> None:
        self.known = earlier
        self._fresh: list[Spell] = []
        self._speed, self._since = 0.0, 0.0

    def note(self, estimate: Estimate) -> None:
        speed, belief = abs(estimate.speed), estimate.belief
        if not math.isclose(speed, self._speed, rel_tol=SAME_SPEED / 4):
            self._speed, self._since = speed, estimate.time
        steady = estimate.time - self._since > 2 * MEDIUM_S and speed > STANDSTILL
        if not (steady and belief and belief.listened >= MEDIUM_S):
            return
        load = abs(estimate.certain_torque) / estimate.stiffness.factor
        alike = [each for each in self.known if math.isclose(each.speed, speed, rel_tol=2 * SAME_SPEED)]
        heaviest = max((each.load for each in alike if each in self._fresh), default=0.0)
        if load < (1 - 2 * SAME_SPEED) * heaviest:
            return
        sides = {x.order: SIDES[int(np.median(np.abs(x.forces).argmax(axis=0)))] for x in belief.tones}
        orders = tuple(
            Order(tone.order, sides[tone.order], tone.torque)
            for tone in estimate.tones
            if tone.order and tone.order in sides and tone.presence != "expected"
        )
        spell = Spell(speed, max(load, heaviest), orders)
        self.known = (*(each for each in self.known if each not in alike), spell)[-MOST_SPELLS:]
        self._fresh = [each for each in (*self._fresh, spell) if each in self.known]
