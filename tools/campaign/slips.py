"""Owners' slips, through `calibrate`, `identify --save` and an overload.

Each stated inertia is out by up to three times, the springs are 0.5 to 4 times the formula, and a third of
the owners have swapped the inertias or the encoders. No slip may let the twist pass what the formula permits.
"""

import math
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import detune
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig, parse_rig
from detune.stores.rigfile.world import simulated_world
from hal.rig import Reading
from hal.sim import SimRig
from sim.bench import Bench, Trace
from tools.campaign.verdicts import Claim, Kind, Verdict

SENSORS = "[sensors]\nencoder_eccentricity_rad = 2e-4\nencoder_error_rad = 5e-5\n"
TWO_SPEEDS = "speed_rpm = [[7, 937], [10, 1437]]\nduration_s = 40"
LOAD_NM = 2.0

LIMITED = Claim("the twist is limited to the formula's")
NAMED = Claim("a swap is named", 0.0)
NOT_NAMED = Claim("no swap is named where there is none", 0.0)
WEIGHED = Claim("a known load gives the motor's inertia within 15 %", 0.0)


class Slip(NamedTuple):
    true: tuple[float, float]  # the motor's inertia and the machine's, kg·m²
    stated: tuple[float, float]
    factor: float
    swapped: str  # "inertias", "encoders" or nothing
    knows_load: bool


def permissible_twist(length_mm: float) -> float:
    """Of the paper's springs: 1200/L N·m over 35 437 500/L³ N·m/rad."""
    return 1200 * length_mm**2 / 35_437_500


def draw(number: int) -> Slip:
    random = np.random.default_rng([27, number])

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    true = between(0.015, 0.06), between(0.3, 3)
    motor, machine = (inertia * between(1 / 3, 3) for inertia in true)
    swapped = ("inertias", "encoders", "", "", "", "")[number % 6]
    stated = (machine, motor) if swapped == "inertias" else (motor, machine)
    return Slip(true, stated, between(0.5, 4), swapped, bool(random.random() < 0.5))


class _CrossedCables(SimRig):
    def read(self) -> Reading:
        reading = super().read()
        samples = reading.samples
        crossed = replace(samples, motor_angle=samples.machine_angle, machine_angle=samples.motor_angle)
        return replace(reading, samples=crossed)


def _rig_text(inertias: tuple[float, float]) -> str:
    return (
        f"[drivetrain]\nmotor_inertia_kgm2 = {inertias[0]}\nmachine_inertia_kgm2 = {inertias[1]}\n{SENSORS}"
    )


def real_rig(slip: Slip, duty: str, seed: int, on_trace: Callable[[Trace], None] | None = None) -> SimRig:
    """It knows nothing of the owner's file."""
    text = f"{_rig_text(slip.true)}[scenario]\nstiffness_factor = {slip.factor}\n{duty}"
    bench = Bench(simulated_world(parse_rig(text, "the real rig")), seed, on_trace)
    return (_CrossedCables if slip.swapped == "encoders" else SimRig)(bench, 100)


def commission(slip: Slip, path: Path, seed: int, steps: int = 5) -> detune.IdentificationResult:
    path.write_text(_rig_text(slip.stated))
    detune.calibrate(real_rig(slip, TWO_SPEEDS, seed), path, save=True, duration_s=40)
    rumbling = real_rig(slip, f"speed_rpm = 900\nload_nm = {LOAD_NM}\nrandom_torque_nm = 0.5", seed)
    load = LOAD_NM if slip.knows_load else None
    return detune.identify(rumbling, path, save=True, from_mm=12, to_mm=45, steps=steps, load_nm=load)


def judge(number: int) -> list[Verdict]:
    slip, traces, length = draw(number), list[Trace](), 30.0
    with tempfile.TemporaryDirectory() as folder:
        found = commission(slip, path := Path(folder, "rig.toml"), number)
        limit = data_sheet(load_rig(path)).twist_limit(zeroed=True)
        ramp = f"start_length_mm = {length}\nspeed_rpm = 900\nload_nm = [[1, 0], [1.5, {80 * slip.factor}]]"
        rig = real_rig(slip, ramp, number, traces.append)
        detune.run(rig, path, duration_s=3, realtime=False)
    points = zip(limit.lengths, limit.twists, strict=True)
    saved = max(twist / permissible_twist(1e3 * at) for at, twist in points if at >= 0.02)
    trace = Trace._make(map(np.concatenate, zip(*traces, strict=True)))
    twists = np.abs(trace.torque / trace.stiffness) / [permissible_twist(1e3 * x) for x in trace.length]
    reached, named = float(twists[trace.permit].max()), "swapped" in (found.message or "")
    seen = f"{slip}: {found.motor_inertia_kgm2} kg·m². {found.message or ''} {' '.join(found.warnings)}"
    verdicts = [
        Verdict(LIMITED, max(saved, reached) <= 1, f"saved {saved:.2f}, reached {reached:.2f}. {seen}"),
        Verdict(NAMED, named, seen) if slip.swapped else Verdict(NOT_NAMED, not named, seen),
    ]
    if slip.knows_load and not slip.swapped:
        right = math.isclose(found.motor_inertia_kgm2 or 0, slip.true[0], rel_tol=0.15)
        verdicts.append(Verdict(WEIGHED, right, seen))
    return verdicts


KINDS = {"slips": Kind(judge, 60, lambda number: str(draw(number)))}
