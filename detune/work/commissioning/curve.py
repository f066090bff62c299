"""From the samples taken at each length to the true k(L) and the damping.

A drive adds to the stiffness that a dwell shows, and to the damping. Its damping falls with the frequency and
the coupling's does not. So each possible drive is weighed by how well it leaves one damping at all lengths,
and by how well it fits the dwells in which the load changed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller import INERTIA_ERROR, DataSheet, frame_of
from detune.stores.rigfile.table import MM
from detune.work.commissioning.drives import Drives, Solution, drives_near, possible_drives
from detune.work.commissioning.findings import MOST_NOISE, Finding, findings, plausible
from detune.work.commissioning.result import IdentificationResult, Point
from detune.work.commissioning.stepping import Stop
from detune.work.surveys.modal import MIN_SAMPLES
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from vibration.modal_fits import Measured

MOST_ERROR = 0.03  # with the doubt about the drive: under what the controller allows a measured length
MOST_DAMPING_ERROR = 0.3
NO_DRIVE_CHANCE = 0.5  # that the drive is too slow to matter, before anything is measured
# The true damping is as likely to be within the first share of the stated as to be spread by the second, in
# logarithms.
STATED_DAMPING_ERROR, DAMPING_SPREAD = 0.1, 1.5
# The coupling's damping may differ between lengths by this share, and a drive from its model.
DAMPING_SCATTER, DRIVE_SCATTER = 0.05, 0.02
_STRENGTHS, _LAGS, _DAMPINGS = 50, 16, 200  # that are tried
_FEWEST_DRIVES = 4  # that must share the weight, or those tried are too far apart
_OUTLIERS = 4.0  # the degrees of freedom of Student's distribution, so that one bad finding decides nothing
_MISFIT_ERRORS = 5.0  # a finding whose damping is further than this from the others' may be of something else


class _Dwell(NamedTuple):
    stop: Stop
    formula: float
    findings: list[Finding] | None  # None if it was not recorded


class _Belief(NamedTuple):
    drives: Drives
    chances: Floats  # of each
    damping: Measured
    blurred: bool  # the evidence is sharper than the steps between those drives


def fit_curve(
    stops: Sequence[Stop], sheet: DataSheet, sample_rate: float, backlash: float
) -> IdentificationResult:
    """`sheet` holds the formula, and no earlier curve. `backlash` is in m."""
    assert isinstance(sheet.coupling, AdjustableCoupling)
    drives, dwells = possible_drives(sheet.drivetrain, _STRENGTHS, _LAGS), []
    for stop in stops:
        formula, found = sheet.coupling.stiffness(stop.length), None
        if not stop.skipped and sum(map(len, stop.blocks)) >= MIN_SAMPLES:
            found = findings(frame_of(sheet, sample_rate, stop.blocks), sheet, formula, drives)
        dwells.append(_Dwell(stop, formula, found))
    belief = _weigh(dwells, drives, sheet.drivetrain.damping)
    if belief.blurred:
        belief = _weigh(dwells, drives_near(drives, int(belief.chances.argmax())), sheet.drivetrain.damping)

    points = tuple(_point(dwell, belief, backlash) for dwell in dwells)
    known = any(point.stiffness_nm_rad for point in points)
    damped = known and belief.damping.uncertainty < MOST_DAMPING_ERROR * belief.damping.value
    spring = _measured(belief.drives.dampers / np.maximum(belief.drives.lags, 1e-9), belief.chances)
    return IdentificationResult(
        points=points,
        damping_nms_rad=belief.damping.value if damped else None,
        damping_error_nms_rad=belief.damping.uncertainty if damped else None,
        drive_stiffness_nm_rad=spring.value if known and spring.value > 2 * spring.uncertainty else None,
    )


def _weigh(dwells: Sequence[_Dwell], drives: Drives, stated: float) -> _Belief:
    """Bayes's rule over a grid of drives and dampings."""
    evidence = [
        (solved, dwell.formula)
        for dwell in dwells
        for one in dwell.findings or ()
        if (solved := one.solve(drives))
    ]
    seen = [max(abs(one.damping.item(one.likeliest)), 1e-6) for one, _ in evidence] or [1.0]
    dampings = np.geomspace(min(seen) / 10, 2 * max(seen), _DAMPINGS)
    logs = np.log(dampings / stated) if stated else np.zeros(_DAMPINGS)
    prior = sum(
        np.exp(-((logs / spread) ** 2) / 2) / spread for spread in (STATED_DAMPING_ERROR, DAMPING_SPREAD)
    )
    count = len(drives.lags) - 1
    fit = np.log(
        np.outer(np.append(NO_DRIVE_CHANCE, np.full(count, (1 - NO_DRIVE_CHANCE) / count)), prior + 1e-12)
    )
    for one, formula in evidence:
        error = _damping_error(one, dampings)
        misfit = ((one.damping[:, None] - dampings) / error) ** 2
        fit -= (_OUTLIERS + 1) / 2 * np.log1p(misfit / _OUTLIERS) + np.log(error)
        fit += (np.log(plausible(one.stiffness, formula) + 0.01) - one.misfit / 2)[:, None]

    # A true drive lies between those tried, so no one of them may take all the weight.
    for blur in np.geomspace(1, 1e4, 25).tolist():
        weights = np.exp((fit - fit.max()) / blur)
        chances = weights.sum(axis=1) / weights.sum()
        if chances.argmax() == 0 or chances @ chances < 1 / _FEWEST_DRIVES:
            break
    damping, step = _measured(dampings, weights.sum(axis=0)), math.log(dampings[1] / dampings[0])
    unsure = math.hypot(damping.uncertainty, step * damping.value / 2)
    return _Belief(drives, chances, Measured(damping.value, unsure), blur > 1)


def _damping_error(one: Solution, dampings: Floats) -> Floats:
    """By drive and damping."""
    of_drive = DRIVE_SCATTER * (one.damping - one.damping[one.likeliest])
    return np.asarray(np.hypot(np.hypot(one.damping_error, of_drive)[:, None], DAMPING_SCATTER * dampings))


def _measured(values: Floats, weights: Floats) -> Measured:
    """The median, with an error of which one covers 68 % of the weight, and two cover 95 %."""
    order, shares = values.argsort(), np.array([0.025, 0.16, 0.5, 0.84, 0.975])
    quantiles = values[order][np.searchsorted(weights[order].cumsum(), shares * weights.sum())]
    return Measured(quantiles.item(2), float((np.abs(quantiles - quantiles[2]) / (2, 1, 1, 1, 2)).max()))


class _Judged(NamedTuple):
    stiffness: float
    noise: float  # its errors, as shares
    drive: float
    method: str


def _point(dwell: _Dwell, belief: _Belief, backlash: float) -> Point:
    stop, formula, length = dwell.stop, dwell.formula, dwell.stop.length / MM
    if dwell.findings is None:
        return Point(length, formula, note=stop.skipped or "the run ended before it")
    if not (judged := [found for one in dwell.findings if (found := _judged(one, formula, belief))]):
        return Point(length, formula, note="no ring-down, and no tone that reveals it")
    best = min(judged, key=lambda one: (one.noise > MOST_NOISE, math.hypot(one.noise, one.drive)))
    if best.noise > MOST_NOISE:
        return Point(length, formula, note=f"{best.method} gave it only to ± {best.noise:.1%}")
    if math.hypot(best.noise, best.drive) > MOST_ERROR:
        return Point(
            length, formula, note=f"the drive's own stiffness leaves it unsure by ± {best.drive:.0%}"
        )
    # The disc lags the counter, and k goes as L⁻³.
    error = best.stiffness * math.hypot(best.noise, best.drive, 3 * backlash / 2 / stop.length)
    whole = math.hypot(error, INERTIA_ERROR * best.stiffness)
    return Point(length, formula, best.stiffness, whole, best.method, error)


def _judged(finding: Finding, formula: float, belief: _Belief) -> _Judged | None:
    """None if its stiffness or its damping shows it to be of something other than the coupling."""
    if (one := finding.solve(belief.drives)) is None:
        return None
    stiffness, damping = _measured(one.stiffness, belief.chances), _measured(one.damping, belief.chances)
    own = _damping_error(one, np.array([belief.damping.value]))[:, 0] @ belief.chances
    error = math.hypot(own, damping.uncertainty, belief.damping.uncertainty)
    apart = abs(damping.value - belief.damping.value) > _MISFIT_ERRORS * error
    if not plausible(np.array([stiffness.value]), formula).all():
        return None
    if apart and not 1 / 3 < damping.value / belief.damping.value < 3:
        return None
    drive = math.hypot(
        stiffness.uncertainty, DRIVE_SCATTER * (stiffness.value - one.stiffness.item(one.likeliest))
    )
    noise = float(one.stiffness_error @ belief.chances)
    return _Judged(stiffness.value, noise / stiffness.value, drive / stiffness.value, finding.method)
