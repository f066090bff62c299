"""Going through a log: as it was recorded, or with the controller run again on its samples."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller import State, StressMeter, Tick
from detune.errors import InputError
from detune.stores import memory
from detune.stores.logs.format import Header
from detune.stores.logs.parts import part_beside
from detune.stores.logs.reading import LogReader
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig, parse_rig
from detune.work.runs.curves import RunCurves
from detune.work.runs.fatigue import MeasuredFatigue
from detune.work.runs.journal import Journal
from detune.work.runs.policies import NAMES, make_controller
from detune.work.runs.protection import ProtectionWatch
from detune.work.runs.result import ReplayResult, Result
from detune.work.runs.samples_csv import SamplesWriter
from hal.rig import Reading
from mechanics.coupling import Coupling

# A duty that shows a device to be listening, and is far too small to be expected to move a screw.
_TOKEN_DUTY = 1e-6


def review(
    path: Path,
    rerun: bool,
    rig: LoadedRig | None = None,
    csv: Path | None = None,
    draw: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> tuple[Result, RunCurves | None]:
    """`rig` stands in for the logged rig file. A rerun gives a `ReplayResult`, and `draw` the curves."""
    with LogReader(path) as log, SamplesWriter(csv) if csv else nullcontext() as table:
        logged = parse_rig(log.header.rig_text, f"the rig file in {path}")
        sheet = data_sheet(rig or logged)
        policy, earlier = log.header.policy, [part_beside(path, number) for number in range(1, log.part)]
        controller, warnings = None, []
        if rerun:
            if policy not in NAMES:
                warnings.append(
                    f"The run had its user's own policy, {policy}, and the replay has the adaptive one."
                )
            if not all(part and part.is_file() for part in earlier):
                warnings.append(
                    "The run's earlier parts are not beside this one, so the controller starts afresh."
                )
                earlier = []
            remembered = memory.from_text(log.header.memory) if log.header.memory else None
            controller = make_controller(sheet, policy if policy in NAMES else "adaptive", logged, remembered)
            for part in filter(None, earlier):
                with LogReader(part) as before:
                    for reading, recorded in before.ticks():
                        controller.tick(reading, recorded.request)
        stress = controller.stress if controller else StressMeter(sheet)
        journal = Journal(sheet, _title(path, log.header, logged), stress, controller)
        curves = RunCurves(sheet) if draw else None
        fatigue = MeasuredFatigue(sheet, (rig or logged).file.fatigue)
        ticks, differing, first_difference = 0, 0, None
        logged_duty = 0.0
        protection, is_marked = ProtectionWatch(), False
        for reading, recorded in log.ticks():
            shown = _open_loop(reading, logged_duty) if differing else reading
            tick, logged_duty = (
                controller.tick(shown, recorded.request) if controller else recorded,
                recorded.command.duty,
            )
            if tick.command != recorded.command:
                differing, first_difference = differing + 1, first_difference or tick.time
            if not controller:
                _measure(stress, reading, tick)
            journal.note(tick)
            protection.note(reading)
            fatigue.note(tick, reading)
            is_marked |= recorded.command.unsafe is not None or bool(
                reading.device and reading.device.protocol
            )
            if table:
                table.write(reading, tick)
            if curves:
                curves.add(tick, reading)
            ticks += 1
            if ticks % 100 == 0:
                progress(log.share_read)
    if not ticks:
        raise InputError(f"{path} holds no tick: its run ended before anything was written.")

    warnings += [*protection.warnings, *log.problems]
    if differing:
        warnings.append(
            "The screw moved as it did in the log, so after the first difference the loop is open."
        )
    # A log from before protocol 2 does not say where it was safe to stay, so it ends as its own run said.
    result = replace(journal.result(warnings, None if is_marked else journal.last), fatigue=fatigue.result())
    if rerun:
        result = ReplayResult(
            **vars(result), ticks=ticks, differing_commands=differing, first_difference_s=first_difference
        )
    return result, curves


def _title(path: Path, header: Header, rig: LoadedRig) -> str:
    name = rig.file.scenario.title if header.link == "sim" and rig.file.scenario.title else header.rig_name
    return (
        f"{name} on {header.link}, started {header.started.replace('T', ' ').replace('+00:00', ' UTC')} "
        f"({path})"
    )


def _measure(stress: StressMeter, reading: Reading, tick: Tick) -> None:
    """As the run's own controller did."""
    samples, status = reading.samples, reading.status
    known = tick.state not in (State.NEEDS_CALIBRATION, State.NEEDS_HOMING)
    if known and tick.twist and np.isfinite(samples.motor_angle + samples.machine_angle).all():
        stress.read(samples, tick.length or (0.0 if isinstance(stress.sheet.coupling, Coupling) else None))
    if known and status and status.faults and status.protection:
        stress.recall(status.protection)
    stress.believe(tick.estimate)


def _open_loop(reading: Reading, logged_duty: float) -> Reading:
    """The screw answers the log's commands and not the rerun's, so it is judged by the log's.

    A stall or a deaf device that the log holds is still found. A screw that the log left alone is no fault.
    """
    if (status := reading.status) is None:
        return reading
    duty = logged_duty if status.duty is None else status.duty
    return replace(reading, status=replace(status, duty=duty if duty or logged_duty else _TOKEN_DUTY))
