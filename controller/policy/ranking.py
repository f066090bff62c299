"""The rules applied to all lengths, and how the target in force compares with the best of them."""

import math
from typing import NamedTuple

import numpy as np

from controller.estimate import Estimate
from controller.policy import rules
from controller.policy.load import Load
from controller.policy.response import Response
from controller.policy.rules import Span, Standing
from controller.tuning import (
    CLEARANCE,
    KEPT_NATURAL_ERRORS,
    LEAD_S,
    NATURAL_ERRORS,
    RESERVE,
    SHORT_S,
    TOO_LONG,
    TURNING_BACK,
)
from mechanics.arrays import Bools
from mechanics.drivetrain import BAND_EDGE, in_band


class _Precautions(NamedTuple):
    """With which the rules are applied."""

    reachable: Bools  # the lengths whose way the springs can bear
    natural_error: float  # the relative error of ω0 that the band is widened for
    span: Span


class Ranking:
    """Places count along the lengths. The screw is `here`, the target in force is `kept`, and `best` wins."""

    def __init__(
        self, response: Response, load: Load, here: int, kept: int, worsening: bool, away: int = 0
    ) -> None:
        """`away` is from `way_to_flee`."""
        self.response, self.load, self.here, self.kept, self._away = response, load, here, kept, away
        self.usage = response.usage_ahead(load, load.most, RESERVE, LEAD_S, here)
        self.passage = response.passage(load.most, here)
        self._bare_passage = response.passage(load.present, here)  # with no allowance for a coming load
        self.one_way = rules.without_way_back(response, load, here, kept, worsening)
        self._uncertainty = rules.uncertainty(response.estimate.tones)
        for precautions in self._ever_fewer_precautions():
            self.natural_error, self._span = precautions.natural_error, precautions.span
            self.standing = self._standing(precautions)
            self.best = rules.best_length(self.standing, self.usage, precautions.reachable, response, here)
            if self.standing.clear[self.best] and self.usage[self.best] <= 1:
                break

    def _ever_fewer_precautions(self) -> list[_Precautions]:
        """They are given up in turn, until some length is both strong enough and out of the band."""
        swept = rules.swept_span(self.response, self.here)
        every = _Precautions(
            reachable=rules.within_reach(self.passage, RESERVE, self.here, self._away),
            natural_error=self.response.estimate.stiffness.natural_error,
            # Only the stiff side counts as clear for a tone without a way back.
            span=Span(np.where(self.one_way[:, None], 0.0, swept.lowest), swept.highest),
        )
        bearable = rules.within_reach(self._bare_passage, 1.0, self.here, self._away)
        no_reserve = every._replace(reachable=bearable)
        nor_margin = no_reserve._replace(natural_error=0.0)
        nor_way_back = nor_margin._replace(span=swept)
        return [every, no_reserve, nor_margin, nor_way_back]

    def _standing(self, precautions: _Precautions) -> Standing:
        response, span, error = self.response, precautions.span, precautions.natural_error
        clearance = CLEARANCE + NATURAL_ERRORS * error
        standing = rules.standing_of(span.widened(self._uncertainty), clearance, response.aim)
        return rules.also_by_the_formula(standing, span, response.estimate.stiffness) if error else standing

    def clear_for_a_visit(self) -> Bools:
        """A visit is brief, so it needs only the smaller margin on ω0 that a target in force has."""
        clearance = CLEARANCE + KEPT_NATURAL_ERRORS * self.natural_error
        return rules.standing_of(self._span.widened(self._uncertainty), clearance, self.response.aim).clear

    def kept_standing(self, clearance: float) -> Standing:
        """Of the target in force alone, which has the benefit of the doubt about each frequency."""
        span = Span(*(ends[:, [self.kept]] for ends in self._span)).widened(1 / self._uncertainty)
        return rules.standing_of(span, clearance, self.response.aim).at(0)

    def kept_is_bearable(self, kept_usage: float) -> bool:
        """Whether the springs can bear the target in force, and the rest of the way there."""
        leeway = 1.0 if self._can_stop_short() else TURNING_BACK
        way = self._bare_passage[self.kept] <= leeway * max(1.0, self._bare_passage[self.here])
        return bool(way and kept_usage <= max(1.0, self.usage[self.best]))

    def _can_stop_short(self) -> bool:
        """Whether the screw is softening towards peaks, none of whose bands it has entered yet."""
        here, there = self.response.ratios[:, [self.here, self.kept]].T
        crossed = (here < 1) & (there > 1)
        return bool(crossed.any() and (here[crossed] < 1 / BAND_EDGE).all())

    def crosses(self, start: int, end: int) -> bool:
        """Whether some tone's resonance lies between the two places."""
        before, after = (self.response.ratios[:, [start, end]] > 1).T
        return bool((before != after).any())

    def turns_back(self, place: int) -> bool:
        """Whether going to `place` gives up a crossing from inside the band, since its peak is too high."""
        here, kept = self.here, self.kept
        reversed_ = (kept - here) * (place - here) < 0 and self._bare_passage[kept] > 1
        return bool(reversed_ and any(map(in_band, self.response.ratios[:, here].tolist())))

    def way_lacks_reserve(self) -> bool:
        """Whether the move in progress would not be begun now, and can still be given up at no cost."""
        return self._can_stop_short() and bool(self.passage[self.kept] > RESERVE)

    def kept_is_too_long(self, slack: float) -> bool:
        """That only costs wind-up and stress, so it is judged by the formula until k has been measured.

        `slack` is a further allowance, in logarithms of r.
        """
        belief, lengths = self.response.estimate.stiffness, self.response.lengths
        by_formula = math.cbrt(1.0 if belief.error else max(1 / belief.factor, 1.0))
        return bool(lengths[self.kept] > TOO_LONG * by_formula * math.exp(slack / 1.5) * lengths[self.best])

    def is_a_gamble(self) -> bool:
        """Whether the way to the best length may lead over a fatal peak, while staying is safe for now.

        Near resonance, a small error in ω0 hides both a tone's strength and the side on which its peak lies.
        """
        response, here = self.response, self.here
        if abs(here - self.kept) > 1 or not response.estimate.tones:
            return False
        return self.can_wait() and response.worst_passage(self.load.present, here, self.best) > 1

    def can_wait(self) -> bool:
        """Whether staying here is safe for the next moments."""
        estimate, permissible = self.response.estimate, self.response.permissible.item(self.here)
        climbing = estimate.climbing_peak(permissible, self.response.sheet.drivetrain.decay_rate, SHORT_S)
        coming = max((tone.coming_swing for tone in estimate.tones), default=0.0)
        return self.load.likely + coming < RESERVE * permissible and not (climbing or self.load.rate)

    def way_to_flee(self, length: float) -> int:
        """1 for softer and −1 for stiffer: away from a peak that may be fatal, with no time left to measure.

        Zero unless the onset of a tone has shown where its peak lies, and there is room to flee. A rising
        load must be free to stiffen the springs. `length` is exactly where the screw is.
        """
        response, here = self.response, self.here
        located = (
            t for t in response.estimate.tones if t.peak_doubt < math.inf and not (t.held or t.driven_peak)
        )
        tone = max(located, key=lambda tone: tone.worst_torque, default=None)
        if tone is None or abs(here - self.kept) > 1 or self.load.rate or self.can_wait():
            return 0
        natural = response.natural.item(here) * (response.lengths.item(here) / length) ** 1.5
        away = 1 if tone.frequency > natural * math.sqrt(tone.peak_shift) else -1
        towards = (self.best - here) * away <= 0 and 0 <= here + away * rules.PEAK_LENGTHS < len(self.usage)
        return away if towards and response.worst_passage(self.load.present, here, self.best) > 1 else 0

    def meets_a_suspect(self, place: int) -> bool:
        """Whether the way to `place` leads over a fatal peak, should the suspects turn out to be tones."""
        response, estimate = self.response, self.response.estimate
        if not estimate.suspects:
            return False
        supposed = Estimate(estimate.time, estimate.suspects, stiffness=estimate.stiffness)
        passage = Response(response.sheet, supposed, response.lengths).passage(self.load.present, self.here)
        return bool(passage[place] > max(1.0, passage[self.here]))

    def way_is_fatal(self) -> bool:
        """Whether the rest of the move in progress may lead over a fatal peak."""
        here, kept = self.here, self.kept
        return abs(here - kept) > 1 and self.response.worst_passage(self.load.present, here, kept) > 1
