"""The functions of the public API. `detune/__init__.py` lists all of it."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from os import PathLike
from pathlib import Path
from typing import Literal

from detune.errors import InputError
from detune.stores import output
from detune.stores.logs.format import Header
from detune.stores.logs.writing import LogWriter
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig, load_rig
from detune.stores.rigfile.saving import copy_to_save_in, file_to_save_in
from detune.stores.trace import SIMULATED
from detune.work.commissioning import encoders, stiffness
from detune.work.commissioning.result import CalibrationResult, IdentificationResult
from detune.work.design.rehearsal import rehearsed
from detune.work.device.connect import interruptible
from detune.work.device.ticker import Ticker, answers_at_once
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
    output.check((csv, SIMULATED), (log, output.LOG), (report, output.REPORT))
    loaded = rehearsed(load_rig(rig_file), seed)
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


def calibrate(
    rig: Rig,
    rig_file: File | None = None,
    *,
    save: bool | File = False,
    duration_s: float = encoders.PATIENCE_S,
    realtime: bool | None = None,
    say: Callable[[str], None] | None = None,
) -> CalibrationResult:
    """What `detune calibrate` does, on a `Rig` of your own. It opens the rig, and closes it on every way out.

    It listens for up to `duration_s` for two steady speeds, and passes its requests for them to `say`.
    `save=True` writes the result into `rig_file`, and a path writes it into a copy there. Unless `realtime`
    says, it finds out whether the rig keeps a clock or answers at once. If the measurement cannot be
    finished it does not raise: look at the result's `ok` and `message`.
    """
    if not duration_s > 0:
        raise InputError(f"duration_s must be greater than 0, not {duration_s}.")
    loaded = load_rig(rig_file)
    save_in = _save_in(save, rig_file, loaded)
    with _ticking(rig, loaded, realtime) as ticker:
        found = encoders.calibrate(ticker, data_sheet(loaded), duration_s, say or _silent)
    return found.saved_in(save_in)


def identify(
    rig: Rig,
    rig_file: File | None = None,
    *,
    save: bool | File = False,
    from_mm: float | None = None,
    to_mm: float | None = None,
    steps: int = 10,
    dwell_s: float = 6.0,
    load_nm: float | None = None,
    realtime: bool | None = None,
    say: Callable[[str], None] | None = None,
) -> IdentificationResult:
    """What `detune identify --yes` does, on a `Rig` of your own: it moves the screw without asking.

    It dwells for `dwell_s` at each of `steps` lengths. `load_nm` is the mean torque, if it is known, by which
    the inertias are checked. The other arguments are as for `calibrate`.
    """
    loaded, say = load_rig(rig_file), say or _silent
    stops = stiffness.planned_stops(
        data_sheet(loaded), stiffness.Steps(from_mm, to_mm, steps, dwell_s, load_nm), loaded.name
    )
    save_in = _save_in(save, rig_file, loaded)
    with _ticking(rig, loaded, realtime) as ticker:
        found = stiffness.identify(ticker, loaded, stops, dwell_s, say, say, load_nm)
    return found.saved_in(save_in)


def _silent(words: str) -> None:
    """For a caller who wants no word of the progress."""


def _save_in(save: bool | File, rig_file: File | None, loaded: LoadedRig) -> Path | None:
    if isinstance(save, str | PathLike):
        return copy_to_save_in(loaded.text, Path(save))
    return file_to_save_in(None if rig_file is None else str(rig_file)) if save else None


@contextmanager
def _ticking(rig: Rig, loaded: LoadedRig, realtime: bool | None) -> Iterator[Ticker]:
    period = 1 / loaded.file.control.tick_hz
    with interruptible(), closing(rig):
        device = rig.open()
        if realtime is None:
            realtime = not answers_at_once(rig, device, period)
        yield Ticker(rig, device, period, realtime=realtime)
