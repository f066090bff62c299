"""Moving in order to measure.

Only doubt may keep every tone below the band, since stiff springs hardly twist and the encoders tell little.
The softest setting within the aim tells more. If a tone's torque is still in doubt there, the screw visits
the edge of the band once. The twist is three times as large, and the encoders' error drops out of the
difference between the two settings. A pause on the way back gives a third, which shows the damping.

Near a peak that could overstress the springs, one small step shows which way leads away from it.
"""

import math
from dataclasses import replace

from controller.estimate import Estimate
from controller.policy import rules
from controller.policy.ranking import Ranking
from controller.policy.response import Response
from controller.servo import RESTART_TOLERANCES
from controller.tuning import CLEARANCE, LIGHTEST_LOAD, MEDIUM_S, RESERVE, TOO_LONG

MOST_STEP = 2  # places in a small step. A longer one could end on the peak


def place_to_measure(ranking: Ranking, visited: bool) -> int | None:
    """`visited` says that the screw has been to the edge of the band already."""
    standing, kept, lengths = ranking.standing, ranking.kept, ranking.response.lengths
    tones = ranking.response.estimate.tones
    if not tones or standing.isolated[kept] or any(tone.rate < 0 for tone in tones):
        return None
    stiff = standing.clear & (standing.isolated == 0) & (ranking.usage <= 1) & (ranking.passage <= RESERVE)
    choices = [stiff & (standing.shortfall <= standing.shortfall[kept])]
    steady = abs(ranking.here - kept) <= 1 and not any(tone.rate for tone in tones)
    if steady and not visited and any(tone.loose for tone in tones):
        choices.append(stiff)
    places = (int(choice.nonzero()[0].max(initial=0)) for choice in choices)
    place = next((place for place in places if lengths[place] >= TOO_LONG * lengths[kept]), None)
    return place if place and _could_isolate(ranking.response, ranking.load.likely) else None


def place_to_feel(ranking: Ranking) -> int | None:
    """One step stiffer, to see on which side of its peak a tone lies. The step may double the vibration."""
    response, here = ranking.response, ranking.here
    room = ranking.load.likely + 2 * response.estimate.swing < response.permissible.item(here)
    # The screw may be half a place from `here`, and the servo ignores a smaller step than this.
    least = RESTART_TOLERANCES * response.sheet.screw.tolerance / response.lengths.item(here)
    places = math.ceil(least / math.log(response.lengths.item(1) / response.lengths.item(0)) + 0.5)
    possible = room and places <= min(here, MOST_STEP)
    return here - places if possible and not response.side_is_known(here) else None


def place_to_pause(ranking: Ranking) -> int | None:
    """Half way back from the edge of the band: a third setting shows the damping behind a whole order."""
    lengths, tones = ranking.response.lengths, ranking.response.estimate.tones
    whole = any(tone.order and tone.order.is_integer() and not tone.rate for tone in tones)
    far = lengths[ranking.kept] > TOO_LONG * lengths[ranking.best]
    return (ranking.best + ranking.kept) // 2 if whole and far else None


def visit_ends(ranking: Ranking, place: int) -> float | None:
    """When a move towards the edge of the band will have given a medium frame. None for any other move."""
    response, shortfall = ranking.response, ranking.standing.shortfall
    travel = abs(response.lengths.item(place) - response.lengths.item(ranking.here))
    ends = response.estimate.time + travel / response.sheet.screw.max_speed + MEDIUM_S
    return ends if shortfall[place] > min(shortfall[ranking.kept], shortfall[ranking.best]) else None


def _could_isolate(response: Response, load: float) -> bool:
    """At best: with weak tones, the lightest load that is plausible, and long springs that are as stated."""
    estimate = response.estimate
    belief, weak = estimate.stiffness, tuple(replace(tone, torque=0.0) for tone in estimate.tones)
    lightest = load * max(belief.plausible[0] / belief.factor, LIGHTEST_LOAD)
    best = Response(response.sheet, Estimate(estimate.time, weak), response.lengths)
    standing = rules.standing_of(rules.Span(best.ratios, best.ratios), CLEARANCE, best.aim)
    return bool(((best.usage(lightest, RESERVE) <= 1) & standing.clear & (standing.isolated > 0)).any())
