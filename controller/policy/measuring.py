"""Moving in order to measure.

Only doubt may keep a tone below the band, since stiff springs hardly twist and the encoders tell little.
The softest setting within the aim tells more. If a tone's torque is still in doubt there, the screw visits
the edge of the band once. The twist is three times as large, and the encoders' error drops out of the
difference between the two settings. If only the damping is then in doubt, it goes on up the peak's flank.

Near a peak that could overstress the springs, one small step shows which way leads away from it.
"""

import math
from dataclasses import replace

import numpy as np

from controller.estimate import Estimate, Tone
from controller.estimator.masked import APART
from controller.policy import rules
from controller.policy.ranking import Ranking
from controller.policy.response import Response
from controller.servo import RESTART_TOLERANCES
from controller.tuning import (
    CLEARANCE,
    DEEPEST_VISIT,
    LIGHTEST_LOAD,
    MEDIUM_S,
    MODEL_ERRORS,
    NATURAL_ERRORS,
    RESERVE,
    TOO_LONG,
)
from mechanics.arrays import Bools
from mechanics.drivetrain import BAND_EDGE
from vibration.tuning import SIGNIFICANT, SPEED_CHANGE

MOST_STEP = 2  # places in a small step. A longer one could end on the peak
_APART = 1.04 * APART  # in stiffness, of a visit's target: the screw stops a little short of it
_BEST_ERROR = max(MODEL_ERRORS.values()) / 2  # of ω0, once a visit has measured it
# For a medium frame to be analysed, and then for a second one, which shows whether the tone drifts.
_STAY_S, _STAY_ON_THE_FLANK_S = 1.2 * MEDIUM_S, 2.2 * MEDIUM_S


class SteadySpeed:
    """A run-up may be too slow to count as a sweep, and still carry a tone up the flank during a visit."""

    def __init__(self) -> None:
        self._speed: float | None = None
        self._since = -math.inf

    def update(self, estimate: Estimate) -> bool:
        if self._speed is None:
            self._speed = estimate.speed
        elif not math.isclose(estimate.speed, self._speed, rel_tol=SPEED_CHANGE, abs_tol=SPEED_CHANGE):
            self._speed, self._since = estimate.speed, estimate.time
        return estimate.time - self._since >= MEDIUM_S


class Visits:
    """The moves towards a peak that have been made to measure the present tones."""

    def __init__(self, load_known: bool = False) -> None:
        """`load_known` says that a visit for fewer tones, at this speed, has measured the load and k."""
        self.count, self._place, self._ends, self._on_the_flank = 0, -1, 0.0, False
        self.load_known = load_known

    def afresh(self, same_speed: bool) -> "Visits":
        return Visits(same_speed and (self.load_known or (self.count > 0 and self._place < 0)))

    def note_move(self, ranking: Ranking, place: int) -> bool:
        """Returns whether the move to `place` is a visit."""
        response, shortfall = ranking.response, ranking.standing.shortfall
        flank = not ranking.clear_for_a_visit()[place]
        nearer = shortfall[place] > min(shortfall[ranking.kept], shortfall[ranking.best])
        if place == ranking.best or not (flank or nearer):
            self._place = -1
            return False
        travel = abs(response.lengths.item(place) - response.lengths.item(ranking.here))
        stay = travel / response.sheet.screw.max_speed + (_STAY_ON_THE_FLANK_S if flank else _STAY_S)
        self.count, self._place, self._on_the_flank = self.count + 1, place, flank
        self._ends = response.estimate.time + stay
        return True

    def under_way(self, kept: int) -> bool:
        """`kept` is the place of the target in force."""
        return kept == self._place

    def on_the_flank(self, kept: int, now: float) -> bool:
        """Whatever holds the next move up, the leave to be in the band soon runs out."""
        return self.under_way(kept) and self._on_the_flank and now < self._ends + MEDIUM_S

    def has_just_ended(self, kept: int, now: float) -> bool:
        """The first, at the band's edge."""
        return self.under_way(kept) and self.count == 1 and self._ends <= now < self._ends + 2 * MEDIUM_S

    def next_place(self, ranking: Ranking) -> int | None:
        """Instead of going back to the best length. None until the visit has given its frames."""
        if ranking.response.estimate.time < self._ends:
            return None
        further = place_on_the_flank(ranking) if self.count == 1 else None
        return ranking.best if further is None else further


def place_to_measure(ranking: Ranking, visits: Visits, steady: bool) -> int | None:
    """`steady` is from `SteadySpeed`."""
    standing, kept, lengths = ranking.standing, ranking.kept, ranking.response.lengths
    tones = ranking.response.estimate.tones
    above = (ranking.response.ratios > 1).sum(axis=0)
    isolated = int(above[kept])
    if isolated == len(tones) or any(tone.rate < 0 for tone in tones):
        return None
    alike = ranking.clear_for_a_visit() & (above == isolated)
    stiff = alike & (ranking.usage <= 1) & (ranking.passage <= RESERVE)
    no_worse = standing.clear & (standing.shortfall <= standing.shortfall[kept])
    place = None if isolated else _softest(stiff & no_worse & (lengths >= TOO_LONG * lengths[kept]))
    steady &= abs(ranking.here - kept) <= 1 and not any(tone.rate for tone in tones)
    if steady and visits.has_just_ended(kept, ranking.response.estimate.time):
        return place_on_the_flank(ranking)  # between two tones, the edge may be a good place to stay
    if place is None and steady and not visits.count:
        edge = _softest(stiff & (lengths**3 > _APART * lengths[kept] ** 3))
        # Between two tones the twist is large already, and the band's edge may be too near to tell more.
        if isolated and (flank := place_on_the_flank(ranking)):
            place = edge or flank
        elif not isolated and (any(tone.loose for tone in tones) or place_on_the_flank(ranking)):
            place = edge
    return place if place and _could_isolate(ranking, visits.load_known, isolated) else None


def place_to_feel(ranking: Ranking) -> int | None:
    """One step stiffer, to see on which side of its peak a tone lies. The step may double the vibration."""
    response, here = ranking.response, ranking.here
    room = ranking.load.likely + 2 * response.estimate.swing < response.permissible.item(here)
    # The screw may be half a place from `here`, and the servo ignores a smaller step than this.
    least = RESTART_TOLERANCES * response.sheet.screw.tolerance / response.lengths.item(here)
    places = math.ceil(least / math.log(response.lengths.item(1) / response.lengths.item(0)) + 0.5)
    possible = room and places <= min(here, MOST_STEP)
    return here - places if possible and not response.side_is_known(here) else None


def place_on_the_flank(ranking: Ranking) -> int | None:
    """Part of the way up the peak that bars a crossing, if the drive's damping may yet allow one."""
    response, here, load = ranking.response, ranking.here, ranking.load.most
    estimate, above = response.estimate, (response.ratios > BAND_EDGE).sum(axis=0)
    if not (above[ranking.usage <= 1] > above[here]).any():
        return None  # no damping would help
    damped = tuple(replace(t, drive_loss=max(t.drive_loss, t.most_drive_loss)) for t in estimate.tones)
    hoped = Ranking(_supposing(response, tones=damped), ranking.load, here, ranking.kept, False)
    crossed = (response.ratios[:, here] < 1) & (response.ratios[:, hoped.best] > 1)
    if not (crossed.any() and hoped.standing.clear[hoped.best]) or any(t.rate for t in estimate.tones):
        return None
    if ranking.meets_a_suspect(hoped.best):
        return None
    barrier = max(crossed.nonzero()[0], key=lambda row: estimate.tones[row].torque)

    # The peaks may lie nearer than they seem.
    nearer = math.exp(SIGNIFICANT * estimate.stiffness.spread)
    shifted = tuple(replace(t, peak_shift=min(t.peak_shift, 1.0) / nearer) for t in estimate.tones)
    worst = _supposing(response, tones=shifted)
    safe = (worst.passage(load, here) <= RESERVE) & (worst.usage(load, RESERVE) <= 1) & (ranking.usage <= 1)
    safe &= response.ratios[barrier] <= DEEPEST_VISIT
    calm = response.dynamic_torque <= sum(tone.torque for tone in estimate.tones) / (1 - DEEPEST_VISIT**2)
    place = here + int((np.logical_and.accumulate(safe[here:]) & calm[here:]).nonzero()[0].max(initial=0))
    apart = response.natural[here] ** 2 > _APART * response.natural[place] ** 2
    return place if apart and worst.passage(load, place)[here] <= RESERVE else None


def _softest(choice: Bools) -> int | None:
    return int(choice.nonzero()[0].max()) if choice.any() else None


def _supposing(response: Response, tones: tuple[Tone, ...]) -> Response:
    return Response(response.sheet, replace(response.estimate, tones=tones), response.lengths)


def _could_isolate(ranking: Ranking, load_known: bool, isolated: int) -> bool:
    """More tones than are, at best: with weak ones, the lightest plausible load, and springs as stated."""
    response, estimate = ranking.response, ranking.response.estimate
    belief, weak = estimate.stiffness, tuple(replace(tone, torque=0.0) for tone in estimate.tones)
    if load_known:  # another visit can only tell more of the tones
        best, load = _supposing(response, weak), ranking.load.most
    else:
        best = Response(response.sheet, Estimate(estimate.time, weak), response.lengths)
        load = ranking.load.likely * max(belief.plausible[0] / belief.factor, LIGHTEST_LOAD)
    # Isolating every tone is worth the hope of measuring k. A narrow gap is no better than the stiff side.
    span = rules.Span(best.ratios, best.ratios)
    errors = min(belief.natural_error, _BEST_ERROR), belief.natural_error
    hoped, now = (rules.standing_of(span, CLEARANCE + NATURAL_ERRORS * error, best.aim) for error in errors)
    better = (hoped.isolated == len(weak)) | (now.clear & (now.isolated > isolated))
    return bool(((best.usage(load, RESERVE) <= 1) & better).any())
