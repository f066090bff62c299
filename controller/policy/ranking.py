"""The rules applied to all lengths, and how the target in force compares with the best of them."""

import math

import numpy as np

from controller.policy import rules
from controller.policy.load import Load
from controller.policy.response import Response
from controller.policy.rules import Span, Standing
from controller.tuning import CLEARANCE, LEAD_S, NATURAL_ERRORS, RESERVE, SHORT_S, TOO_LONG, TURNING_BACK


class Ranking:
    """Places count along the lengths. The screw is `here`, and the target in force is `kept`."""

    def __init__(self, response: Response, load: Load, here: int, kept: int, worsening: bool) -> None:
        self.response, self.load, self.here, self.kept = response, load, here, kept
        tones, stiffness = response.estimate.tones, response.estimate.stiffness
        self.usage = response.usage_ahead(load, load.most, RESERVE, LEAD_S, here)
        self.passage, self._escape = response.passage(load.most, here), response.passage(load.present, here)
        self.one_way = rules.without_way_back(response, load, kept, worsening)
        self._uncertainty, swept = rules.uncertainty(tones), rules.swept_span(response, here)
        # Only the stiff side counts as clear for a tone without a way back.
        cautious = Span(np.where(self.one_way[:, None], 0.0, swept.lowest), swept.highest)
        urgent = rules.within_reach(self._escape, 1.0, here)
        # To get out of the band, the precautions are given up one by one: the reserve on the way, the margin
        # for the error of ω0, and the way back.
        for reachable, error, span in (
            (rules.within_reach(self.passage, RESERVE, here), stiffness.spread / 2, cautious),
            (urgent, stiffness.spread / 2, cautious),
            (urgent, 0.0, cautious),
            (urgent, 0.0, swept),
        ):
            self.natural_error, self._span, clearance = error, span, CLEARANCE + NATURAL_ERRORS * error
            standing = rules.standing_of(span.widened(self._uncertainty), clearance, response.aim)
            self.standing = rules.also_by_the_formula(standing, span, stiffness) if error else standing
            self.best = rules.best_length(self.standing, self.usage, reachable, response, here)
            if self.standing.clear[self.best] and self.usage[self.best] <= 1:
                break

    def kept_standing(self, clearance: float) -> Standing:
        """Of the target in force alone, which has the benefit of the doubt about each frequency."""
        span = Span(*(ends[:, [self.kept]] for ends in self._span)).widened(1 / self._uncertainty)
        return rules.standing_of(span, clearance, self.response.aim).at(0)

    def kept_is_bearable(self, kept_usage: float) -> bool:
        """Whether the springs can bear the target in force, and the rest of the way there."""
        way = self._escape[self.kept] <= TURNING_BACK * max(1.0, self._escape[self.here])
        return bool(way and kept_usage <= max(1.0, self.usage[self.best]))

    def kept_is_too_long(self) -> bool:
        """That only costs wind-up and stress, so a stiffness that is not measured is no reason to move."""
        belief, lengths = self.response.estimate.stiffness, self.response.lengths
        by_formula = math.cbrt(1.0 if belief.error else max(1 / belief.factor, 1.0))
        return bool(lengths[self.kept] > TOO_LONG * by_formula * lengths[self.best])

    def is_a_gamble(self) -> bool:
        """Whether the way to the best length may lead over a fatal peak, while staying is safe for now.

        Near resonance, a small error in ω0 hides both a tone's strength and the side on which its peak lies.
        """
        response, load, here = self.response, self.load, self.here
        if abs(here - self.kept) > 1 or load.rate or not response.estimate.tones:
            return False
        permissible, decay_rate = response.permissible.item(here), response.sheet.drivetrain.decay_rate
        climbing = response.estimate.climbing_peak(permissible, decay_rate, SHORT_S)
        safe = load.likely < RESERVE * permissible and not climbing
        return safe and response.worst_passage(load.present, here, self.best) > 1

    def way_is_fatal(self) -> bool:
        """Whether the rest of the move in progress may lead over a fatal peak."""
        here, kept = self.here, self.kept
        return abs(here - kept) > 1 and self.response.worst_passage(self.load.present, here, kept) > 1
