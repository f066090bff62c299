"""From the samples taken at each length to the true k(L) and the damping.

A drive adds to the stiffness that a dwell shows, and to the damping. Its damping falls with the frequency and
the coupling's does not. So each possible drive is weighed by how well it leaves one damping at all lengths.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller import INERTIA_ERROR, DataSheet, frame_of
from detune.stores.rigfile.table import MM
from detune.work.commissioning.drives import possible_drives
from detune.work.commissioning.findings import MOST_NOISE, Finding, findings, plausible
from detune.work.commissioning.result import IdentificationResult, Point
from detune.work.commissioning.stepping import Stop
from detune.work.surveys.modal import MIN_SAMPLES
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from vibration.modal_fits import Measured

MOST_ERROR = 0.04  # with the doubt about the drive: the controller trusts a measured length that far
MOST_DAMPING_ERROR = 0.3
NO_DRIVE_CHANCE = 0.5  # that the drive is too slow to matter, before anything is measured
# The true damping is as likely to be within the first share of the stated as to be spread by the second, in
# logarithms.
STATED_DAMPING_ERROR, DAMPING_SPREAD = 0.1, 1.5
# The coupling's damping may differ between lengths by this share, and a drive from the nearest one tried.
DAMPING_SCATTER, DRIVE_SCATTER = 0.05, 0.04
_STRENGTHS, _LAGS, _DAMPINGS = 60, 20, 300  # that are tried
_OUTLIERS = 4.0  # the degrees of freedom of Student's distribution, so that one bad finding decides nothing
_MISFIT_ERRORS = 5.0  # a finding whose damping is further than this from the others' is of something else


class _Belief(NamedTuple):
    drives: Floats  # the chance of each
    damping: Measured


def fit_curve(
    stops: Sequence[Stop], sheet: DataSheet, sample_rate: float, backlash: float
) -> IdentificationResult:
    """`sheet` holds the formula, and no earlier curve. `backlash` is in m."""
    assert isinstance(sheet.coupling, AdjustableCoupling)
    drives = possible_drives(sheet.drivetrain, _STRENGTHS, _LAGS)
    formulas = [sheet.coupling.stiffness(stop.length) for stop in stops]
    found = [
        findings(frame_of(sheet, sample_rate, stop.blocks), sheet, formula, drives)
        if not stop.skipped and sum(map(len, stop.blocks)) >= MIN_SAMPLES
        else None
        for stop, formula in zip(stops, formulas, strict=True)
    ]
    evidence = [(one, formula) for some, formula in zip(found, formulas, strict=True) for one in some or ()]
    belief = _weigh(evidence, len(drives.lags), sheet.drivetrain.damping)
    points = tuple(_point(*one, belief, backlash) for one in zip(stops, formulas, found, strict=True))
    known = any(point.stiffness_nm_rad for point in points)
    damped = known and belief.damping.uncertainty < MOST_DAMPING_ERROR * belief.damping.value
    spring = _measured(drives.dampers / np.maximum(drives.lags, 1e-9), belief.drives)
    return IdentificationResult(
        points=points,
        damping_nms_rad=belief.damping.value if damped else None,
        damping_error_nms_rad=belief.damping.uncertainty if damped else None,
        drive_stiffness_nm_rad=spring.value if known and spring.value > 2 * spring.uncertainty else None,
    )


def _weigh(evidence: Sequence[tuple[Finding, float]], count: int, stated: float) -> _Belief:
    """Bayes's rule over a grid of drives and dampings. Each finding comes with the formula's stiffness."""
    seen = [max(abs(one.damping.item(0)), 1e-6) for one, _ in evidence] or [1.0]
    dampings = np.geomspace(min(seen) / 10, 2 * max(seen), _DAMPINGS)
    logs = np.log(dampings / stated) if stated else np.zeros(_DAMPINGS)
    prior = sum(
        np.exp(-((logs / spread) ** 2) / 2) / spread for spread in (STATED_DAMPING_ERROR, DAMPING_SPREAD)
    )
    chances = np.append(NO_DRIVE_CHANCE, np.full(count - 1, (1 - NO_DRIVE_CHANCE) / (count - 1)))
    fit = np.log(np.outer(chances, prior + 1e-12))
    for one, formula in evidence:
        error = _damping_error(one, dampings)
        misfit = ((one.damping[:, None] - dampings) / error) ** 2
        fit -= (_OUTLIERS + 1) / 2 * np.log1p(misfit / _OUTLIERS) + np.log(error)
        fit += np.log(plausible(one.stiffness, formula) + 0.01)[:, None]
    weights = np.exp(fit - fit.max())
    weights /= weights.sum()
    damping, step = _measured(dampings, weights.sum(axis=0)), math.log(dampings[1] / dampings[0])
    return _Belief(
        weights.sum(axis=1),
        Measured(damping.value, math.hypot(damping.uncertainty, step * damping.value / 2)),
    )


def _damping_error(one: Finding, dampings: Floats) -> Floats:
    """By drive and damping."""
    of_drive = DRIVE_SCATTER * (one.damping - one.damping[0])
    return np.asarray(np.hypot(np.hypot(one.damping_error, of_drive)[:, None], DAMPING_SCATTER * dampings))


def _measured(values: Floats, weights: Floats) -> Measured:
    """The median, with an error of which one covers 68 % of the weight, and two cover 95 %."""
    order = values.argsort()
    places = np.searchsorted(
        weights[order].cumsum(), np.array([0.025, 0.16, 0.5, 0.84, 0.975]) * weights.sum()
    )
    quantiles = values[order][places]
    return Measured(quantiles.item(2), float((np.abs(quantiles - quantiles[2]) / (2, 1, 1, 1, 2)).max()))


def _point(
    stop: Stop, formula: float, found: list[Finding] | None, belief: _Belief, backlash: float
) -> Point:
    length = stop.length / MM
    if found is None:
        return Point(length, formula, note=stop.skipped or "the run ended before it")
    judged = [(*figures, one.method) for one in found if (figures := _judged(one, formula, belief))]
    if not judged:
        return Point(length, formula, note="no ring-down, and no tone that reveals it")
    stiffness, noise, drive, method = min(
        judged, key=lambda one: (one[1] > MOST_NOISE, math.hypot(*one[1:3]))
    )
    if noise > MOST_NOISE:
        return Point(length, formula, note=f"{method} gave it only to ± {noise:.1%}")
    if math.hypot(noise, drive) > MOST_ERROR:
        return Point(length, formula, note=f"the drive's own stiffness leaves it uncertain by ± {drive:.0%}")
    share = math.hypot(
        noise, drive, 3 * backlash / 2 / stop.length
    )  # the disc lags the counter; k goes as L⁻³
    return Point(
        length, formula, stiffness, math.hypot(share, INERTIA_ERROR) * stiffness, method, share * stiffness
    )


def _judged(one: Finding, formula: float, belief: _Belief) -> tuple[float, float, float] | None:
    """The stiffness, and its errors from noise and the drive as shares. None if it is not the coupling's."""
    stiffness, damping = _measured(one.stiffness, belief.drives), _measured(one.damping, belief.drives)
    own = _damping_error(one, np.array([belief.damping.value]))[:, 0] @ belief.drives
    error = math.hypot(own, damping.uncertainty, belief.damping.uncertainty)
    apart = abs(damping.value - belief.damping.value) > _MISFIT_ERRORS * error
    if not plausible(np.array([stiffness.value]), formula).all():
        return None
    if apart and not 1 / 3 < damping.value / belief.damping.value < 3:
        return None
    drive = math.hypot(stiffness.uncertainty, DRIVE_SCATTER * (stiffness.value - one.stiffness.item(0)))
    return (
        stiffness.value,
        float(one.stiffness_error @ belief.drives) / stiffness.value,
        drive / stiffness.value,
    )
