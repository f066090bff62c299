"""Moving in order to measure, where only doubt keeps every tone below the band.

Stiff springs hardly twist, so the encoders tell little. The softest setting on the stiff side tells more.
From there a stiffer one is tried once for a masked order: the encoders' error drops out of the difference.
"""

from dataclasses import replace

from controller.estimate import Estimate
from controller.policy import rules
from controller.policy.ranking import Ranking
from controller.policy.response import Response
from controller.tuning import CLEARANCE, LIGHTEST_LOAD, RESERVE, TOO_LONG


def place_to_measure(ranking: Ranking, compared: bool) -> int | None:
    """`compared` says that a stiffer setting has been tried already."""
    standing, kept, lengths = ranking.standing, ranking.kept, ranking.response.lengths
    tones = ranking.response.estimate.tones
    if not tones or standing.isolated[kept] or any(tone.rate < 0 for tone in tones):
        return None
    allowed = standing.clear & (ranking.usage <= 1) & (ranking.passage <= RESERVE)
    allowed &= (standing.isolated == 0) & (standing.shortfall <= standing.shortfall[kept])
    place = int(allowed.nonzero()[0].max(initial=0))
    if lengths[place] < TOO_LONG * lengths[kept]:
        place = int(lengths.searchsorted(lengths[kept] / TOO_LONG**2))
        steady = abs(ranking.here - kept) <= 1 and not any(tone.rate for tone in tones)
        masked = any(tone.masked for tone in tones)
        if compared or not (steady and masked and place < kept and allowed[place]):
            return None
    return place if _could_isolate(ranking.response, ranking.load.likely) else None


def _could_isolate(response: Response, load: float) -> bool:
    """At best: with weak tones, the lightest load that is plausible, and long springs that are as stated."""
    estimate = response.estimate
    belief, weak = estimate.stiffness, tuple(replace(tone, torque=0.0) for tone in estimate.tones)
    lightest = load * max(belief.plausible[0] / belief.factor, LIGHTEST_LOAD)
    best = Response(response.sheet, Estimate(estimate.time, weak), response.lengths)
    standing = rules.standing_of(rules.Span(best.ratios, best.ratios), CLEARANCE, best.aim)
    return bool(((best.usage(lightest, RESERVE) <= 1) & standing.clear & (standing.isolated > 0)).any())
