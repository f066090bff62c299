"""`detune.simulate` and `detune.run`."""

import math
import threading
from collections.abc import Callable
from pathlib import Path

from detune.api import File
from detune.errors import InputError
from detune.stores import output
from detune.stores.logs.parts import LogPlace
from detune.stores.memory import MEMORY
from detune.stores.rigfile.loading import load_rig
from detune.stores.trace import SIMULATED
from detune.work.design.rehearsal import rehearsed
from detune.work.device.connect import interruptible
from detune.work.runs.policies import Policy
from detune.work.runs.realtime import Run
from detune.work.runs.result import RunResult, SimulationResult
from detune.work.runs.simulation import curves_for, simulate_rig
from hal.rig import Rig


def simulate(
    rig_file: File = "resonance",
    *,
    policy: Policy = "adaptive",
    seed: int = 0,
    csv: File | None = None,
    log: File | None = None,
    report: File | None = None,
    memory: File | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> SimulationResult:
    """What `detune simulate` does. `rig_file` is a path or a built-in scenario's name.

    Bad input raises `InputError`. A run that ends in a fault does not raise: look at the result's `ok`.
    """
    csv, report, memory = (None if file is None else Path(file) for file in (csv, report, memory))
    loaded, place = load_rig(rig_file), None if log is None else LogPlace.of(log)
    output.check(
        (csv, SIMULATED),
        (place.path if place else None, output.LOG),
        (report, output.REPORT),
        (memory, MEMORY),
    )
    loaded = rehearsed(loaded, seed)
    curves = curves_for(loaded) if report else None
    result = simulate_rig(loaded, policy, seed, csv, place, curves, progress, memory=memory)
    if report and curves:
        from detune.presentation.pages.run import write_run_report

        write_run_report(report, result, curves)
    return result


def run(
    rig: Rig,
    rig_file: File | None = None,
    *,
    duration_s: float | None = None,
    stop: threading.Event | None = None,
    policy: Policy = "adaptive",
    log: File | None = None,
    memory: File | None = None,
    realtime: bool = True,
    priority: bool = True,
) -> RunResult:
    """What `detune run` does, on a `Rig` of your own. It opens the rig, and closes it on every way out.

    It runs until `duration_s` is up, `stop` is set, or Ctrl-C. A rig that cannot be opened raises
    `LinkError`. With `realtime=False` the rig is ticked as fast as it answers, and each tick counts as
    1/tick_hz seconds. Otherwise it asks the system for real-time priority until it returns, unless
    `priority=False`.
    """
    if duration_s is not None and not duration_s > 0:
        raise InputError(f"duration_s must be greater than 0, not {duration_s}.")
    loaded, link = load_rig(rig_file), type(rig).__name__
    running = Run(loaded, f"{loaded.name} on {link}", policy, None if memory is None else Path(memory))
    running.stop = stop or running.stop
    with running.logged(None if log is None else LogPlace.of(log), link), interruptible():
        running.control(rig, duration_s or math.inf, realtime, priority)
    return running.result()
