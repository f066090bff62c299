"""The chosen columns in SI units, cut to the user's window, with the file's own time beside them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.conditioning.columns import Pick, no_time
from detune.stores.recordings.formats.table import MIN_ROWS, Locate, Progress, Table, position_before_removal
from detune.stores.recordings.selection import TIME_UNITS, Selection
from mechanics.arrays import Floats

_MAX_VALUE = 1e12  # in SI. Instruments write 9.9e37 and the like for a reading out of range
_MAX_STEP = 0.1  # s: no torsional recording is slower, so a longer step means that time is not in seconds


@dataclass(frozen=True)
class Record:
    time: Floats  # s
    values: dict[str, Floats]  # all finite, by their field in `Selection`
    locate: Locate
    notes: tuple[str, ...]


def read_record(table: Table, picks: Mapping[str, Pick], selection: Selection, progress: Progress) -> Record:
    rate = selection.rate or table.rate
    untimed = "time" not in picks and rate is None and not table.timed
    if untimed and not ("edges" in picks and len(picks) == 1):
        raise no_time(table)
    rows = table.read([pick.index for pick in picks.values()], progress)
    values = dict(zip(picks, rows.values, strict=True))
    rows.values.clear()
    if len({len(x) for x in values.values()}) > 1:
        lengths = ", ".join(f"{role.replace('_', ' ')} {len(x)}" for role, x in values.items())
        raise InputError(f"{table.path}: the columns differ in length ({lengths}). Choose others.")
    count = len(next(iter(values.values())))
    _check_count(table, count, "has")
    notes = {role: pick.note for role, pick in picks.items()}
    for role, pick in picks.items():
        with np.errstate(over="ignore"):
            values[role] *= pick.scale
        values[role][np.abs(values[role]) > _MAX_VALUE] = np.nan

    if "edges" in values and _holds_times(values["edges"]):
        if values.keys() - {"edges", "time"}:
            raise InputError(f"{table.path}: a list of edge times cannot be read along with other signals.")
        time, values = values["edges"], {}
        notes = {"edges": notes["edges"] + " It holds the edges' times."}
    elif "time" in values:
        time = values.pop("time")
        if picks["time"].assumed and (unit := _unstated_unit(table, time)) != "s":
            time *= TIME_UNITS[unit]
            notes["time"] = notes["time"].partition("; assumed")[0] + f"; in {unit}, by the file's own rate."
    elif rows.time is not None and selection.rate is None:
        time, notes["time"] = rows.time, "Time: the file's own."
    elif rate is not None:
        time = np.arange(count) / rate
        notes["time"] = f"Time: {rate:.10g} Hz, as {'--rate' if selection.rate else 'the file'} says."
    else:
        raise no_time(table)

    said = [*table.notes, *notes.values(), *rows.notes]
    record = Record(time, values, rows.locate, tuple(said))
    del rows, time
    return _complete_rows(table, _window(table, record, selection))


def _holds_times(column: Floats) -> bool:
    steps = np.diff(column[:1000])
    return bool(np.count_nonzero(steps > 0) > 0.9 * len(steps))


def _unstated_unit(table: Table, time: Floats) -> str:
    known = time[:10_000][np.isfinite(time[:10_000])]
    steps = np.diff(known)
    if not (steps > 0).any():
        return "s"
    step = float(np.median(steps[steps > 0]) * np.mean(steps > 0))
    for unit, size in TIME_UNITS.items():
        if table.rate and math.isclose(step * size * table.rate, 1, rel_tol=0.02):
            return unit
    if step > _MAX_STEP * 1.001:
        raise InputError(
            f"{table.path}: time advances by {step:.6g} a row, which is too slow to be seconds. Give "
            "--time-unit ms, us or ns (or s, if it is), or --rate HZ if the column only counts rows."
        )
    return "s"


def _window(table: Table, record: Record, selection: Selection) -> Record:
    if selection.start is None and selection.end is None:
        return record
    time = record.time
    low = -math.inf if selection.start is None else selection.start
    high = math.inf if selection.end is None else selection.end
    # The user types back a stamp that a message printed, which may be off in its last binary digit.
    inside = (time >= low - abs(low) * 1e-14) & (time <= high + abs(high) * 1e-14)
    if np.count_nonzero(inside) < MIN_ROWS:
        raise InputError(
            f"{table.path} runs from {np.fmin.reduce(time):.12g} s to {np.fmax.reduce(time):.12g} s, so "
            f"fewer than {MIN_ROWS} rows lie between --start and --end. Widen the window."
        )
    first, stop = int(inside.argmax()), len(time) - int(inside[::-1].argmax())
    values = {role: x[first:stop] for role, x in record.values.items()}
    locate = record.locate
    return Record(time[first:stop], values, lambda row: locate(first + row), record.notes)


def _complete_rows(table: Table, record: Record) -> Record:
    """Leave out each row that lacks a value, so that it counts as a lost sample."""
    complete = np.isfinite(record.time)
    for values in record.values.values():
        complete &= np.isfinite(values)
    removed = np.flatnonzero(~complete)
    if not len(removed):
        return record
    count = len(complete) - len(removed)
    _check_count(table, count, "has a value in each chosen column in")
    for values in (record.time, *record.values.values()):
        values[:count] = values[complete]
    locate = record.locate
    note = f"Rows left out for lack of a value: {len(removed)}, the first at {locate(int(removed[0]))}."
    return Record(
        record.time[:count],
        {role: x[:count] for role, x in record.values.items()},
        lambda row: locate(position_before_removal(row, removed)),
        (*record.notes, note),
    )


def _check_count(table: Table, count: int, verb: str) -> None:
    if count < MIN_ROWS:
        raise InputError(
            f"{table.path} {verb} only {count} rows, and at least {MIN_ROWS} are needed. Record for longer."
        )
