"""From the samples taken at each length to the true k(L) and the damping."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple

from controller import (
    DAMPING_RANGE,
    FACTOR_RANGE,
    LOWEST_RAD_S,
    TWIST,
    DataSheet,
    channel_bounds,
    dynamic_stiffness,
    frame_of,
)
from detune.stores.recordings.signals import Signals
from detune.stores.rigfile.table import MM
from detune.work.commissioning.ringdown import ring_downs
from detune.work.commissioning.stepping import Stop
from detune.work.surveys.modal import MIN_SAMPLES, find_mode
from mechanics.adjustable import AdjustableCoupling
from vibration.frame import Frame
from vibration.lines import Analysis, find_lines
from vibration.modal_fits import Measured
from vibration.steps import finish

# A point is kept if it is this certain, so that three errors are within 3 %.
MOST_ERROR = 0.01
MOST_DAMPING_ERROR = 0.3
SOFTEST_EXPECTED = 0.5  # of the formula; it only sets how long a piece of a ring-down is fitted
CLEAN_FIT = 10.0  # a line this many of its errors tall is one steady tone
AGREEMENT = 0.02  # most of a dwell's ring-downs must have the same frequency, within this share


class _Finding(NamedTuple):
    stiffness: Measured
    damping: Measured
    method: str

    @property
    def share(self) -> float:
        return self.stiffness.uncertainty / self.stiffness.value


@dataclass(frozen=True)
class Point:
    length_mm: float
    formula_nm_rad: float
    stiffness_nm_rad: float | None = None
    stiffness_error_nm_rad: float | None = None
    note: str = ""  # how it was measured, or why it was not


@dataclass(frozen=True)
class StiffnessCurve:
    """The keys of `detune identify --link LINK --json`, but for those about saving."""

    points: tuple[Point, ...]
    damping_nms_rad: float | None
    damping_error_nms_rad: float | None

    def table(self) -> dict[str, object]:
        """The keys of `[calibration]`. Empty if nothing was measured."""
        rows = [
            [
                round(p.length_mm, 3),
                float(f"{p.stiffness_nm_rad:.5g}"),
                float(f"{p.stiffness_error_nm_rad:.2g}"),
            ]
            for p in self.points
            if p.stiffness_nm_rad
        ]
        damping = {"damping_nms_rad": float(f"{self.damping_nms_rad:.3g}")} if self.damping_nms_rad else {}
        return {"stiffness": rows, **damping} if rows else {}

    def facts(self) -> list[tuple[str, str]]:
        rows = []
        for point in self.points:
            words = f"not measured: {point.note}"
            if point.stiffness_nm_rad and point.stiffness_error_nm_rad:
                words = (
                    f"{float(f'{point.stiffness_nm_rad:.4g}'):7g} N·m/rad ± "
                    f"{point.stiffness_error_nm_rad / point.stiffness_nm_rad:.1%}, "
                    f"{point.stiffness_nm_rad / point.formula_nm_rad:.2f} of the formula, from {point.note}"
                )
            rows.append((f"{point.length_mm:5.1f} mm", words))
        damping = (
            self.damping_nms_rad
            and f"{self.damping_nms_rad:#.3g} ± {self.damping_error_nms_rad:.1g} N·m·s/rad"
        )
        return [*rows, ("Damping", damping or "not measured")]


def fit_curve(stops: Sequence[Stop], sheet: DataSheet, sample_rate: float, backlash: float) -> StiffnessCurve:
    """`sheet` holds the formula, and no earlier curve. `backlash` is in m."""
    assert isinstance(sheet.coupling, AdjustableCoupling)
    points, dampings = [], []
    for stop in stops:
        length, formula = stop.length / MM, sheet.coupling.stiffness(stop.length)
        if stop.skipped or sum(map(len, stop.blocks)) < MIN_SAMPLES:
            points.append(Point(length, formula, note=stop.skipped or "the run ended before it"))
            continue
        frame = frame_of(sheet, sample_rate, stop.blocks)
        analysis = finish(find_lines(frame, channel_bounds(sheet), lowest=LOWEST_RAD_S))
        found = [*_from_tones(analysis, sheet, formula), *_from_ring_downs(analysis, sheet, formula)]
        if not any(finding.share <= MOST_ERROR for finding in found):
            found += _from_noise(frame, sheet, formula)
        best = min(found, key=lambda finding: finding.share, default=None)
        if best is None:
            points.append(Point(length, formula, note="no ring-down, and no tone that reveals it"))
        elif (share := best.share) > MOST_ERROR:
            points.append(Point(length, formula, note=f"{best.method} gave it only to ± {share:.1%}"))
        else:
            share = math.hypot(
                share, 3 * backlash / 2 / stop.length
            )  # the disc lags the counter, and k goes as L⁻³
            points.append(
                Point(length, formula, best.stiffness.value, share * best.stiffness.value, best.method)
            )
            dampings += [
                f.damping for f in found if f.damping.uncertainty < MOST_DAMPING_ERROR * f.damping.value
            ]
    damping = _pooled(dampings, 0.01) if dampings else None
    return StiffnessCurve(
        tuple(points), damping.value if damping else None, damping.uncertainty if damping else None
    )


def _plausible(stiffness: float, formula: float) -> bool:
    return FACTOR_RANGE[0] < stiffness / formula < FACTOR_RANGE[1]


def _from_tones(analysis: Analysis, sheet: DataSheet, formula: float) -> Iterator[_Finding]:
    """From each steady tone for which only one side gives a possible stiffness and damping."""
    drivetrain = sheet.drivetrain
    for line in analysis.lines:
        twist = line.phasors[0]
        if not (twist.visible and abs(twist.value) > 2 * CLEAN_FIT * twist.error):
            continue
        least = DAMPING_RANGE[0] * drivetrain.damping * line.frequency
        sides = [dynamic_stiffness(line, drivetrain, side) for side in ("machine", "motor")]
        possible = [
            (link, error)
            for link, error in sides
            if link.imag + 3 * error > least
            and link.real + 3 * error > FACTOR_RANGE[0] * formula
            and link.real - 3 * error < FACTOR_RANGE[1] * formula
        ]
        if len(possible) == 1 and _plausible((link := possible[0][0]).real, formula):
            error = possible[0][1]
            damping = Measured(link.imag / line.frequency, error / line.frequency)
            yield _Finding(Measured(link.real, error), damping, f"the tone at {line.frequency:.0f} rad/s")


def _from_ring_downs(analysis: Analysis, sheet: DataSheet, formula: float) -> Iterator[_Finding]:
    drivetrain, frame = sheet.drivetrain, analysis.frame
    steady = [
        line.frequency
        for line in analysis.lines
        if any(
            p.visible and abs(p.value) > CLEAN_FIT * p.error and abs(p.growth) * frame.duration < 1
            for p in line.phasors
        )
    ]
    slowest = drivetrain.natural_frequency(SOFTEST_EXPECTED * formula)
    found = list(
        ring_downs(frame, steady, slowest, analysis.spectrum.white[TWIST] / analysis.spectrum.noise_gain)
    )
    if found:
        middle = median_low(ring.frequency.value for ring in found)
        agreeing = [ring for ring in found if math.isclose(ring.frequency.value, middle, rel_tol=AGREEMENT)]
        natural = _pooled([ring.frequency for ring in agreeing], 1e-3)
        ratio = _pooled([ring.damping_ratio for ring in agreeing], 0.01)
        decay = Measured(natural.value * ratio.value, natural.value * ratio.uncertainty)
        if 2 * len(agreeing) > len(found):
            yield _of_mode(natural, decay, drivetrain.inertia, "ring-downs")


def _of_mode(natural: Measured, decay: Measured, inertia: float, method: str) -> _Finding:
    stiffness = Measured(inertia * natural.value**2, 2 * inertia * natural.value * natural.uncertainty)
    return _Finding(stiffness, Measured(2 * inertia * decay.value, 2 * inertia * decay.uncertainty), method)


def _from_noise(frame: Frame, sheet: DataSheet, formula: float) -> Iterator[_Finding]:
    """From the resonance that broadband excitation raises."""
    (twist, mean), share = frame.channels, sheet.drivetrain.rigid_share("motor")
    mode = find_mode(Signals(frame.rate, 0.0, mean + share * twist, mean + (share - 1) * twist))
    if mode.resonance is None or mode.damping_ratio is None:
        return
    natural, ratio = mode.resonance, mode.damping_ratio
    decay = Measured(ratio.value * natural.value, ratio.uncertainty * natural.value)
    finding = _of_mode(natural, decay, sheet.drivetrain.inertia, "broadband vibration")
    if _plausible(finding.stiffness.value, formula):
        yield finding


def _pooled(figures: Sequence[Measured], least_share: float) -> Measured:
    """The weighted mean of figures that are each good to `least_share` at best.

    Its error grows if they scatter by more than their own errors allow.
    """
    weights = [1 / (figure.uncertainty**2 + (least_share * figure.value) ** 2) for figure in figures]
    mean = sum(w * figure.value for w, figure in zip(weights, figures, strict=True)) / sum(weights)
    misfit = sum(w * (figure.value - mean) ** 2 for w, figure in zip(weights, figures, strict=True))
    return Measured(mean, math.sqrt(max(1.0, misfit / max(len(figures) - 1, 1)) / sum(weights)))
