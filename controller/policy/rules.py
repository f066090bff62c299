"""The rules that rank the lengths. `best_length` applies each in turn to what the one before has left."""

import math
from typing import NamedTuple

import numpy as np

from controller.estimate import Estimate, Stiffness, Tone
from controller.policy.load import Load
from controller.policy.response import Response, column
from controller.tuning import (
    CLEARANCE,
    FORMULA_ERROR,
    KEPT_RESERVE,
    NATURAL_ERRORS,
    REACTION_S,
    RESERVE,
    SLACK,
    STIFF_RATIO,
    TOO_LONG,
)
from mechanics.arrays import Bools, Floats, Ints
from mechanics.drivetrain import BAND_EDGE
from vibration.tuning import SPEED_CHANGE

# The largest share by which a frequency's uncertainty widens the band. Beyond it, no gap would be left.
_MOST_UNCERTAINTY = 0.1
# A passage counts as no worse than standing still within the change in stress from one length to the next
# two.
_SAME_STRESS = 1.02
PEAK_LENGTHS = 3  # over which the prediction smears a peak


class Span(NamedTuple):
    """The range of r = ω/ω0, with a row for each tone and a column for each length."""

    lowest: Floats
    highest: Floats

    def widened(self, factor: Floats) -> "Span":
        return Span(self.lowest / factor, self.highest * factor)


class Standing(NamedTuple):
    """Of the tones against the band, for each length."""

    clear: Bools  # none is in it
    isolated: Ints  # how many are above it
    shortfall: Floats  # of the tone farthest from its aim, in logarithms of r

    def at(self, place: int) -> "Standing":
        return Standing._make(values[place] for values in self)


class SinceIsolating:
    """The highest speed and the lightest load since a tone was last isolated."""

    def __init__(self) -> None:
        self._fastest, self._lightest = 0.0, math.inf

    def worsening(self, estimate: Estimate, permissible: float) -> bool:
        """Whether the speed has fallen or the load has risen, either of which narrows the way back."""
        self._fastest = max(self._fastest, abs(estimate.speed))
        load = abs(estimate.certain_torque) / estimate.stiffness.factor  # so that a revised k is no new load
        self._lightest = min(self._lightest, load)
        slower = abs(estimate.speed) < (1 - SPEED_CHANGE) * self._fastest
        heavier = load - self._lightest > (1 - KEPT_RESERVE) * permissible
        return slower or heavier or any(tone.rate < 0 for tone in estimate.tones)


def best_length(standing: Standing, usage: Floats, reachable: Bools, response: Response, here: int) -> int:
    """`usage` is of the springs' strength, and `here` is where the screw is."""
    choice = strong_enough(usage, reachable)
    if not (choice & standing.clear).any():
        return int(np.where(choice, vibration(response), np.inf).argmin())
    for rule in (clear_of_the_band, most_tones_isolated, nearest_to_the_aim):
        choice = rule(choice, standing)
    return stiffest_or_nearest(soft_by_the_formula_too(choice, standing, response), standing, here)


def strong_enough(usage: Floats, reachable: Bools) -> Bools:
    """Rule 1: strength outranks the band. If no length within reach will do, the least stressed is left."""
    usage = np.where(reachable, usage, np.inf)
    return np.asarray(usage <= max(1.0, usage.min()))


def clear_of_the_band(choice: Bools, standing: Standing) -> Bools:
    """Rule 2: no tone may lie in the band, now or before the screw could react to its sweep."""
    return choice & standing.clear


def most_tones_isolated(choice: Bools, standing: Standing) -> Bools:
    """Rule 3: as many tones as possible meet k < J·ω²/2. A crossing is brief, and the isolation lasts."""
    return np.asarray(choice & (standing.isolated == standing.isolated[choice].max()))


def nearest_to_the_aim(choice: Bools, standing: Standing) -> Bools:
    """Rule 4: the worst shortfall is least. The aim is `control.ratio` or more, or STIFF_RATIO or less."""
    return np.asarray(choice & (standing.shortfall <= standing.shortfall[choice].min() + 1e-9))


def soft_by_the_formula_too(choice: Bools, standing: Standing, response: Response) -> Bools:
    """Part of rule 5: a third inertia can make k read far too low, and too soft is the harmless mistake."""
    belief = response.estimate.stiffness
    if belief.factor >= 1 or not belief.mismatched:
        return choice
    edge = min(BAND_EDGE * CLEARANCE * (1 + FORMULA_ERROR), response.aim)
    too = choice & ((response.ratios * math.sqrt(belief.factor) > edge).sum(axis=0) >= standing.isolated)
    return too if too.any() else choice


def stiffest_or_nearest(choice: Bools, standing: Standing, here: int) -> int:
    """Rule 5: softer than needed only costs wind-up and stress. With no tone isolated, spare the screw."""
    places = choice.nonzero()[0]
    return int(places[0] if standing.isolated[places[0]] else places[np.abs(places - here).argmin()])


def at_the_aim(response: Response, place: int) -> bool:
    """Every tone is steady and isolated, the slowest near the aim. No ranking could better such a length."""
    tones, belief, aim = response.estimate.tones, response.estimate.stiffness, response.aim
    if not tones or any(tone.rate for tone in tones):
        return False
    lowest = float((response.ratios[:, place] / uncertainty(tones)[:, 0]).min())
    certain = lowest * min(math.sqrt(belief.factor / belief.certain_factor), 1.0)
    edge = BAND_EDGE * (CLEARANCE + NATURAL_ERRORS * belief.natural_error)
    # r goes as L^1.5, so within TOO_LONG in r the length is well within it too.
    return certain > edge and aim * math.exp(-SLACK) < lowest < aim * TOO_LONG


def within_reach(passage: Floats, limit: float, here: int, away: int = 0) -> Bools:
    """Part of rule 1: the springs must bear the way there. One no worse than staying is always open.

    A screw that flees from a peak may go only in the direction `away`, where that peak does not count.
    """
    past = here + away * PEAK_LENGTHS
    onwards = (np.arange(len(passage)) - here) * away >= 0
    return np.asarray(onwards & (passage <= max(limit, _SAME_STRESS * passage.item(past))))


def without_way_back(response: Response, load: Load, here: int, kept: int, worsening: bool) -> Bools:
    """The tones that rule 2 must keep below the band, since they will fall and could not be crossed back.

    Every order falls when the machine stops, and the slower the tone, the longer and weaker the springs at
    which it is crossed. One that is isolated is therefore given up while that can still be done. A way back
    that was only begun is called off if nothing is worse than when the tone was isolated.
    """
    falls = np.array([tone.order is not None or tone.rate < 0 for tone in response.estimate.tones], bool)
    if not falls.any():
        return falls
    now, fall = response.way_back(load.present), np.clip(-response.paces, 0.0, 1.0)
    soon = now * np.exp(fall * 2 * REACTION_S) ** (2 / 3)  # the stress goes as L, and L as ω^−⅔
    closing = worsening & (soon > KEPT_RESERVE) & (now <= 1)
    shut = response.way_back(load.most, response.growth(here)) > RESERVE
    shut &= worsening | (response.ratios[:, here] < BAND_EDGE)
    return np.asarray(falls & np.where(response.ratios[:, kept] > 1, closing, shut))


def swept_span(response: Response, here: int) -> Span:
    """From now until the screw could be at each length, and react again."""
    travel = np.abs(response.lengths - response.lengths[here]) / response.sheet.screw.max_speed
    change = np.outer(response.paces, travel + REACTION_S)
    # A falling tone is taken to fall by a constant share, so that it never reaches zero.
    later = response.ratios * np.where(change > 0, 1 + change, np.exp(np.minimum(change, 0)))
    return Span(np.minimum(response.ratios, later), np.maximum(response.ratios, later))


def uncertainty(tones: tuple[Tone, ...]) -> Floats:
    """For each tone, the factor by which its frequency may be out: two standard errors."""
    return column(1 + min(2 * tone.error / max(tone.frequency, 1.0), _MOST_UNCERTAINTY) for tone in tones)


def standing_of(span: Span, clearance: float, aim: float) -> Standing:
    """With the band widened by the factor `clearance`, and `aim` as the ratio to reach above it."""
    (lowest, highest), edge = span, BAND_EDGE * clearance
    above = lowest > edge
    below = np.where(above.any(axis=0), 1 / aim, STIFF_RATIO)  # between two tones, ω0 keeps to the middle
    short = np.where(above, aim / np.maximum(lowest, edge), highest / below)
    clear = np.asarray((above | (highest < 1 / edge)).all(axis=0))
    return Standing(clear, above.sum(axis=0), np.log(short.max(axis=0, initial=1.0)))


def also_by_the_formula(standing: Standing, span: Span, stiffness: Stiffness) -> Standing:
    """Part of rule 2: a measurement may be misread, so the formula counts too, as far as it is plausible."""
    if (shift := math.sqrt(stiffness.factor / stiffness.certain_factor)) == 1:
        return standing
    other = standing_of(Span(span.lowest * shift, span.highest * shift), 1.0, 1.0)
    return standing._replace(clear=standing.clear & other.clear)


def vibration(response: Response) -> Floats:
    """What to make least when the band cannot be avoided. Tones of unknown strength count as equal."""
    if response.dynamic_torque.any():
        return response.dynamic_torque
    return np.asarray((1 / (np.abs(1 - response.ratios**2) + 1e-3)).sum(axis=0))
