"""A run's result in words, for the terminal and for reports."""

import math
from dataclasses import asdict

from controller import LOWEST_RAD_S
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


def tone_words(tone: Tone) -> str:
    words = frequency(tone.frequency_rad_s, ".1f")
    words += "" if tone.order is None else f", order {tone.order:.3g}"
    return words + {"seen": "", "hidden": ", too faint to see now", "expected": ", expected"}[tone.presence]


def event_words(event: Event) -> str:
    move = f" {event.length_mm:.1f} to {event.target_mm:.1f} mm" if event.state == "retuning" else ""
    return f"{event.time_s:.2f} s  {event.state}{move} ({event.reason})"


def unconfirmed_words(result: Result) -> str:
    if result.stiffness_factor is None:
        return (
            "The stiffness has not been measured, so r and the load rest on the formula. "
            "`detune identify` measures it."
        )
    return (
        "A tone lies too near the band's edge to tell, or another could hide in the band under the encoders' "
        "error. `detune calibrate` takes that error off."
    )


def facts(result: Result) -> Facts:
    nothing = "no lasting tone" if result.natural_frequency_rad_s else "no estimate at the end"
    rows = [("Found", "; ".join(map(tone_words, result.tones)) or nothing)]
    moves = {0: "no move", 1: "1 move"}.get(result.moves, f"{result.moves} moves")
    place = "" if result.length_mm is None else f" at {result.length_mm:.1f} mm"
    rows.append(("Ended", f"{result.state}{place} after {result.duration_s:.1f} s and {moves}"))
    rows.append(("Because", result.reason))
    if result.state in _SETTLED and not result.confirmed:
        rows.append(("Not confirmed", unconfirmed_words(result)))
    if result.fault and result.state == "fault":
        rows.append(
            ("Next", "The motor is off and the position held. Mend the cause, then run `detune reset`.")
        )
    if _unisolated(result):
        rows.append(("To isolate", _UNISOLATED_ADVICE))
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
    return rows + [("Warning", warning) for warning in result.warnings]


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
    return [*rows, ("Band", band)] if ratios else rows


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
    story = [event_words(event) for event in result.events if event.state not in ("starting", "watching")]
    if len(story) > 2 * EVENTS_PRINTED + 1:
        story[EVENTS_PRINTED:-EVENTS_PRINTED] = ["... (--report and --json give more)"]
    found, *rest = facts(result)
    did = [("" if number else "Did", line) for number, line in enumerate(story)]
    simulated = (
        f" (simulated, {result.policy}, seed {result.seed})" if isinstance(result, SimulationResult) else ""
    )
    print_facts(result.title + simulated, [found, *did, *rest])
