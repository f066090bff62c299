"""The functions of the public API. `detune/__init__.py` lists all of it."""

from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Literal

from detune.errors import InputError
from detune.stores.logs.format import Header
from detune.stores.logs.writing import LogWriter
from detune.stores.rigfile.loading import load_rig
from detune.work.device.connect import interruptible
from detune.work.runs.realtime import Run
from detune.work.runs.result import RunResult, SimulationResult
from detune.work.runs.simulation import curves_for, simulate_rig
from hal.rig import Rig

File = str | PathLike[str]


def simulate(
    rig_file: File = "resonance",
    *,
    policy: Literal["adaptive", "fixed", "informed"] = "adaptive",
    seed: int = 0,
    csv: File | None = None,
    log: File | None = None,
    report: File | None = None,
) -> SimulationResult:
    """What `detune simulate` does. `rig_file` is a path or a built-in scenario's name.

    Bad input raises `InputError`. A run that ends in a fault does not raise: look at the result's `ok`.
    """
    csv, log, report = (None if file is None else Path(file) for file in (csv, log, report))
    loaded = load_rig(rig_file)
    curves = curves_for(loaded) if report else None
    result = simulate_rig(loaded, policy, seed, csv, log, curves)
    if report and curves:
        from detune.presentation.pages.run import write_run_report

        write_run_report(report, result, curves)
    return result


def run(
    rig: Rig,
    rig_file: File | None = None,
    *,
    duration_s: float,
    log: File | None = None,
    realtime: bool = True,
    priority: bool = True,
) -> RunResult:
    """What `detune run` does, on a `Rig` of your own. It opens the rig, and closes it on every way out.

    `duration_s` may be `math.inf`; Ctrl-C ends the run early. A rig that cannot be opened raises `LinkError`.
    With `realtime=False` the rig is ticked as fast as it answers, and each tick counts as 1/tick_hz seconds.
    Otherwise it asks the system for real-time priority until it returns, unless `priority=False`.
    """
    if not duration_s > 0:
        raise InputError(f"duration_s must be greater than 0, not {duration_s}.")
    loaded, link = load_rig(rig_file), type(rig).__name__
    with (
        nullcontext()
        if log is None
        else LogWriter(Path(log), Header.of(loaded, link, "adaptive", 0)) as logger
    ):
        running = Run(loaded, f"{loaded.name} on {link}", logger)
        with interruptible(), rig:
            running.control(rig, duration_s, realtime, priority)
    return running.result()
