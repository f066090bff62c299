"""A run's result in words, for the terminal and for reports."""

import math
from collections.abc import Sequence
from dataclasses import asdict

from controller import LOWEST_RAD_S, STANDSTILL
from detune.presentation.text.fatigue import fatigue_facts
from detune.presentation.text.quantities import frequency
from detune.presentation.text.terminal import Facts, print_facts, print_json
from detune.work.runs.result import (
    Event,
    ReplayResult,
    Result,
    RunResult,
    SimulationResult,
    Timing,
    Tone,
    Truth,
)
from mechanics.drivetrain import BAND_EDGE

EVENTS_PRINTED = 8  # at each end of the run
_UNISOLATED = ("subcritical", "straddling", "in_band")
_SETTLED = ("supercritical", *_UNISOLATED)
_UNISOLATED_ADVICE = (
    "A tone is not isolated. If this coupling was not sized by `detune design`, describe the duty under "
    "[scenario] and run that: it finds springs that would isolate the tone, or says what prevents it."
)
_UNMEASURED = (
    "The stiffness has not been measured, so r and the load rest on the formula. `detune identify` "
    "measures it."
)
_UNCLEAR = (
    "A tone lies too near the band's edge to tell, or another could hide in the band under the encoders' "
    "error. `detune calibrate` takes that error off."
)
_VERDICTS = {
    "starting": ("busy", "Starting"),
    "watching": ("busy", "Holding: no lasting tone"),
    "supercritical": ("good", "every tone is isolated (supercritical)"),
    "straddling": ("good", "between the tones (straddling)"),
    "subcritical": ("good", "stiff, below resonance (subcritical)"),
    "retuning": ("busy", "Retuning"),
    "in_band": ("warn", "In the resonance band"),
    "needs_homing": ("warn", "Not in control: needs homing"),
    "needs_calibration": ("warn", "Not in control: needs calibration"),
    "link_fault": ("bad", "Link lost: the screw is not controlled"),
    "fault": ("bad", "Fault: the screw's motor is off, and the drive permit dropped"),
}


def tone_words(tone: Tone) -> str:
    if _has_stopped(tone):
        return f"order {tone.order:.3g}, while the shaft turns"
    words = frequency(tone.frequency_rad_s, ".1f")
    words += "" if tone.order is None else f", order {tone.order:.3g}"
    return words + {"seen": "", "hidden": ", too faint to see now", "expected": ", expected"}[tone.presence]


def event_words(event: Event) -> str:
    move = (
        f" {event.length_mm:.1f} to {event.target_mm:.1f} mm"
        if event.state == "retuning" and event.target_mm
        else ""
    )
    there = "once there, " * bool(move and event.reason.startswith(("soft", "stiff", "between", "in the")))
    return f"{event.time_s:.2f} s  {event.state}{move} ({there}{event.reason})"


def verdict(result: Result) -> tuple[str, str]:
    """How it stands, as good, busy, warn or bad, and in words."""
    kind, words = _VERDICTS[result.state]
    if _is_at_rest(result) and kind != "bad" and result.state in _SETTLED:
        return "busy", "At rest: the shaft hardly turns"
    if kind == "good":
        return (
            (kind, f"Safe, confirmed: {words}") if result.confirmed else ("warn", f"Not confirmed: {words}")
        )
    return kind, words


def advice(result: Result) -> Facts:
    """What its operator must know or do."""
    rows = [("Because", result.reason), *(("Warning", warning) for warning in result.warnings)]
    if result.state == "fault":
        rows.append(
            ("Next", "Remove the cause, then reset: `detune reset`, or that command of a running controller.")
        )
    if result.state in _SETTLED and not result.confirmed and not _is_at_rest(result):
        rows.append(("Not confirmed", _UNMEASURED if result.stiffness_factor is None else _UNCLEAR))
    if _unisolated(result) and result.mode == "auto":
        rows.append(("To isolate", _UNISOLATED_ADVICE))
    return rows


def facts(result: Result, story: Sequence[str] = ()) -> Facts:
    moves = {0: "no move", 1: "1 move"}.get(result.moves, f"{result.moves} moves")
    place = "" if result.length_mm is None else f" at {result.length_mm:.1f} mm"
    mode = "" if result.mode == "auto" else f", in {result.mode} mode"
    ended = ("Ended", f"{result.state}{place} after {result.duration_s:.1f} s and {moves}{mode}")
    found, *rest = details(result)
    did = [("" if number else "Did", line) for number, line in enumerate(story)]
    return [("Verdict", verdict(result)[1]), *advice(result), found, *did, ended, *rest]


def details(result: Result) -> Facts:
    nothing = "no lasting tone" if result.natural_frequency_rad_s else "no estimate"
    rows = [("Found", "; ".join(map(tone_words, result.tones)) or nothing)]
    measured = []
    if result.natural_frequency_rad_s is not None:
        measured.append(f"natural frequency {frequency(result.natural_frequency_rad_s, '.0f')}")
    if result.stiffness_factor is not None:
        measured.append(
            f"stiffness {result.stiffness_factor:.2f} ± {result.stiffness_factor_error:.2f} of the rig file's"
        )
    if result.mean_torque_nm is not None:
        measured.append(f"mean torque {result.mean_torque_nm:z.1f} ± {result.mean_torque_error_nm:.1f} N·m")
    if measured:
        rows.append(("Coupling", ", ".join(measured)))
    springs = []
    if result.peak_stress_mpa is not None:
        springs.append(f"{result.peak_stress_mpa:.0f} MPa at worst, by the measured twist")
    if result.sudden_torque_nm is not None:
        springs.append(f"this setting bears a sudden {result.sudden_torque_nm:.3g} N·m on top of its load")
    if springs:
        rows.append(("Springs", "; ".join(springs)))
    if isinstance(result, SimulationResult):
        rows += _truth_facts(result.truth)
    if result.fatigue:
        rows += fatigue_facts(result.fatigue)
    if isinstance(result, RunResult):
        rows += _timing_facts(result.timing)
    if isinstance(result, ReplayResult):
        rows.append(("Replay", _replay_words(result)))
    if result.lost_samples or isinstance(result, RunResult):
        rows.append(("Link", f"{result.lost_samples} samples lost"))
    return rows


def _is_at_rest(result: Result) -> bool:
    return bool(result.tones) and all(map(_has_stopped, result.tones))


def _has_stopped(tone: Tone) -> bool:
    return tone.frequency_rad_s <= 2 * STANDSTILL * (tone.order or 0.0)


def _unisolated(result: Result) -> bool:
    """At standstill the remembered orders lie at zero, where no coupling can isolate them or needs to."""
    edge = BAND_EDGE * (result.natural_frequency_rad_s or math.inf)
    return result.state in _UNISOLATED and any(LOWEST_RAD_S <= x.frequency_rad_s < edge for x in result.tones)


def _truth_facts(truth: Truth) -> Facts:
    before, after = ("before", "after") if truth.screw_travel_mm else ("in the first second", "in the last")
    swing = f"{truth.vibration_before_nm:.3g} N·m {before}, {truth.vibration_after_nm:.3g} N·m {after}"
    ratios = ", ".join(f"{ratio:.2f}" for ratio in truth.ratios)
    rows = [
        ("Vibration", f"{swing} (peak dynamic torque; {truth.peak_dynamic_torque_nm:.3g} N·m at worst)"),
        ("Whole run", f"{truth.rms_dynamic_torque_nm:.3g} N·m of rms dynamic torque"),
        ("Peak stress", f"{truth.peak_stress_mpa:.0f} MPa of {truth.allowable_stress_mpa:.0f} allowed"),
    ]
    band = f"{truth.time_in_band_s:.1f} s in the resonance band, and true r = {ratios} at the end"
    return (
        [*rows, ("Band", band if any(r > 0.005 for r in truth.ratios) else band.partition(",")[0])]
        if ratios
        else rows
    )


def _timing_facts(timing: Timing) -> Facts:
    refused = f"no real-time priority: {timing.priority_refusal or 'it was not asked for'}"
    return [
        ("Priority", "real-time" if timing.realtime_priority else refused),
        (
            "Ticks",
            f"{timing.ticks}; deadlines missed: {timing.missed_deadlines}; {timing.cpu_share:.0%} of a core",
        ),
        (
            "Tick's work",
            f"{timing.work_p50_ms:.2f} ms median, {timing.work_p99_ms:.2f} p99, {timing.work_max_ms:.2f} max",
        ),
        (
            "Woke late",
            f"{timing.late_p50_ms:.2f} ms median, {timing.late_p99_ms:.2f} p99, {timing.late_max_ms:.2f} max",
        ),
    ]


def _replay_words(result: ReplayResult) -> str:
    if result.first_difference_s is None:
        return f"all {result.ticks} commands are the same as in the log"
    since = result.first_difference_s
    return f"{result.differing_commands} of {result.ticks} commands differ, from {since:.2f} s"


def show(result: Result, as_json: bool) -> None:
    if as_json:
        print_json(asdict(result))
        return
    story = [
        event_words(event)
        for event in result.events
        if event.state not in ("starting", "watching") or event.reason.startswith("command")
    ]
    if len(story) > 2 * EVENTS_PRINTED + 1:
        story[EVENTS_PRINTED:-EVENTS_PRINTED] = ["... (--report and --json give more)"]
    simulated = (
        f" (simulated, {result.policy}, seed {result.seed})" if isinstance(result, SimulationResult) else ""
    )
    print_facts(result.title + simulated, facts(result, story))
