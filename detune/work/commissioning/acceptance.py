"""The checks of a commissioning, each with its figure and its verdict."""

import math
from dataclasses import dataclass

from controller import DataSheet, Outlook, Tick
from detune.stores.progress import Check
from detune.stores.rigfile.table import MM, MPA
from detune.work.commissioning.result import CalibrationResult, IdentificationResult
from detune.work.commissioning.stiffness import NOTHING
from detune.work.runs.result import RunResult
from mechanics.adjustable import AdjustableCoupling

_UNMEASURED = (
    "Springs that are stiffer than their formula trip late. Try `detune identify`, with larger steps."
)
MOST_MISSED = 0.02  # of the deadlines


@dataclass(frozen=True, kw_only=True)
class Acceptance:
    """Its fields are the keys of `detune commission --json`."""

    title: str
    date: str
    rehearsal: bool
    finished: bool
    accepted: bool
    rig: dict[str, str]
    checks: tuple[Check, ...]
    vibration_before_nm: float | None = None  # the tones' rms torque in the coupling, by the fitted model
    vibration_after_nm: float | None = None


def checked(name: str, found: str, passed: bool, remedy: str) -> Check:
    return Check(check=name, found=found, remedy=None if passed else remedy)


def described(sheet: DataSheet) -> dict[str, str]:
    coupling, drivetrain = sheet.coupling, sheet.drivetrain
    words = (
        f"fixed, {sheet.springs(0.0).stiffness():.4g} N·m/rad"
        if not isinstance(coupling, AdjustableCoupling)
        else (
            f"adjustable from {coupling.min_length / MM:g} to {coupling.max_length / MM:g} mm, or "
            f"{coupling.stiffness(coupling.min_length):.0f} to "
            f"{coupling.stiffness(coupling.max_length):.0f} N·m/rad"
        )
    )
    return {
        "Coupling": f"{words}; allowable stress {coupling.allowable_stress / MPA:.0f} MPa",
        "Inertias": (
            f"motor {drivetrain.motor_inertia:.3g} kg·m², machine {drivetrain.machine_inertia:.3g} kg·m²"
        ),
    }


def of_calibration(found: CalibrationResult) -> list[Check]:
    assert found.motor_error_rad and found.machine_error_rad  # noqa: PT018
    raw = max(math.hypot(*found.motor_error_rad), math.hypot(*found.machine_error_rad))
    speeds = " and ".join(f"{speed:.0f}" for speed in found.speeds_rpm)
    words = (
        f"at {speeds} rpm: zero {found.twist_zero_rad:z.6f} rad; error once a turn {raw:.1e} rad, of which "
        f"up to {found.residual_eccentricity_rad:.1e} is left"
    )
    return [Check(check="encoders", found=words)]


def of_stiffness(found: IdentificationResult) -> list[Check]:
    factors = [p.stiffness_nm_rad / p.formula_nm_rad for p in found.points if p.stiffness_nm_rad]
    words, count = "not measured", f"{len(factors)} of {len(found.points)}"
    if factors:
        words = f"{min(factors):.2f} to {max(factors):.2f} of the formula's, at {count} lengths"
    words = ". ".join([words, " ".join(found.warnings)]) if found.warnings else words
    # If nothing rang, the closed loop may still measure it.
    return [checked("stiffness", words, found.message in (None, NOTHING), found.message or "")]


def of_run(result: RunResult, sheet: DataSheet) -> list[Check]:
    known = not isinstance(sheet.coupling, AdjustableCoupling) or bool(sheet.coupling.measured)
    factor = (
        "not measured"
        if result.stiffness_factor is None
        else f"{result.stiffness_factor:.2f} of the formula's"
    )
    stiffness = checked("stiffness in closed loop", factor, bool(result.stiffness_factor), _UNMEASURED)
    allowable, timing = sheet.coupling.allowable_stress / MPA, result.timing
    stress, sudden = result.peak_stress_mpa, result.sudden_torque_nm
    place = "" if result.length_mm is None else f" at {result.length_mm:.1f} mm"
    return [
        *[stiffness] * (not known),
        checked(
            "closed loop",
            f"{result.state}{place} after {result.duration_s:.0f} s ({result.reason})",
            result.ok and result.state != "in_band",
            " ".join(result.warnings) or "See docs/troubleshooting.md.",
        ),
        checked(
            "peak stress",
            "not measured" if stress is None else f"{stress:.0f} MPa at worst, of {allowable:.0f} allowed",
            stress is not None and stress <= allowable,
            "Inspect the springs.",
        ),
        checked(
            "reserve",
            "not measured"
            if sudden is None
            else f"it bears a sudden {sudden:.3g} N·m, and must bear {sheet.peak_torque:g}",
            sudden is not None and sudden >= sheet.peak_torque,
            "The springs are too weak for this duty. `detune design` sizes them.",
        ),
        checked(
            "timing",
            f"{result.lost_samples} samples lost, {timing.missed_deadlines} of {timing.ticks} deadlines "
            "missed",
            timing.missed_deadlines <= MOST_MISSED * timing.ticks,
            "Close other programs, and grant real-time priority: see docs/operating.md.",
        ),
    ]


def vibration(sheet: DataSheet, last: Tick, start: float | None) -> tuple[float, float] | None:
    """At the first length and at the last, by all that the run has measured. None with no tone."""
    if not (start and last.length and last.estimate and last.estimate.belief and last.estimate.belief.tones):
        return None
    outlook = Outlook(sheet, last.estimate, start, last.length)
    return outlook.forecast.dynamic_torque(outlook.here), outlook.forecast.dynamic_torque(outlook.kept)
