"""The planner: a cost, the envelope's constraint, and one rule for measuring."""

import math

import numpy as np

from controller import reasons
from controller.datasheet import DataSheet
from controller.decision import Decision
from controller.envelope import Outlook
from controller.estimate import Estimate
from controller.forecast import highest_on_the_way, quantile
from controller.tuning import (
    DOUBTFUL,
    IDLE_PROBE,
    MEDIUM_S,
    PLAUSIBLE,
    PROBABLE,
    PROBING_RESERVE,
    RESERVE,
    RISK,
    SAME_SPEED,
    SHORT_S,
    SMALL_STEP,
    WORTH,
)
from mechanics.arrays import Bools, Floats

_TIE = 0.02  # in the logarithm of the cost
_CLEAR_ADVANCE = 0.1  # a share of the length
_MOST_STEPS = 5
_SLOW_S = 12.0


class Planner:
    def __init__(self) -> None:
        self._probe: float | None = None  # the target of the last probing move
        self._tried = math.inf, 0.0  # the shortest and the longest length that have been measured at
        self._steps = 0  # the small ones among those probing moves
        self._speed, self._tones = 0.0, 0  # for which those hold
        self._noted = -2 * _SLOW_S, -_SLOW_S  # when the speed had last changed, and the time before, s

    def decide(self, outlook: Outlook) -> Decision:
        if outlook.forecast.belief.tones and outlook.may_go_on:
            self._note(outlook)
            if outlook.target is None:
                place = self._place_to_measure(outlook)
                self._probe = None if place is None else outlook.lengths.item(place)
            if self._probe is not None and outlook.target in (None, self._probe):
                return reasons.measuring(outlook, outlook.place(self._probe))
        return _best_safe(outlook)

    def _note(self, outlook: Outlook) -> None:
        speed, tones = outlook.estimate.speed, len(outlook.forecast.belief.tones)
        if changed := not math.isclose(speed, self._speed, rel_tol=SAME_SPEED, abs_tol=1):
            self._noted = self._noted[1], outlook.estimate.time
        if changed or tones > self._tones:
            self._tried, self._steps, self._speed, self._tones = (math.inf, 0.0), 0, speed, tones
        lengths = [outlook.forecast.coupling.length(k) for k in outlook.forecast.belief.recalled]
        if outlook.target is None and outlook.forecast.belief.listened:
            lengths.append(outlook.length)
        self._tried = min([self._tried[0], *lengths]), max([self._tried[1], *lengths])

    def _place_to_measure(self, outlook: Outlook) -> int | None:
        """Aim at the best length that is plausibly safe, and go only as far as is surely safe."""
        forecast, here, costs = outlook.forecast, outlook.here, outlook.forecast.cost
        belief, aim = forecast.belief, _best(outlook)
        # The rows of a sweep do not last. A slow one shows only in how often the speed has had to be noted.
        before, last = self._noted
        sweeping = (
            any(tone.rate for tone in belief.tones)
            or outlook.estimate.time - last < min(1.5 * (last - before), _SLOW_S) < _SLOW_S
        )
        if not _is_worth(outlook, aim):
            # One setting cannot tell a drive or a mode from the coupling, and either may hide a gain.
            gains = quantile(forecast.costs[:, here, None] - forecast.costs, 1 - DOUBTFUL)
            doubt = belief.listened >= MEDIUM_S and not sweeping and gains.max() > math.log(IDLE_PROBE)
            return self._second_setting(outlook, int(gains.argmax())) if doubt else None
        best = _best(outlook, outlook.allowed)
        hope = _best(outlook, outlook.allowed | (outlook.risks <= 1 - PLAUSIBLE))
        if costs[best] - costs[aim] < math.log(WORTH):
            return None
        hopeful = costs[best] - costs[hope] > math.log(WORTH)
        way = highest_on_the_way(costs.copy(), here)
        cheap = way < costs[best] + (math.inf if hopeful else math.log(IDLE_PROBE))
        if not hopeful:  # what bars the way may still be only an order that is hidden, or a mode
            hope = _best(outlook, (forecast.staying(0, possible=False) <= RESERVE).mean(axis=0) >= PLAUSIBLE)
        if sweeping:
            cheap = (way < costs[best] + math.log(WORTH) / 2) & (
                np.abs(outlook.lengths / outlook.length - 1) > 0.25
            )
        if costs[best] - costs[hope] < math.log(WORTH) or (sweeping and not hopeful):
            return None
        if belief.listened:
            edge = self._edge(outlook, hope, cheap)
            # On a peak whose side is unknown there may be no edge, and a step the other way tells as much.
            edge = edge if edge is not None or sweeping else self._second_setting(outlook, 2 * here - hope)
            if edge is not None:
                return edge
        return here if belief.listened < (MEDIUM_S if hopeful else SHORT_S) and not sweeping else None

    def _edge(self, outlook: Outlook, hope: int, cheap: Bools) -> int | None:
        """The furthest safe length towards `hope`, if that lies beyond all that have been measured at."""
        lengths, onward = outlook.lengths, np.sign(hope - outlook.here)
        frontier = self._tried[1] if onward > 0 else self._tried[0]
        # Once the edge has stopped advancing and the screw has left it, only a clear advance earns a return.
        least = _CLEAR_ADVANCE if frontier != outlook.length else SMALL_STEP * (self._steps >= _MOST_STEPS)
        beyond = onward * (lengths / frontier - 1) > least
        place = _furthest(outlook, onward, cheap & beyond & (onward * (lengths[hope] - lengths) >= 0))
        self._steps += place is not None and abs(lengths.item(place) / outlook.length - 1) <= SMALL_STEP
        return place

    def _second_setting(self, outlook: Outlook, towards: int) -> int | None:
        on_a_peak = outlook.forecast.cost[outlook.here] > 2 * math.log(IDLE_PROBE)
        if (outlook.forecast.belief.settings > 1 and not on_a_peak) or self._steps >= _MOST_STEPS + on_a_peak:
            return None
        onward = np.sign(towards - outlook.here)
        step = onward * (outlook.lengths / outlook.length - 1)
        place = _furthest(outlook, onward, (step > 0) & (step < _CLEAR_ADVANCE))
        self._steps += place is not None
        return place


def _furthest(outlook: Outlook, onward: int, among: Bools) -> int | None:
    among = among & outlook.allowed & (outlook.over(outlook.staying, PROBING_RESERVE).mean(axis=0) <= RISK)
    return int(np.where(among, onward * outlook.lengths, -np.inf).argmax()) if among.any() else None


def settled(sheet: DataSheet, estimate: Estimate, length: float) -> Decision:
    """Where the planner ends from `length`, if it is told the tones, the stiffness and the load."""
    return _best_safe(Outlook(sheet, estimate, length))


def _best_safe(outlook: Outlook) -> Decision:
    """The target in force stands, unless it is unsafe or a move is worth its wear."""
    place, aim = outlook.kept, _best(outlook)
    if not outlook.may_go_on or (
        _is_worth(outlook, aim) and _is_worth(outlook, _best(outlook, outlook.allowed))
    ):
        place = _best(outlook, outlook.allowed)
    return reasons.explained(outlook, place, aim)


def _best(outlook: Outlook, among: Bools | bool = True) -> int:
    return nearest_best(outlook, np.where(among, outlook.forecast.cost, np.inf))


def nearest_best(outlook: Outlook, costs: Floats) -> int:
    return int(
        np.where(costs <= costs.min() + _TIE, np.abs(outlook.lengths - outlook.length), np.inf).argmin()
    )


def _is_worth(outlook: Outlook, place: int) -> bool:
    """A screw that is on its way already may take a smaller gain that lies in the same direction."""
    kept, here, forecast = outlook.kept, outlook.here, outlook.forecast
    least = math.log(WORTH) / (4 if (place - here) * (kept - here) > 0 else 1)
    gains = forecast.costs[:, kept] - forecast.costs[:, place]
    return bool(gains.mean() > least and gains.clip(min=0).sum() > PROBABLE * np.abs(gains).sum())
