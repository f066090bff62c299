"""Moving in order to measure, where only doubt keeps every tone below the band.

Stiff springs hardly twist, so the encoders tell little. The softest setting on the stiff side tells more.
From there a stiffer one is tried once for a masked order: the encoders' error drops out of the difference.
"""

from dataclasses import replace

from controller.datasheet import DataSheet
from controller.estimate import Estimate
from controller.policy import rules
from controller.policy.reasons import Limits
from controller.policy.response import Response
from controller.tuning import CLEARANCE, LIGHTEST_LOAD, RESERVE, TOO_LONG


def place_to_measure(
    sheet: DataSheet, estimate: Estimate, standing: rules.Standing, limits: Limits, kept: int, stiffer: bool
) -> int | None:
    """`kept` is the target in force, and `stiffer` says whether a stiffer setting may be tried."""
    tones, lengths = estimate.tones, limits.lengths
    if not tones or standing.isolated[kept] or any(tone.rate < 0 for tone in tones):
        return None
    allowed = standing.clear & (limits.usage <= 1) & (limits.passage <= RESERVE)
    allowed &= (standing.isolated == 0) & (standing.shortfall <= standing.shortfall[kept])
    place = int(allowed.nonzero()[0].max(initial=0))
    if lengths[place] < TOO_LONG * lengths[kept]:
        place = int(lengths.searchsorted(lengths[kept] / TOO_LONG**2))
        masked = any(tone.masked for tone in tones) and not any(tone.rate for tone in tones)
        if not (stiffer and masked and place < kept and allowed[place]):
            return None
    return place if _could_isolate(sheet, estimate, limits) else None


def _could_isolate(sheet: DataSheet, estimate: Estimate, limits: Limits) -> bool:
    """At best: with weak tones, the lightest load that is plausible, and long springs that are as stated."""
    belief, weak = estimate.stiffness, tuple(replace(tone, torque=0.0) for tone in estimate.tones)
    lightest = limits.load.likely * max(belief.plausible[0] / belief.factor, LIGHTEST_LOAD)
    response = Response(sheet, Estimate(estimate.time, weak), limits.lengths)
    standing = rules.standing_of(rules.Span(response.ratios, response.ratios), CLEARANCE, sheet.ratio)
    return bool(((response.usage(lightest, RESERVE) <= 1) & standing.clear & (standing.isolated > 0)).any())
