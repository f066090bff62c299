"""Runs of the simulated bench whose outcome a formula predicts. All have no viscous damping."""

import math
from collections.abc import Mapping

import numpy as np
import tomlkit

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from mechanics.adjustable import AdjustableCoupling
from mechanics.coupling import Coupling
from sim.bench import Bench, Trace

Keys = Mapping[str, object]

START_LENGTH_MM = 20.0
BLOCK = 400  # samples
# The default geometry of each type. The load cases have no damping, so the grid has no friction.
UNDAMPED: dict[str, Keys] = {
    "adjustable": {"type": "adjustable"},
    "sleeve": {"type": "sleeve"},
    "u_spring": {"type": "u_spring"},
    "grid": {"type": "grid", "friction": 0},
}


def build(keys: Keys) -> Coupling:
    """The coupling of a `[coupling]` table, as `run` starts it."""
    built = parse_rig(tomlkit.dumps({"coupling": keys}), "validation").file.coupling.build()
    return built.at(START_LENGTH_MM / 1000) if isinstance(built, AdjustableCoupling) else built


def run(coupling: Keys, seconds: float, block: int = BLOCK, **scenario: object) -> Trace:
    tables = {
        "drivetrain": {"damping_nms_rad": 0},
        "coupling": coupling,
        "scenario": {"speed_rpm": 0, "start_length_mm": START_LENGTH_MM, **scenario},
    }
    traces: list[Trace] = []
    bench = Bench(simulated_world(parse_rig(tomlkit.dumps(tables), "validation")), on_trace=traces.append)
    while bench.time < seconds:
        bench.advance(0.0, block)
    bench.flush()
    return Trace(*map(np.concatenate, zip(*traces, strict=True)))


def step_peak(coupling: Keys, mean: float, step: float) -> float:
    return float(run(coupling, 0.5, load_nm=[[0.01, mean], [0.01, mean + step]]).torque.max())


def pulse_peak(coupling: Keys, mean: float, step: float, duration: float) -> float:
    end = 0.01 + duration
    load = [[0.01, mean], [0.01, mean + step], [end, mean + step], [end, mean]]
    return float(run(coupling, 0.5, load_nm=load).torque.max())


def shaken(coupling: Keys, mean: float, amplitude: float, frequency: float, **scenario: object) -> Trace:
    """A second of steady state, after a tone on the motor side has come in slowly."""
    ramp = [[time, amplitude * math.sin(math.pi * time / 4) ** 2] for time in np.linspace(0, 2, 41).tolist()]
    tone = {"side": "motor", "amplitude_nm": ramp, "frequency_rad_s": frequency}
    trace = run(coupling, 3, BLOCK, load_nm=mean, excitation=[tone], **scenario)
    return trace.rows(trace.time >= 2)


def periodic_swing(coupling: Keys, mean: float, amplitude: float, frequency: float) -> float:
    return float(np.ptp(shaken(coupling, mean, amplitude, frequency).torque) / 2)


def grid_loop(mean: float, amplitude: float, **scenario: object) -> tuple[float, float]:
    """The amplitude of twist, and the area of one loop of torque against twist, at 100 Hz."""
    trace = shaken({"type": "grid"}, mean, amplitude, math.tau * 100, **scenario)
    twist, torque = (trace.motor_angle - trace.machine_angle)[-2001:], trace.torque[-2001:]  # 50 cycles
    return float(np.ptp(twist) / 2), float(np.trapezoid(torque, twist) / 50)
