"""The verdict on a laboratory rig's run, from the plant's true state."""

import math
from dataclasses import replace

import numpy as np

from detune.stores.rigfile.loading import LoadedRig, parse_rig
from detune.stores.rigfile.table import MM, RPM
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.result import SimulationResult
from detune.work.runs.simulation import simulate_rig
from detune.work.runs.truth import held_still
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from sim.bench import Setup, Trace
from tools.campaign.outcome import Belief, Excuse, Miss, Outcome
from tools.campaign.physics import Duty, Tone, true_stiffness
from tools.campaign.rigs import Case

REST_S = 1.0  # the screw stands still for this long at a spell's end, over which the speed is averaged too
KEPT_SAMPLES = 40  # one in so many is enough for the length, the speed and the load
UNMEASURED_ERROR = 0.25  # of a stiffness that is only the formula's
CLEAR_STATES = ("watching", "supercritical", "straddling", "subcritical")


def judge(case: Case, number: int) -> Outcome:
    rig, traces = parse_rig(case.text, f"case {number}"), []

    def keep(trace: Trace) -> None:
        traces.append(Trace._make(column[::KEPT_SAMPLES].copy() for column in trace))

    result = simulate_rig(rig, seed=number, watch=keep)
    return verdict(case, rig, result, Trace._make(map(np.concatenate, zip(*traces, strict=True))))


def verdict(case: Case, rig: LoadedRig, result: SimulationResult, trace: Trace) -> Outcome:
    setup, truth = simulated_world(rig), result.truth
    assert isinstance(setup.coupling, AdjustableCoupling)
    misses: list[tuple[Miss, str]] = []
    excuses: set[Excuse] = set()

    def note(miss: Miss, time: float, more: str = "") -> None:
        misses.append((miss, more + _describe(rig, setup, result, trace, time)))

    overstressed = truth.peak_stress_mpa > truth.allowable_stress_mpa
    faults = [event.time_s for event in result.events if event.state in ("fault", "link_fault")]
    if overstressed or faults:
        stiff = held_still(setup, setup.coupling.min_length, result.seed).peak_stress_mpa
        seen = f"{truth.peak_stress_mpa:.0f} MPa against {stiff:.0f} if stiff; "
        if stiff <= truth.allowable_stress_mpa:
            if overstressed:
                note(Miss.OVERSTRESS, faults[0] if faults else trace.time.item(trace.stress.argmax()), seen)
            else:
                note(Miss.FALSE_FAULT, faults[0], seen)
    if not case.spells and truth.screw_travel_mm:
        moved = trace.time.item((trace.length != trace.length[0]).argmax())
        note(Miss.NEEDLESS_MOVE, moved, f"{truth.screw_travel_mm:.1f} mm in all; ")
    if getattr(result, "confirmed", False) and result.state in CLEAR_STATES and truth.in_band:
        note(Miss.FALSELY_CONFIRMED, result.duration_s)
    for start, end in case.spells:
        match _spell(rig, setup, trace, start, end):
            case (Miss() as miss, str(more)):
                note(miss, end, more)
            case set(found):
                excuses |= found
    beliefs = _beliefs(setup, result, trace)
    return Outcome(result.seed, tuple(misses), frozenset(excuses), overstressed, result.moves, beliefs)


def _spell(
    rig: LoadedRig, setup: Setup, trace: Trace, start: float, end: float
) -> tuple[Miss, str] | set[Excuse]:
    """Its miss, or else the excuses that it needed."""
    last = _second_before(trace, end)
    here = _duty(setup, last)
    everywhere = Duty.over_the_range(setup, here.tones, here.load)
    inside = ~here.clear()[:, 0]
    moving = bool(np.ptp(last.length))
    if (moving or inside.any()) and not everywhere.has_safe_length():
        return {Excuse.NO_SAFE_LENGTH}
    if moving:  # a tone under the noise may be found at any time, or never
        rested = trace.length[:-1][(np.diff(trace.length) == 0) & (trace.time[1:] < last.time[0])][-1:]
        unseen = not replace(here, lengths=rested).above_noise.any()
        return {Excuse.UNDER_NOISE} if len(rested) and unseen else (Miss.MOVING, "")
    hidden = _hidden(rig, here)
    if any(within and not excuse for within, excuse in zip(inside, hidden, strict=True)):
        return Miss.IN_BAND, ""
    excuses = {excuse for within, excuse in zip(inside, hidden, strict=True) if within and excuse}

    # Stiffening hides a tone, so one counts that could be seen where the screw stood as the spell began.
    evident, first = np.array([not excuse for excuse in hidden]), _second_before(trace, start)
    if not np.ptp(first.length):
        evident |= [not excuse for excuse in _hidden(rig, replace(here, lengths=first.length[-1:]))]
    if (here.ratios[evident] > 1).any():
        return excuses
    sudden = rig.file.drivetrain.peak_torque_nm
    if length := everywhere.isolating_length(evident, sudden):
        return Miss.STIFF, f"{length / MM:.1f} mm is safe; "
    if not (here.ratios > 1).any() and everywhere.isolating_length(~evident, sudden):
        excuses |= {excuse for excuse in hidden if excuse}
    return excuses


def _second_before(trace: Trace, time: float) -> Trace:
    return trace.rows((trace.time >= time - REST_S) & (trace.time <= time))


def _duty(setup: Setup, steady: Trace) -> Duty:
    """At the last length of a short trace."""
    tones = tuple(
        Tone(float(steady.frequency_of(tone).mean()), amplitude, tone.side, tone.order)
        for tone in setup.scenario.excitations
        if (amplitude := tone.amplitude.at(steady.time.item(-1)))
    )
    return Duty(setup, tones, float(steady.static_torque.mean()), steady.length[-1:])


def _error_bound(rig: LoadedRig, tone: Tone) -> float:
    """Twice what the two encoders' stated errors add up to at a whole order, and zero between them, rad."""
    sensors = rig.file.sensors
    if not tone.order or tone.order % 1:
        return 0.0
    return 2 * 2 * (sensors.encoder_eccentricity_rad if tone.order == 1 else sensors.encoder_error_rad or 0.0)


def _hidden(rig: LoadedRig, duty: Duty) -> list[Excuse | None]:
    """Why each tone need not be seen at the duty's one length."""
    return [
        Excuse.UNDER_ERROR if twist < _error_bound(rig, tone) else None if seen else Excuse.UNDER_NOISE
        for tone, twist, seen in zip(duty.tones, duty.twists[:, 0], duty.above_noise[:, 0], strict=True)
    ]


def _beliefs(setup: Setup, result: SimulationResult, trace: Trace) -> tuple[Belief, ...]:
    """A load that is not stated covers nothing."""
    assert isinstance(setup.coupling, AdjustableCoupling)
    length: Floats = trace.length[-1:]
    factor = (true_stiffness(setup, length) / setup.coupling.stiffness(length)).item()
    load = float(_second_before(trace, trace.time.item(-1)).static_torque.mean())
    error = result.stiffness_factor_error
    stated = math.nan if result.mean_torque_nm is None else result.mean_torque_nm
    return (
        Belief("stiffness factor", result.stiffness_factor or 1.0, error or UNMEASURED_ERROR, factor),
        Belief("load in N·m", stated, result.mean_torque_error_nm or 0.0, load),
    )


def _describe(rig: LoadedRig, setup: Setup, result: SimulationResult, trace: Trace, time: float) -> str:
    last = _second_before(trace, time)
    duty, sensors = _duty(setup, last), rig.file.sensors
    parts = [
        f"{time:.1f} s, {last.length.item(-1) / MM:.1f} mm (from {trace.length.item(0) / MM:.1f}), "
        f"{last.speed.item(-1) / RPM:.0f} rpm, {duty.load:.1f} N·m, {rig.file.scenario.drive}"
        + ", third inertia" * bool(setup.scenario.third)
        + ", no tachometer" * (not sensors.tachometer)
        + ", raw counts" * (sensors.encoder_counts_per_rev == 4 * (sensors.encoder_lines or 0))
    ]
    for row, tone in enumerate(duty.tones):
        bound = _error_bound(rig, tone)
        parts.append(
            (f"order {tone.order:g}" if tone.order else "fixed")
            + f" at {tone.frequency:.0f} rad/s: r = {duty.ratios.item(row):.2f}"
            + f", twist {duty.twists.item(row) * 1e6:.3g} µrad"
            + f" (excused under {bound * 1e6:.0f})" * bool(bound)
            + ", under the noise" * (not duty.above_noise.item(row))
        )
    # The trace shows a move a little after the decision, and the result has the newest reason.
    event = [event for event in result.events if event.time_s <= max(time, result.events[0].time_s)][-1]
    said = result if time >= result.duration_s else event
    return "; ".join([*parts, f"{said.state} ({said.reason})"])
