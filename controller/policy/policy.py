"""When to move. The screw wears, so the target in force stands while it passes a looser form of the rules.

A better length replaces it once it has stayed better for a hold-off time. docs/control.md has these times in
a table, in the order in which `Policy._challenger` and the two methods after it choose among them.
"""

import math

import numpy as np

from controller.datasheet import DataSheet
from controller.decision import Decision, State, state_of
from controller.estimate import Estimate, Stiffness
from controller.policy import rules
from controller.policy.hold_off import CrossingHoldOff
from controller.policy.load import LoadMemory
from controller.policy.measuring import MOST_STEP, SteadySpeed, Visits, place_to_feel, place_to_measure
from controller.policy.ranking import Ranking
from controller.policy.reasons import explain, measuring_the_damping, soft
from controller.policy.response import Response
from controller.tuning import (
    GRAZING,
    HOLD_OFF_S,
    KEPT_CLEARANCE,
    KEPT_NATURAL_ERRORS,
    LENGTHS,
    NATURAL_ERRORS,
    SLACK,
    WORSE_VIBRATION,
)
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats

AT_ONCE, NEVER = 0.0, math.inf  # the hold-off times of an urgent move, and of none


class Policy:
    def __init__(self, sheet: DataSheet, hold_off: float = HOLD_OFF_S) -> None:
        assert isinstance(sheet.coupling, AdjustableCoupling)
        self._sheet, self._load = sheet, LoadMemory(sheet.drivetrain.machine_inertia)
        self._lengths: Floats = np.geomspace(sheet.coupling.min_length, sheet.coupling.max_length, LENGTHS)
        self._plain_hold_off, self._crossing = hold_off, CrossingHoldOff(hold_off)
        self._since_isolating, self._most_tones = rules.SinceIsolating(), 0
        self._visits, self._speed = Visits(), SteadySpeed()
        self.forget()

    def forget(self) -> None:
        """Drop the target in force. The loads of the recent past are still planned for."""
        self._target: float | None = None
        self._isolated = 0  # tones, by that target
        self._chosen_by = Stiffness()  # the belief at the time
        self._has_felt = False  # that target is only a step along the flank of a peak
        self._bettered_since: float | None = None  # while a better length waits out its hold-off, s

    def decide(self, estimate: Estimate, length: float) -> Decision:
        """`length` is where the screw is now. The target is always within the coupling's range."""
        response, tones = Response(self._sheet, estimate, self._lengths), estimate.tones
        self._target = min(max(self._target or length, self._lengths.item(0)), self._lengths.item(-1))
        here, kept = response.place(length), response.place(self._target)
        load = self._load.update(estimate, length, response.unexplained_peak(here, kept))
        worsening = bool(tones) and self._since_isolating.worsening(estimate, response.permissible.item(kept))
        if self._isolated and tones and not worsening:
            load = load._replace(rate=0.0)  # it has risen too little to be told from a random torque
        usage = response.kept_usage(load, here, kept)
        steady = self._speed.update(estimate)
        self._crossing.note_speed(estimate.speed)
        self._has_felt &= self._bettered_since is not None
        since = estimate.time if self._bettered_since is None else self._bettered_since
        self._bettered_since = None  # the wait goes on only if this estimate finds a better length too
        if not tones and usage[max(here, kept)] <= 1:
            doing = "holding" if abs(here - kept) <= 1 else "finishing the move"
            return Decision(self._target, State.WATCHING, f"{doing}: no lasting tone")
        if here == kept and usage[kept] <= 1 and not worsening and rules.at_the_aim(response, kept):
            return Decision(self._target, State.SUPERCRITICAL, soft(tones, response.natural.item(kept)))

        ranking = Ranking(response, load, here, kept, worsening)
        if away := ranking.way_to_flee(length):
            ranking = Ranking(response, load, here, kept, worsening, away)
        place, hold_off = self._challenger(ranking, usage.item(kept), steady)
        if AT_ONCE < hold_off < NEVER and ranking.meets_a_suspect(place):
            since = estimate.time  # a move that can wait does, until that line has been decided
        if estimate.time - since >= hold_off:
            self._commit(ranking, place)
            kept = place
        elif hold_off < NEVER:
            self._bettered_since = since
        # What failed at another frequency, or before a tone was known, may work now.
        if (sweeping := any(tone.rate for tone in tones)) or len(tones) > self._most_tones:
            self._crossing.afresh()
            self._visits, self._most_tones = self._visits.afresh(not sweeping), len(tones)
        natural = response.natural.item(kept)
        if tones and self._visits.on_the_flank(kept, estimate.time):
            reason = measuring_the_damping(tones, natural)
        else:
            reason = explain(ranking, natural, waiting=self._bettered_since is not None)
        return Decision(self._target, state_of(tones, natural), reason)

    def _challenger(self, ranking: Ranking, kept_usage: float, steady: bool) -> tuple[int, float]:
        """The place that may replace the target in force, and for how long it must be better first, s."""
        bearable, visits = ranking.kept_is_bearable(kept_usage), self._visits
        hold_off = self._hold_off(ranking) if bearable else AT_ONCE
        estimate = ranking.response.estimate
        if bearable and visits.on_the_flank(ranking.kept, estimate.time) and ranking.can_wait():
            hold_off = self._plain_hold_off  # it is in the band on purpose
        if hold_off == AT_ONCE and ranking.is_a_gamble():
            step = None if self._has_felt else place_to_feel(ranking)
            return ranking.best if step is None else step, self._plain_hold_off
        news = len(estimate.tones) > self._most_tones
        if news and (ranking.way_lacks_reserve() or (hold_off < NEVER and ranking.way_is_fatal())):
            return ranking.best, AT_ONCE  # the move began before that tone was known
        if AT_ONCE < hold_off < NEVER and ranking.best < ranking.kept and visits.under_way(ranking.kept):
            place = visits.next_place(ranking)
            return (ranking.best, NEVER) if place is None else (place, AT_ONCE)
        if hold_off == NEVER and (place := place_to_measure(ranking, visits, steady)) is not None:
            return place, self._plain_hold_off
        return ranking.best, hold_off

    def _hold_off(self, ranking: Ranking) -> float:
        """The springs can bear the target in force, so rules 2 to 5 compare it with the best length."""
        best = ranking.standing.at(ranking.best)
        kept = ranking.kept_standing(KEPT_CLEARANCE * (1 + KEPT_NATURAL_ERRORS * ranking.natural_error))
        if not kept.clear:
            return self._hold_off_in_band(ranking, best)
        if not best.clear or kept.isolated > best.isolated:
            return NEVER
        if kept.isolated < best.isolated:  # rule 3
            return self._crossing.time
        revised = self._revision(ranking)
        short = kept.shortfall > best.shortfall + SLACK + revised  # rule 4
        too_long = kept.isolated and not best.shortfall and ranking.kept_is_too_long(revised)  # rule 5
        return self._plain_hold_off if short or too_long else NEVER

    def _revision(self, ranking: Ranking) -> float:
        """Of ω0, in logarithms. A measured k drifts within its error for minutes, which is worth no move."""
        if abs(ranking.here - ranking.kept) > 1:
            return 0.0  # on the way, a trim costs none
        belief = ranking.response.estimate.stiffness
        revised = abs(math.log(belief.factor / self._chosen_by.factor)) / 2
        return min(revised, NATURAL_ERRORS * belief.natural_error)

    def _hold_off_in_band(self, ranking: Ranking, best: rules.Standing) -> float:
        """The target in force breaks rule 2."""
        bare, vibration = ranking.kept_standing(KEPT_CLEARANCE), rules.vibration(ranking.response)
        measured = ranking.response.estimate.stiffness.error or self._chosen_by.error  # a move blurs it
        if bare.clear and bare.isolated > best.isolated and measured:
            return NEVER  # only by the margin on a measured ω0, which is not worth a crossing back
        if not best.clear and vibration[ranking.kept] <= WORSE_VIBRATION * vibration[ranking.best]:
            return NEVER
        if self._crossing.turned_back and ranking.crosses(ranking.kept, ranking.best):
            return self._crossing.time
        if not ranking.kept_standing(GRAZING).clear:
            return AT_ONCE
        return self._crossing.time if best.isolated > self._isolated else self._plain_hold_off

    def _commit(self, ranking: Ranking, place: int) -> None:
        self._has_felt = place != ranking.best and 0 < ranking.here - place <= MOST_STEP
        if self._has_felt:  # the wait starts afresh
            self._target, self._bettered_since = self._lengths.item(place), ranking.response.estimate.time
            return
        visit = self._visits.note_move(ranking, place)
        isolated = self._isolated if visit else int(ranking.standing.isolated[place])
        estimate, turning = ranking.response.estimate, ranking.turns_back(place)
        if turning or isolated < min(self._isolated, len(estimate.tones)):
            self._crossing.note_undone(estimate.speed, turning)
        if isolated > self._isolated:
            self._since_isolating = rules.SinceIsolating()
        self._target, self._isolated = self._lengths.item(place), isolated
        self._chosen_by = estimate.stiffness
