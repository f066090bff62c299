"""What a run's log says beyond its samples: the rig, the load, and what the controller knew."""

import math
from dataclasses import dataclass
from pathlib import Path

from controller import DataSheet, Estimate
from detune.stores.logs.reading import LogReader
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import Signals
from detune.stores.rigfile.loading import LoadedRig, parse_rig
from detune.stores.rigfile.world import simulated_world

_SOUND_OFFSET = 0.2  # share of a mean torque that may be the encoders' error, as it is near standstill


@dataclass(frozen=True)
class LoggedRun:
    rig: LoadedRig
    load: float  # the largest mean torque, N·m
    stated: bool  # whether that is the rig file's figure, which was larger than the measured one
    estimate: Estimate | None  # the controller's last
    length: float | None  # where the screw was then, m


def logged_run(path: Path, selection: Selection) -> LoggedRun:
    start = -math.inf if selection.start is None else selection.start
    end = math.inf if selection.end is None else selection.end
    measured, estimate, length = 0.0, None, None
    with LogReader(path) as log:
        rig = parse_rig(log.header.rig_text, f"the rig file in {path}")
        for _, tick in log.ticks():
            if tick.estimate is not None and start <= tick.time <= end:
                estimate, length = tick.estimate, tick.length
                if estimate.torque_offset < _SOUND_OFFSET * abs(estimate.torque):
                    measured = max(measured, abs(estimate.torque))
    stated = simulated_world(rig).scenario.load.peak
    return LoggedRun(rig, max(measured, stated), stated > measured, estimate, length)


def corrected(signals: Signals, sheet: DataSheet) -> Signals:
    """A log holds raw angles, and its rig file the encoders' measured errors."""
    if (known := sheet.calibration) is None:
        return signals
    errors = {"motor_angle": known.motor_error, "machine_angle": known.machine_error}
    return signals.with_arrays(
        {role: x - errors[role].at(x) for role, x in signals.arrays.items() if role in errors}
    )
