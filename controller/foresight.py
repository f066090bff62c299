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
from controller.memory import Spell
from controller.tuning import LEAD_S, LOADED_SPEED, OVERDUE_S, RESERVE, RISK, SAME_SPEED, STANDSTILL, WORTH

_TIE = 0.02  # in the logarithm of the cost


class Coming(NamedTuple):
    speed: float  # rad/s, never negative
    time: float  # by which it will have been reached, s

    def is_over(self, estimate: Estimate) -> bool:
        reached = math.isclose(abs(estimate.speed), self.speed, rel_tol=SAME_SPEED, abs_tol=STANDSTILL)
        return reached or estimate.time > self.time + OVERDUE_S


def presumed(estimate: Estimate, spells: tuple[Spell, ...]) -> Coming | None:
    """The next spell that a sweep is heading for."""
    speed, rate = abs(estimate.speed), estimate.acceleration * math.copysign(1, estimate.speed)
    ahead = [spell.speed for spell in spells if (spell.speed - speed) * rate > 0]
    if not (ahead and estimate.belief and estimate.belief.sweeping):
        return None
    nearest = min(ahead, key=lambda each: abs(each - speed))
    return Coming(nearest, estimate.time + (nearest - speed) / rate)


def ahead_of(outlook: Outlook, coming: Coming, spells: tuple[Spell, ...]) -> Decision | None:
    """None if the present tones should decide."""
    now, here, kept = outlook.forecast, outlook.here, outlook.kept
    speed, left = abs(outlook.estimate.speed), max(coming.time - outlook.estimate.time, 0.1)
    if not outlook.may_go_on or (expected := _estimate_at(now, coming.speed, spells)) is None:
        return None
    then = Forecast(now.sheet, expected, outlook.lengths, here, now.step)
    peaks = np.maximum(then.staying(0.0), then.swept(speed / coming.speed, left))
    safe = outlook.allowed & ((peaks > RESERVE).mean(axis=0) <= RISK)
    if not safe.any():
        return None
    costs = np.where(safe, then.cost, np.inf)
    place = int(
        np.where(costs <= costs.min() + _TIE, np.abs(outlook.lengths - outlook.length), np.inf).argmin()
    )
    if costs[kept] - costs[place] < math.log(WORTH):
        place = kept
    if place == here and then.cost[here] - then.cost.min() > math.log(WORTH):
        return None  # nothing is gained by waiting here
    travel = abs(outlook.lengths[place] - outlook.length) / (LOADED_SPEED * now.sheet.screw.max_speed)
    harmless = now.cost[place] - now.cost[outlook.allowed].min() < math.log(WORTH)
    # A rising order is crossed most cheaply while it is slow.
    meeting = now.belief.sweeping and place >= here
    if harmless or meeting or left < travel + LEAD_S:
        return reasons.chosen(
            outlook, outlook.lengths.item(place), f"ready for {coming.speed * 30 / math.pi:.0f} rpm"
        )
    return None


def _estimate_at(now: Forecast, speed: float, spells: tuple[Spell, ...]) -> Estimate | None:
    """By a spell at that speed. With none, the load and the orders grow as the speed squared."""
    estimate, belief = now.estimate, now.belief
    spell = next((each for each in spells if math.isclose(each.speed, speed, rel_tol=2 * SAME_SPEED)), None)
    if speed < STANDSTILL or (spell is None and abs(estimate.speed) < STANDSTILL):
        return None
    growth = 1.0 if spell else max(speed / abs(estimate.speed), 1.0) ** 2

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
