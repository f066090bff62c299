"""When to move. The screw wears, so the target in force stands while it passes a looser form of the rules."""

import math
from typing import NamedTuple

import numpy as np

from controller.datasheet import DataSheet
from controller.decision import Decision, State, state_of
from controller.estimate import Estimate
from controller.policy import rules
from controller.policy.load import Load, LoadMemory
from controller.policy.measuring import place_to_measure
from controller.policy.reasons import Limits, explain, soft
from controller.policy.response import Response
from controller.policy.rules import Span, Standing
from controller.tuning import (
    CLEARANCE,
    GRAZING,
    HOLD_OFF_GROWTH,
    HOLD_OFF_S,
    KEPT_CLEARANCE,
    KEPT_LEAD_S,
    KEPT_NATURAL_ERRORS,
    KEPT_RESERVE,
    LEAD_S,
    LENGTHS,
    MOST_HOLD_OFF_S,
    NATURAL_ERRORS,
    NEAR_RESONANCE,
    RESERVE,
    SLACK,
    TOO_LONG,
    TURNING_BACK,
    WORSE_VIBRATION,
)
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.drivetrain import BAND_EDGE

NEVER = math.inf


class _Ranking(NamedTuple):
    """What the rules made of the lengths. Places count along the lengths."""

    best: int
    standing: Standing
    kept_span: Span  # of the target in force, with the benefit of every doubt
    kept_margin: float  # the factor in r by which it must clear the band, for the error of ω0
    escape: Floats  # the peak stress on the way to each length, under the present load alone
    limits: Limits


class Policy:
    def __init__(self, sheet: DataSheet, hold_off: float = HOLD_OFF_S) -> None:
        assert isinstance(sheet.coupling, AdjustableCoupling)
        self._sheet = sheet
        self._lengths: Floats = np.geomspace(sheet.coupling.min_length, sheet.coupling.max_length, LENGTHS)
        self._load = LoadMemory(sheet.drivetrain.machine_inertia)
        self._target: float | None = None
        self._brief = self._crossing_hold_off = hold_off
        self._bettered_since: float | None = None  # while the target in force is merely not the best
        self._isolated = 0  # tones, by that target
        self._since_isolating = rules.SinceIsolating()
        self._compared = False  # a stiffer setting has been tried for these tones

    def decide(self, estimate: Estimate, length: float) -> Decision:
        """`length` is where the screw is now. The target is always within the coupling's range."""
        response = Response(self._sheet, estimate, self._lengths)
        target = min(max(self._target or length, self._lengths.item(0)), self._lengths.item(-1))
        here, kept = self._place(length), self._place(target)
        load = self._load.update(estimate, length, self._unexplained_peak(estimate, response, here, kept))
        kept_usage = self._usage(response, load, load.likely, KEPT_RESERVE, KEPT_LEAD_S, here)
        if kept > here + 1:  # it may have been chosen at the stiff end, where the load is poorly known
            kept_usage = np.maximum(kept_usage, response.usage(load.most, 1.0))
        self._target = target
        if not estimate.tones and kept_usage[max(here, kept)] <= 1:
            self._bettered_since = None
            doing = "holding" if abs(here - kept) <= 1 else "finishing the move"
            return Decision(target, State.WATCHING, f"{doing}: no lasting tone")

        worsening = self._since_isolating.worsening(estimate, response.permissible.item(kept))
        at_rest = here == kept and kept_usage[kept] <= 1 and not worsening
        if at_rest and rules.at_the_aim(estimate, response.ratios[:, kept], self._sheet.ratio):
            self._bettered_since = None
            return Decision(target, State.SUPERCRITICAL, soft(estimate.tones, response.natural.item(kept)))

        ranking = self._rank(estimate, response, load, here, kept, worsening)
        allowed = self._still_allowed(ranking, kept_usage.item(kept), here, kept)
        hold_off = self._hold_off(ranking, response, kept) if allowed else 0.0
        best, standing, limits = ranking.best, ranking.standing, ranking.limits
        stiffer = abs(here - kept) <= 1 and not self._compared
        other = (
            place_to_measure(self._sheet, estimate, standing, limits, kept, stiffer)
            if hold_off == NEVER
            else None
        )
        if other is not None:
            best, hold_off = other, self._crossing_hold_off
        since = estimate.time if self._bettered_since is None else self._bettered_since
        self._bettered_since = since if hold_off < NEVER else None
        if estimate.time - since >= hold_off:
            self._compared |= best == other and best < kept
            self._commit(kept := best, int(standing.isolated[best]), len(estimate.tones))
        if any(tone.rate for tone in estimate.tones):  # what failed at another speed may work at this one
            self._crossing_hold_off, self._compared = self._brief, False
        natural = response.natural.item(kept)
        reason = explain(self._sheet, estimate, natural, limits, waiting=self._bettered_since is not None)
        return Decision(self._target, state_of(estimate.tones, natural), reason)

    def forget(self) -> None:
        """The loads of the recent past are still planned for."""
        self._target, self._bettered_since, self._isolated = None, None, 0

    def _place(self, length: float) -> int:
        shortest, longest = self._lengths.item(0), self._lengths.item(-1)
        share = math.log(max(length, shortest) / shortest) / math.log(longest / shortest)
        return min(round(share * (LENGTHS - 1)), LENGTHS - 1)

    def _unexplained_peak(self, estimate: Estimate, response: Response, here: int, kept: int) -> float:
        """A stress that climbs to the limit is planned for as a load, with no wait for a confirmed tone.

        Not in the band or during a crossing: the tone is then the cause, and the rules know the way out.
        """
        near = NEAR_RESONANCE if abs(here - kept) > 1 else BAND_EDGE
        if (np.abs(np.log(response.ratios[:, here] + 1e-9)) < math.log(near)).any():
            return 0.0
        peak = estimate.climbing_peak(response.permissible.item(here), self._sheet.drivetrain.decay_rate)
        return peak - response.dynamic_torque.item(here)

    @staticmethod
    def _usage(
        response: Response, load: Load, torque: float, reserve: float, lead: float, here: int
    ) -> Floats:
        usage = response.usage(torque, reserve)
        if not load.rate:
            return usage
        present = load.present - (load.most - torque)  # with the same margin as `torque`
        return np.maximum(usage, response.ramp_usage(present, load.rate, reserve, lead, here))

    def _rank(
        self, estimate: Estimate, response: Response, load: Load, here: int, kept: int, worsening: bool
    ) -> _Ranking:
        tones, travel = estimate.tones, np.abs(self._lengths - self._lengths[here])
        lowest, highest = rules.swept_span(tones, response, travel / self._sheet.screw.max_speed)
        one_way = rules.without_way_back(tones, response, load, kept, worsening)
        usage = self._usage(response, load, load.most, RESERVE, LEAD_S, here)
        passage, escape = response.passage(load.most, here), response.passage(load.present, here)
        uncertainty, of_natural = rules.uncertainty(tones), estimate.stiffness.spread / 2
        reserved, urgent = rules.within_reach(passage, RESERVE, here), rules.within_reach(escape, 1.0, here)
        # Only the stiff side counts as clear for a tone without a way back.
        swept, cautious = Span(lowest, highest), Span(np.where(one_way[:, None], 0.0, lowest), highest)
        # To get out of the band, the precautions are given up one by one: the reserve on the way, the margin
        # for the error of ω0, and the way back.
        for reachable, margin, span in (
            (reserved, of_natural, cautious),
            (urgent, of_natural, cautious),
            (urgent, 0.0, cautious),
            (urgent, 0.0, swept),
        ):
            standing = rules.standing_of(
                span.widened(uncertainty), CLEARANCE + NATURAL_ERRORS * margin, self._sheet.ratio
            )
            if margin:
                standing = rules.also_by_the_formula(standing, span, estimate.stiffness)
            best = rules.best_length(standing, usage, reachable, response, here)
            if standing.clear[best] and usage[best] <= 1:
                break
        kept_span = Span(span.lowest[:, kept, None], span.highest[:, kept, None]).widened(1 / uncertainty)
        return _Ranking(
            best,
            standing,
            kept_span,
            1 + KEPT_NATURAL_ERRORS * margin,
            escape,
            Limits(load, self._lengths, usage, passage, one_way),
        )

    @staticmethod
    def _still_allowed(ranking: _Ranking, kept_usage: float, here: int, kept: int) -> bool:
        """Whether the springs can bear the target in force, and the rest of the way there."""
        way = ranking.escape[kept] <= TURNING_BACK * max(1.0, ranking.escape[here])
        return bool(way and kept_usage <= max(1.0, ranking.limits.usage[ranking.best]))

    def _hold_off(self, ranking: _Ranking, response: Response, kept: int) -> float:
        """For how long another length must be better than the target in force before it replaces it, s."""
        best, standing, aim = ranking.best, ranking.standing, self._sheet.ratio
        present = rules.standing_of(ranking.kept_span, KEPT_CLEARANCE * ranking.kept_margin, aim)
        brief = self._brief
        if not present.clear[0]:  # rule 2 is broken
            bare = rules.standing_of(ranking.kept_span, KEPT_CLEARANCE, aim)
            if bare.clear[0] and bare.isolated[0] > standing.isolated[best]:
                return NEVER  # only by the margin on ω0, which is not worth a crossing back
            vibration = rules.vibration(response)
            if not standing.clear[best] and vibration[kept] <= WORSE_VIBRATION * vibration[best]:
                return NEVER
            if not rules.standing_of(ranking.kept_span, GRAZING, aim).clear[0]:
                return 0.0
            return self._crossing_hold_off if standing.isolated[best] > self._isolated else brief
        if not standing.clear[best] or present.isolated[0] > standing.isolated[best]:
            return NEVER
        if present.isolated[0] < standing.isolated[best]:  # rule 3
            return self._crossing_hold_off
        if present.shortfall[0] > standing.shortfall[best] + SLACK:  # rule 4
            return brief
        too_long = self._lengths[kept] > TOO_LONG * self._lengths[best] and not standing.shortfall[best]
        return brief if too_long and present.isolated[0] else NEVER  # rule 5

    def _commit(self, place: int, isolated: int, tones: int) -> None:
        if isolated < min(self._isolated, tones):  # a crossing is being undone
            self._crossing_hold_off = min(HOLD_OFF_GROWTH * self._crossing_hold_off, MOST_HOLD_OFF_S)
        if isolated > self._isolated:
            self._since_isolating = rules.SinceIsolating()
        self._target, self._isolated, self._bettered_since = self._lengths.item(place), isolated, None
