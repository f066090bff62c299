"""The one reader of recordings: any file in, evenly sampled signals in SI units out."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.conditioning import resampling
from detune.stores.recordings.conditioning.angles import unwrap
from detune.stores.recordings.conditioning.columns import ANGLES, pick_columns
from detune.stores.recordings.conditioning.record import Record, read_record
from detune.stores.recordings.conditioning.timebase import check_forwards, find_timebase
from detune.stores.recordings.conditioning.wheel import Wheel, wheel_from_levels, wheel_from_times
from detune.stores.recordings.formats.detection import open_table
from detune.stores.recordings.formats.table import MIN_ROWS, Progress
from detune.stores.recordings.selection import Selection
from mechanics.arrays import Floats

_READING_SHARE = 0.9  # of the progress bar
_MAX_DISAGREEMENT = 0.05  # between two sensors' mean speeds: more than any tachometer's error


@dataclass(frozen=True)
class Signals:
    """Arrays of one length, all finite. At least one of the angles and the speed is there."""

    rate: float  # Hz
    start: float  # the file's own time of the first sample, s
    motor_angle: Floats | None = None  # rad, cumulative
    machine_angle: Floats | None = None  # rad, cumulative
    speed: Floats | None = None  # rad/s
    input: Floats | None = None  # the motor's torque or current, in the file's unit
    bandwidth: float | None = None  # rad/s: trust no tone above it. None: up to the Nyquist frequency
    notes: tuple[str, ...] = ()  # what was chosen, assumed or mended, for the user to read

    def __len__(self) -> int:
        return next(len(x) for x in (self.motor_angle, self.machine_angle, self.speed) if x is not None)


def read_signals(path: Path, selection: Selection, progress: Progress | None = None) -> Signals:
    """Raises `InputError`, with the line, for whatever cannot be read with certainty."""
    report = progress or (lambda share: None)
    try:
        table = open_table(path, selection)
        picks = pick_columns(table, selection)
        record = read_record(table, picks, selection, lambda share: report(share * _READING_SHARE))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    try:
        check_forwards(record.time, record.locate)
        if selection.teeth is None:
            signals = _on_even_grid(record)
        else:
            wheel = _wheel(record, selection.teeth)
            signals = _with_wheel(_on_even_grid(record) if record.values else None, wheel)
    except InputError as error:  # these begin with the line
        raise InputError(f"{path}, {error}") from None
    signals = _compare_sensors(replace(signals, notes=(*record.notes, *signals.notes)))
    report(1.0)
    return signals


def _wheel(record: Record, teeth: int) -> Wheel:
    if "edges" not in record.values:
        return wheel_from_times(record.time, teeth, record.locate)
    return wheel_from_levels(record.time, record.values.pop("edges"), teeth, record.locate)


def _on_even_grid(record: Record) -> Signals:
    """Empties `record.values` as it goes, so that a long file is never held twice."""
    values, start = record.values, float(record.time[0])
    angles = [role for role in ANGLES if role in values]
    base = find_timebase(record.time, values[angles[0]] if angles else None, record.locate)
    for role in angles:
        unwrap(values[role], base.position, role.replace("_", " "), record.locate)
    bandwidth, notes = None, base.notes
    if base.position is not None and not base.even:
        start += resampling.grid_for(base.position).start / base.rate
        if resampling.is_erratic(base.position):
            bandwidth = math.tau * resampling.ERRATIC_BAND * base.rate
            notes += (f"The steps vary so much that only tones up to {bandwidth / math.tau:.4g} Hz hold.",)
    even = {}
    for role in list(values):
        if base.position is None:
            even[role] = values.pop(role)
        else:
            even[role] = (resampling.spread if base.even else resampling.resample)(
                base.position, values.pop(role)
            )
    return Signals(base.rate, start, bandwidth=bandwidth, notes=notes, **even)


def _with_wheel(others: Signals | None, wheel: Wheel) -> Signals:
    """The wheel's speed, on the grid of the other signals if there are any."""
    begin, end = float(wheel.time[1]), float(wheel.time[-2])  # a spline's slope is poor at its very ends
    signals = others or Signals(wheel.rate, begin)
    arrays = {role: x for role in (*ANGLES, "input") if (x := getattr(signals, role)) is not None}
    first = max(math.ceil((begin - signals.start) * signals.rate), 0)
    stop = min([int((end - signals.start) * signals.rate) + 1, *map(len, arrays.values())])
    if stop - first < MIN_ROWS // 2:
        raise InputError(f"from {begin:.12g} s: the wheel's edges span too few samples. Record for longer.")
    start = signals.start + first / signals.rate
    return Signals(
        signals.rate,
        start,
        speed=wheel.speed(start, signals.rate, stop - first),
        bandwidth=min(wheel.bandwidth, signals.bandwidth or math.inf),
        notes=(*signals.notes, *wheel.notes),
        **{role: x[first:stop] for role, x in arrays.items()},
    )


def _compare_sensors(signals: Signals) -> Signals:
    """Sensors on one turning shaft agree on its mean speed: this finds a wrong sign or unit."""
    duration = (len(signals) - 1) / signals.rate
    arrays = {role: x for role in (*ANGLES, "speed") if (x := getattr(signals, role)) is not None}
    means = {r: float(x.mean() if r == "speed" else (x[-1] - x[0]) / duration) for r, x in arrays.items()}
    (first, reference), *others = means.items()
    notes = []
    for role, mean in others:
        if max(abs(mean), abs(reference)) * duration < math.tau or mean == 0:
            continue
        name, against = role.replace("_", " "), first.replace("_", " ")
        if abs(abs(reference / mean) - 1) > _MAX_DISAGREEMENT:
            notes.append(
                f"Warning: the {name} gives a mean of {mean:.5g} rad/s, but the {against} {reference:.5g}. "
                "Check the units and the columns."
            )
        elif mean * reference < 0:
            np.negative(arrays[role], out=arrays[role])
            notes.append(f"The {name} runs opposite to the {against}, so its sign was turned.")
    return replace(signals, notes=(*signals.notes, *notes))
