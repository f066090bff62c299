"""The verdict on a run, from the plant's true state: harm, regret, and the honesty of its estimates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from detune.stores.rigfile.loading import LoadedRig, parse_rig
from detune.stores.rigfile.table import MM, RPM
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.result import SimulationResult
from detune.work.runs.simulation import simulate_rig
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Bools
from sim.bench import Setup, Trace
from tools.campaign.control.duties import Spells
from tools.campaign.control.physics import Duty, Tone, true_stiffness
from tools.campaign.verdicts import Claim, Verdict

MOST_REGRET = 1.6
NO_HARM = Claim("no trip or overstress that holding still would have spared", 0.998, 0.98)
TOLD_ONCE = Claim("harm is reported, and not repeated")
STAYS = Claim("no move on a quiet rig")
NEAR_THE_BEST = Claim(f"regret under {MOST_REGRET}", 0.95, 0.9)
COVERED = Claim("the truth within two stated errors", 0.9)
TRULY_CLEAR = Claim("a run that ends confirmed and clear is out of the band", 0.0)

KEPT_SAMPLES = 40  # one in so many is enough for the length, the speed and the load
APART_S = 2.0  # two overstresses this far apart are a repeat
CLEAR_STATES = ("watching", "supercritical", "straddling", "subcritical")


@dataclass(frozen=True)
class Case:
    text: str  # of the rig file
    spells: Spells
    earlier: str | None = None  # the rig file of a run whose memory this one is given


def judge(case: Case, number: int) -> list[Verdict]:
    rig, traces, overstressed = parse_rig(case.text, f"case {number}"), [], list[float]()
    setup = simulated_world(rig)

    def keep(trace: Trace) -> None:
        traces.append(Trace._make(column[::KEPT_SAMPLES].copy() for column in trace))
        overstressed.extend(trace.time[trace.stress > setup.coupling.allowable_stress][::10].tolist())

    with TemporaryDirectory() as folder:
        memory = Path(folder, "memory.json") if case.earlier else None
        if case.earlier:
            simulate_rig(parse_rig(case.earlier, "the earlier run"), seed=number, memory=memory)
        result = simulate_rig(rig, seed=number, watch=keep, memory=memory)
    trace = Trace._make(map(np.concatenate, zip(*traces, strict=True)))
    verdicts = [*_harm(rig, result, overstressed), *_honesty(setup, result, trace)]
    if not case.spells:
        verdicts.append(Verdict(STAYS, not (travel := result.truth.screw_travel_mm), f"{travel:.1f} mm"))
    regrets = [_regret(rig, setup, trace, *spell) for spell in case.spells]
    verdicts += [Verdict(NEAR_THE_BEST, not seen, seen) for counts, seen in regrets if counts]
    return [each._replace(seen=f"{each.seen}; ends {result.state} ({result.reason})") for each in verdicts]


def _harmed(result: SimulationResult) -> bool:
    return bool(result.fault) or result.truth.peak_stress_mpa > result.truth.allowable_stress_mpa


def _harm(rig: LoadedRig, result: SimulationResult, overstressed: list[float]) -> Iterator[Verdict]:
    """A trip or an overstress, where holding the starting length would have had none."""
    yield Verdict(NO_HARM, True)
    if not _harmed(result):
        return
    still = simulate_rig(rig, "fixed", result.seed).truth
    setup = simulated_world(rig)
    assert isinstance(setup.coupling, AdjustableCoupling)
    allowed = setup.coupling.at(setup.scenario.start_length)
    twisted = still.peak_windup_rad > 0.95 * allowed.twist(allowed.permissible_torque())
    if twisted or still.peak_stress_mpa > still.allowable_stress_mpa:
        return
    faults = [event.time_s for event in result.events if event.state == "fault"]
    when = min(overstressed + faults, default=result.duration_s)
    seen = (
        f"{result.truth.peak_stress_mpa:.0f} MPa at {when:.1f} s, against {still.peak_stress_mpa:.0f} if held"
    )
    yield Verdict(NO_HARM, False, seen)
    told = bool(result.fault) or any("allowable" in warning for warning in result.warnings)
    in_charge = [time for time in overstressed if not faults or time < faults[0]]
    yield Verdict(TOLD_ONCE, told and not (np.diff(in_charge) > APART_S).any(), seen)


def _regret(rig: LoadedRig, setup: Setup, trace: Trace, start: float, end: float) -> tuple[bool, str]:
    """Whether the spell counts, and what was seen if it is a miss."""
    here, first = _duty(setup, _second_before(trace, end)), _second_before(trace, start).length.item(-1)
    if not here.tones:
        return False, ""

    def regret(which: Bools) -> tuple[float, float]:
        tones = tuple(tone for tone, kept in zip(here.tones, which.tolist(), strict=True) if kept)
        if not (tones and reachable.any()):
            return 1.0, first
        costs = np.where(reachable, replace(everywhere, tones=tones).rms(), np.inf)
        ours = replace(here, tones=tones)
        best = max(costs.min(), ours.rigid_rms() / 3)
        return ours.rms().item() / best, everywhere.lengths.item((costs <= best).argmax())

    everywhere = Duty.over_the_range(setup, here.tones, here.load + 2 * rig.file.drivetrain.peak_torque_nm)
    reachable = everywhere.reachable(first)
    # Retuning hides a tone, so one counts that could be seen where the screw stood as the spell began.
    evident = _evident(rig, here) | _evident(rig, replace(here, lengths=np.array([first])))
    (whole, length), (excused, _) = regret(np.ones_like(evident)), regret(evident)
    if min(whole, excused) < MOST_REGRET:
        return whole < MOST_REGRET, ""
    tones = ", ".join(
        (f"order {tone.order:g}" if tone.order else "fixed")
        + f" at {tone.frequency:.0f} rad/s on the {tone.side}"
        + " (hidden)" * (not seen)
        for tone, seen in zip(here.tones[:4], evident.tolist(), strict=False)
    )
    return True, (
        f"{whole:.2f} at {end:.0f} s and {here.lengths.item() / MM:.1f} mm (from {first / MM:.1f}), where "
        f"{length / MM:.1f} is best; {_second_before(trace, end).speed.item(-1) / RPM:.0f} rpm, "
        f"{here.load:.1f} N·m; {tones}"
    )


def _second_before(trace: Trace, time: float) -> Trace:
    return trace.rows((trace.time >= time - 1) & (trace.time <= time))


def _duty(setup: Setup, steady: Trace) -> Duty:
    """At the last length of a short trace."""
    tones = tuple(
        Tone(float(steady.frequency_of(tone).mean()), amplitude, tone.side, tone.order, tone.depth)
        for tone in setup.scenario.excitations
        if (amplitude := tone.amplitude.at(steady.time.item(-1)))
    )
    return Duty(setup, tones, float(steady.static_torque.mean()), steady.length[-1:])


def _evident(rig: LoadedRig, duty: Duty) -> Bools:
    """Above the noise, and at a whole order above twice what the two encoders' errors add up to."""
    sensors, table = rig.file.sensors, rig.file.scenario
    true = np.max([table.motor_encoder_orders_rad or [0, 0], table.machine_encoder_orders_rad or [0, 0]], 0)
    first, higher = max(sensors.encoder_eccentricity_rad, true[0]), sensors.encoder_error_rad or sum(true[1:])
    errors = [0 if not t.order or t.order % 1 else first if t.order == 1 else higher for t in duty.tones]
    return np.asarray(duty.above_noise[:, 0] & (duty.twists[:, 0] > 2 * 2 * np.array(errors)), bool)


def _honesty(setup: Setup, result: SimulationResult, trace: Trace) -> Iterator[Verdict]:
    """A stiffness that is given as not measured claims nothing. The load is always claimed."""
    assert isinstance(setup.coupling, AdjustableCoupling)
    length = trace.length[-1:]
    factor = (true_stiffness(setup, length) / setup.coupling.stiffness(length)).item()
    load = float(_second_before(trace, trace.time.item(-1)).static_torque.mean())
    for name, value, error, truth in (
        ("stiffness factor", result.stiffness_factor, result.stiffness_factor_error, factor),
        ("load in N·m", result.mean_torque_nm, result.mean_torque_error_nm, load),
    ):
        if value is not None and error is not None:
            seen = f"{name} {value:.4g} ± {error:.2g}, truly {truth:.4g}"
            yield Verdict(COVERED, abs(value - truth) <= 2 * error, seen)
    if result.confirmed and result.state in CLEAR_STATES:
        ratios = ", ".join(f"{ratio:.2f}" for ratio in result.truth.ratios)
        yield Verdict(TRULY_CLEAR, not result.truth.in_band, f"r = {ratios}")
