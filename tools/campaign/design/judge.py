"""Simulates each answer with a seed of its own, and judges it on the plant's true state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from detune.stores.rigfile.changes import changed
from detune.stores.rigfile.loading import LoadedRig, parse_rig
from detune.stores.rigfile.table import MM, RPM
from detune.stores.rigfile.world import simulated_world
from detune.work.design.answer import answer
from detune.work.design.figures import figures
from detune.work.design.judgement import Judgement
from detune.work.design.operating_point import operating_point
from detune.work.design.rehearsal import rehearsed
from detune.work.design.sizing import design
from detune.work.design.tolerances import departures
from detune.work.runs.simulation import simulate_rig
from detune.work.runs.truth import held_still
from mechanics.drivetrain import BAND_EDGE
from sim.bench import Trace
from tools.campaign.design.machines import draw
from tools.campaign.verdicts import Claim, Kind, Verdict

END_S = 2.0  # of a spell, in which no tone may be in the band
POINT_S, FADE_IN_S = 3.0, 0.5  # for which one operating point is run
INSISTING = 4  # one machine in so many is designed with --adjustable

LENGTH_HOLDS = Claim("each length that `analyze` recommends holds")
OFFER_HOLDS = Claim("what `design` offers holds at the ends of its tolerances")
GAIN_IN_RANGE = Claim("the gain lies in the stated range", 0.9)
TORQUE_AS_PROMISED = Claim("the rms torque is within 10 % of the promise", 0.0)


def judge(number: int) -> list[Verdict]:
    machine, seed, verdicts = draw(number), number + 1, []
    rig = parse_rig(machine.text, f"machine {number}")
    found = figures(Judgement(operating_point(rig, None, None, None)), 1e-3)
    trials = [(rig, found["retune"]["length_mm"], machine.spells)] if found["retune"] else []
    for point in found["duty"]["points"]:
        if point["controller"]["holds"]:
            trials.append((_running_at(rig, point), point["controller"]["length_mm"], ((0, POINT_S),)))
    for trial, length, spells in trials:
        miss = _run(trial, length, spells, seed)[0]
        verdicts.append(Verdict(LENGTH_HOLDS, not miss, f"{length:.1f} mm for {trial.name}: {miss}"))

    sized = design(rig, insist=number % INSISTING == 0)
    if offer := sized.offer:
        length = offer.choice.coupling["max_length_mm"] if sized.verdict == "fixed" else None
        ends, shares = departures(rig.file.design), []
        for place in 0, 1, 2, 3 + number % 3:
            tables = {
                "scenario": ends[place].keys(rig.file.scenario) | {"encoder_seed": seed},
                "drivetrain": {"damping_nms_rad": rig.file.drivetrain.damping_nms_rad * ends[place].damping},
            }
            built = parse_rig(changed(offer.rig.text, tables), rig.name)
            miss, rms = _run(built, length, machine.spells, seed)
            verdicts.append(Verdict(OFFER_HOLDS, not miss, f"{sized.verdict}, with {ends[place]}: {miss}"))
            shares.append(rms / sized.search.cases[place].rigid)
        low, high = answer(sized)[sized.verdict]["share_range"]
        seen = f"{sized.verdict} passes {np.round(shares, 3)} of a rigid one, not {low:.3f} to {high:.3f}"
        verdicts.append(Verdict(GAIN_IN_RANGE, low <= min(shares) <= max(shares) <= high, seen))
        error = shares[0] * sized.search.rigid / offer.rms - 1
        verdicts.append(Verdict(TORQUE_AS_PROMISED, abs(error) < 0.1, f"{error:+.0%}"))
    return verdicts


KINDS = {"design": Kind(judge, 100, lambda number: draw(number).text)}


def _running_at(rig: LoadedRig, point: dict[str, Any]) -> LoadedRig:
    table = rig.file.scenario
    slip = point["load_nm"] / table.mains_slope_nms_rad / RPM if table.drive == "mains" else 0.0
    tones = [
        {"side": tone["side"], "amplitude_nm": [[0, 0], [FADE_IN_S, tone["excitation_nm"]]]}
        | ({"order": tone["order"]} if tone["order"] else {"frequency_rad_s": tone["frequency_rad_s"]})
        for tone in point["tones"]
    ]
    keys = {"speed_rpm": point["speed_rpm"] + slip, "load_nm": point["load_nm"], "fan_load_nm": 0}
    text = changed(rig.text, {"scenario": keys | {"duration_s": POINT_S, "excitation": tones}})
    return parse_rig(text, f"{point['speed_rpm']:.0f} rpm")


def _run(
    rig: LoadedRig, length_mm: float | None, spells: Sequence[tuple[float, float]], seed: int
) -> tuple[str | None, float]:
    """What went wrong, and the rms dynamic torque. With no length, the controller is in charge."""
    setup = simulated_world(rig)
    banded: set[float] = set()

    def watch(trace: Trace) -> None:
        for tone in setup.scenario.excitations:
            inside = np.abs(np.log(trace.frequency_of(tone) / trace.natural_frequency + 1e-9)) < np.log(
                BAND_EDGE
            )
            times = trace.time[inside & trace.feels(tone)]
            banded.update(end for _, end in spells if ((times > end - END_S) & (times < end)).any())

    if length_mm is None:
        result = simulate_rig(rehearsed(rig, seed), seed=seed, watch=watch)
        truth, miss = result.truth, None if result.ok else result.reason
        # A tone that the controller knowingly leaves in the band is judged by the torque.
        states = [(event.time_s, event.state) for event in result.events]
        banded -= {end for end in banded if max(x for x in states if x[0] < end)[1] == "in_band"}
    else:
        truth, miss = held_still(setup, length_mm * MM, seed, watch), None
    if truth.peak_stress_mpa > truth.allowable_stress_mpa:
        miss = f"{truth.peak_stress_mpa:.0f} MPa"
    elif banded and not miss:
        miss = f"in the band at the end of the spell at {min(banded):g} s"
    return miss, truth.rms_dynamic_torque_nm
