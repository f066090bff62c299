"""The one reader of recordings: any file in, evenly sampled signals in SI units out."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from detune.errors import InputError
from detune.stores.recordings.conditioning import resampling, sense
from detune.stores.recordings.conditioning.angles import counter_modulus, jump_error, unwrap
from detune.stores.recordings.conditioning.columns import ANGLES, pick_columns
from detune.stores.recordings.conditioning.even import Signals
from detune.stores.recordings.conditioning.mending import at_its_own_rate, sound_stretch
from detune.stores.recordings.conditioning.record import Record, check_rate, read_record
from detune.stores.recordings.conditioning.timebase import check_forwards, find_timebase
from detune.stores.recordings.conditioning.units import step_of
from detune.stores.recordings.conditioning.wheel import BAND, Wheel, wheel_from_levels, wheel_from_times
from detune.stores.recordings.formats.detection import open_table
from detune.stores.recordings.formats.table import MIN_ROWS, Column, Progress, Rows, Table
from detune.stores.recordings.selection import Selection
from vibration.pitches import between_edges

__all__ = ["Signals", "read_signals", "signals_of"]

_READING_SHARE = 0.9  # of the progress bar
_UNITS = {"time": "s", "speed": "rad/s", "torque": "Nm"}
_FEW_JUMPS = 4  # of an angle: with more, a speed column is of more use than the angle's sound stretches


def read_signals(path: Path, selection: Selection, progress: Progress = lambda share: None) -> Signals:
    """Raises `InputError`, with the line, for whatever cannot be read with certainty."""
    try:
        return _conditioned(open_table(path, selection), selection, progress)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def signals_of(arrays: Mapping[str, ArrayLike], selection: Selection) -> Signals:
    """The same for arrays in SI units, by their field in `Selection`. They are left as they are."""
    try:
        values = [np.array(array, np.float64) for array in arrays.values()]
    except (TypeError, ValueError):
        values = []
    if not arrays.keys() - {"time"} or not values or any(x.ndim != 1 for x in values):
        raise InputError(
            "Give a file, or one-dimensional arrays of numbers: time, and speed, an angle or torque."
        )
    columns = [Column(role, _UNITS.get(role, "rad")) for role in arrays]
    table = Table(Path("The input"), columns, lambda chosen, _: Rows([values[n] for n in chosen]))
    return _conditioned(table, selection, lambda share: None)


def _conditioned(table: Table, selection: Selection, report: Progress) -> Signals:
    path, picks = table.path, pick_columns(table, selection)
    record = read_record(table, picks, selection, lambda share: report(share * _READING_SHARE))
    try:
        check_forwards(record.time, record.locate)
        if selection.teeth is None:
            record = at_its_own_rate(sound_stretch(record))
            signals = _on_even_grid(record, selection.counts_per_rev)
        else:
            wheel = _wheel(record, selection.teeth)
            others = _on_even_grid(record, selection.counts_per_rev) if record.values else None
            signals = replace(_with_wheel(others, wheel), highest_order=BAND * selection.teeth)
    except InputError as error:  # these begin with the line
        raise InputError(f"{path}, {error}") from None
    check_rate(path, signals.rate)
    signals = replace(
        signals,
        notes=(*record.notes, *signals.notes),
        warnings=(*record.warnings, *signals.warnings),
        synchronous=table.synchronous,
    )
    try:
        signals = sense.checked(signals, selection.gear_ratio, "speed" in picks and picks["speed"].assumed)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    report(1.0)
    return signals


def _wheel(record: Record, teeth: int) -> Wheel:
    if "edges" not in record.values:
        return wheel_from_times(record.time, teeth, record.locate)
    return wheel_from_levels(record.time, record.values.pop("edges"), teeth, record.locate)


def _on_even_grid(record: Record, counts_per_rev: float | None) -> Signals:
    """Empties `record.values` as it goes, so that a long file is never held twice."""
    values, start = record.values, float(record.time[0])
    angles = [role for role in ANGLES if role in values]
    worth, notes = dict.fromkeys(angles, 1.0), tuple[str, ...]()
    if counts_per_rev:
        angle_step = math.tau / counts_per_rev
        for role in angles:
            if modulus := counter_modulus(values[role], counts_per_rev):
                worth[role] = modulus / counts_per_rev
                notes += (f"The {role.replace('_', ' ')} wraps at {modulus:.0f} counts.",)
            values[role] *= angle_step / worth[role]
    else:
        angle_step = max((step_of(values[role], math.tau) for role in angles), default=0.0)
    speed_step = step_of(values["speed"]) if "speed" in values else 0.0
    base = find_timebase(record.time, values[angles[0]] if angles else None, record.locate)
    doubts = tuple[str, ...]()
    for role in angles:
        rows, sizes = unwrap(values[role], base.position, worth[role])
        name = role.replace("_", " ")
        if len(rows) > _FEW_JUMPS and "speed" in values:
            del values[role]
            doubts += (
                f"The {name} jumps {len(rows)} times, as when it is polled with jitter, so it was left out. "
                f"The first is at {record.locate(int(rows[0]))}.",
            )
        elif len(rows):
            raise jump_error(name, rows, sizes, record.time, record.locate)
    bandwidth, notes = None, notes + base.notes
    if base.position is not None and not base.even:
        start += resampling.grid_for(base.position).start / base.rate
        if resampling.is_erratic(base.position):
            bandwidth = math.tau * resampling.ERRATIC_BAND * base.rate
            notes += (f"The steps vary so much that only tones up to {bandwidth / math.tau:.4g} Hz hold.",)
    signals = Signals(base.rate, start, bandwidth=bandwidth, notes=notes, warnings=doubts)
    for role in list(values):
        even = values.pop(role)
        if base.position is not None:
            even = (resampling.spread if base.even else resampling.resample)(base.position, even)
        signals = signals.with_arrays({role: even})
    return replace(signals, angle_step=angle_step, speed_step=speed_step)


def _with_wheel(others: Signals | None, wheel: Wheel) -> Signals:
    """The wheel's speed, on the grid of the other signals if there are any."""
    begin, end = float(wheel.time[1]), float(wheel.time[-2])  # a spline's slope is poor at its very ends
    signals = Signals(wheel.rate, begin) if others is None else others
    first = max(math.ceil((begin - signals.start) * signals.rate), 0)
    stop = min([int((end - signals.start) * signals.rate) + 1, *map(len, signals.arrays.values())])
    if stop - first < MIN_ROWS // 2:
        raise InputError(f"from {begin:.12g} s: the wheel's edges span too few samples. Record for longer.")
    start = signals.start + first / signals.rate
    arrays = {role: x[first:stop] for role, x in signals.arrays.items()}
    times = start + np.arange(stop - first) / signals.rate
    signals = signals.with_arrays(arrays | {"speed": between_edges(wheel.time, wheel.angle, times, 1)})
    bandwidth = min(wheel.bandwidth, signals.bandwidth or math.inf)
    return replace(signals, start=start, bandwidth=bandwidth, edge_step=wheel.step).noted(*wheel.notes)
