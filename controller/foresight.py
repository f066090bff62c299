"""Setting off for a speed that is coming, before its resonance arrives.

That speed is announced, or else it is the next at which the machine has been known to stay. Either may be
wrong, so it only chooses among the lengths that the envelope allows now.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller import reasons
from controller.belief import Source
from controller.decision import Decision
from controller.envelope import Outlook
from controller.estimate import Estimate
from controller.forecast import Forecast
from controller.memory import Spell, spell_at
from controller.planner import nearest_best
from controller.tuning import (
    LEAD_S,
    LOADED_SPEED,
    MOST_GROWTH,
    OVERDUE_S,
    RESERVE,
    RISK,
    SAME_SPEED,
    STANDSTILL,
    WORTH,
)


class Coming(NamedTuple):
    speed: float  # rad/s, never negative
    time: float  # by which it will have been reached, s
    announced: bool = True

    def is_over(self, estimate: Estimate) -> bool:
        reached = math.isclose(abs(estimate.speed), self.speed, rel_tol=SAME_SPEED, abs_tol=STANDSTILL)
        return reached or estimate.time > self.time + OVERDUE_S


def presumed(estimate: Estimate, spells: tuple[Spell, ...]) -> Coming | None:
    """The next spell that a sweep is heading for, or a heavier load that there has been at this speed."""
    speed, rate = abs(estimate.speed), estimate.acceleration * math.copysign(1, estimate.speed)
    ahead = [spell.speed for spell in spells if (spell.speed - speed) * rate > 0]
    if ahead and estimate.belief and estimate.belief.sweeping:
        nearest = min(ahead, key=lambda each: abs(each - speed))
        return Coming(nearest, estimate.time + (nearest - speed) / rate, announced=False)
    spell = spell_at(speed, spells)
    heavier = spell and spell.load * estimate.stiffness.factor > WORTH * abs(estimate.torque)
    return Coming(speed, math.inf, announced=False) if heavier else None


def ahead_of(outlook: Outlook, planned: Decision, coming: Coming, spells: tuple[Spell, ...]) -> Decision:
    """`planned` is what suits the present tones.

    It stands unless the coming speed gains by another length.
    """
    now, speed = outlook.forecast, abs(outlook.estimate.speed)
    left = max(coming.time - outlook.estimate.time, 0.1)
    if not outlook.may_go_on or (expected := _estimate_at(now, coming.speed, spells)) is None:
        return planned
    then = Forecast(now.sheet, expected, outlook.lengths, outlook.here, now.step)
    peaks = np.maximum(then.staying(0.0), then.swept(speed / coming.speed, left))
    costs = np.where((peaks > RESERVE).mean(axis=0) <= RISK, then.cost, np.inf)
    present, place, worth = outlook.place(planned.target), nearest_best(outlook, costs), math.log(WORTH)
    if costs[outlook.kept] < costs[place] + worth:
        place = outlook.kept
    if not (outlook.allowed[place] and costs[present] > costs[place] + worth):
        return planned
    # It goes at once if that costs nothing now. An order is also crossed most cheaply while it is slow.
    softening = now.belief.sweeping and place > present
    go = now.cost[place] < now.cost[present] + worth or softening
    if coming.announced:  # or else just in time
        travel = abs(outlook.lengths[place] - outlook.length) / (LOADED_SPEED * now.sheet.screw.max_speed)
        go |= left < travel + LEAD_S * (2 if place == outlook.kept else 1)
    else:  # a guess is not worth a second best, nor turning back in a sweep
        go &= costs[place] < then.cost.min() + worth and (softening or not now.belief.sweeping)
    words = f"ready for {coming.speed * 60 / math.tau:.0f} rpm"
    return reasons.chosen(outlook, outlook.lengths.item(place), words) if go else planned


def _estimate_at(now: Forecast, speed: float, spells: tuple[Spell, ...]) -> Estimate | None:
    """By a spell at that speed. With none, the load and the orders grow as `MOST_GROWTH` says."""
    estimate, belief = now.estimate, now.belief
    spell = spell_at(speed, spells)
    if speed < STANDSTILL or (spell is None and abs(estimate.speed) < STANDSTILL):
        return None
    growth = 1.0 if spell else min(max(speed / abs(estimate.speed), 1.0) ** 2, MOST_GROWTH)

    def carried(source: Source) -> Source:
        if not source.order:
            return source._replace(rate=0.0)
        return Source(source.order * speed, 0.0, source.order, growth * source.forces)

    tones = {source.order or -source.frequency: carried(source) for source in belief.tones}
    for order, side, torque in spell.orders if spell else ():
        tones[order] = Source(order * speed, 0.0, order, torque * belief.plants.unit_forces(side))
    if not any(source.order for source in tones.values()):
        return None
    load = max(
        growth * abs(estimate.certain_torque), spell.load * estimate.stiffness.factor if spell else 0.0
    )
    belief = replace(belief, tones=tuple(tones.values()), possible=())
    return Estimate(estimate.time, speed=speed, stiffness=estimate.stiffness, torque=load, belief=belief)
