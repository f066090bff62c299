"""The chosen columns in SI units, cut to the user's window, with the file's own time beside them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.conditioning import units
from detune.stores.recordings.conditioning.columns import ANGLES, Pick, listing, no_time
from detune.stores.recordings.formats.table import MIN_ROWS, Locate, Progress, Table, position_before_removal
from detune.stores.recordings.selection import TIME_UNITS, Selection
from mechanics.arrays import Floats

MAX_RATE = 2e6  # Hz: hundreds of times any torsional mode. A wheel's levels may be sampled faster
MIN_DURATION = 0.01  # s: less holds too few cycles of any torsional mode
_MAX_VALUE = 1e12  # in SI. Instruments write 9.9e37 and the like for a reading out of range
_STEADY = 0.05  # share by which one tooth's period usually differs from the next, at most
_MAX_STEP = 0.1  # s: no torsional recording is slower, so a longer step means that time is not in seconds


@dataclass(frozen=True)
class Record:
    time: Floats  # s
    values: dict[str, Floats]  # all finite, by their field in `Selection`
    locate: Locate
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    def rows(self, first: int, stop: int) -> "Record":
        values, locate = {role: x[first:stop] for role, x in self.values.items()}, self.locate
        return replace(
            self, time=self.time[first:stop], values=values, locate=lambda row: locate(first + row)
        )


def read_record(table: Table, picks: Mapping[str, Pick], selection: Selection, progress: Progress) -> Record:
    rate = selection.rate or table.rate
    untimed = "time" not in picks and rate is None and not table.timed
    if untimed and not ("edges" in picks and len(picks) == 1):
        raise no_time(table)
    if rate is not None and "edges" not in picks and "time" not in picks:
        check_rate(table.path, rate)
    rows = table.read([pick.index for pick in picks.values()], progress)
    values = dict(zip(picks, rows.values, strict=True))
    rows.values.clear()
    if len({len(x) for x in values.values()}) > 1:
        lengths = ", ".join(f"{role.replace('_', ' ')} {len(x)}" for role, x in values.items())
        raise InputError(f"{table.path}: the columns differ in length ({lengths}). Choose others.")
    count = len(next(iter(values.values())))
    _check_count(table, count, "has")
    notes = {role: pick.note for role, pick in picks.items()}
    if "speed" in values and not picks["speed"].flagged and units.counts_rows(values["speed"]):
        notes["speed"] = f"Not used: {picks['speed'].column}, which only counts the rows."
        del values["speed"]
        if not values.keys() & {*ANGLES, "torque"}:
            raise InputError(
                f"{table.path}: {picks['speed'].column} only counts the rows. Name the signal with --speed "
                f"COL, --motor-angle COL or --torque COL. {listing(table)}"
            )
    for role, pick in ((role, picks[role]) for role in values):
        with np.errstate(over="ignore"):
            values[role] *= pick.scale
        values[role][np.abs(values[role]) > _MAX_VALUE] = np.nan

    clocked = "time" in values or rate is not None or rows.time is not None
    if "edges" in values and (kind := _edges_kind(values["edges"], picks["edges"], clocked)) != "levels":
        if values.keys() - {"edges", "time"}:
            raise InputError(f"{table.path}: a list of edge times cannot be read along with other signals.")
        time, values = _edge_times(table, values["edges"], kind, picks["edges"], rows.locate), {}
        notes = {"edges": f"{notes['edges']} It holds the edges' {kind}."}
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
    record = Record(time, values, rows.locate, tuple(said), table.warnings)
    del rows, time
    record = _complete_rows(table, _window(table, record, selection))
    if 0 < (duration := float(np.ptp(record.time))) < MIN_DURATION:
        raise InputError(
            f"{table.path} lasts only {duration * 1e6:.3g} µs, which is too short: a tone needs several "
            f"cycles, and the least is {MIN_DURATION:g} s. Record for longer, or check the time's unit."
        )
    return _in_known_units(table, record, picks)


def check_rate(path: Path, rate: float) -> None:
    if rate > MAX_RATE:
        raise InputError(
            f"{path} is sampled at {rate / 1e6:.4g} MHz, past the limit of {MAX_RATE / 1e6:g} MHz. Record "
            "more slowly and for longer, or check the time's unit."
        )


def _in_known_units(table: Table, record: Record, picks: Mapping[str, Pick]) -> Record:
    """Angles of no stated unit are tested for being counts, degrees or revolutions."""
    doubts = {role: picks[role].warning for role in record.values}
    for role in (role for role in ANGLES if role in record.values and picks[role].assumed):
        pick, angle = picks[role], record.values[role]
        try:
            if not (units.is_whole(angle) or (pick.label.unit and pick.label.unit.quantity == "counts")):
                doubts[role] = units.check_radians(pick.column, angle, record.time) or pick.warning
            elif pick.flagged or "speed" not in record.values:
                raise units.needs_counts(pick.column, angle)
            else:
                doubts[role] = f"Left out: {units.needs_counts(pick.column, record.values.pop(role))}"
        except InputError as error:
            raise InputError(f"{table.path}: {error}") from None
    return replace(record, warnings=(*record.warnings, *filter(None, doubts.values())))


def _edges_kind(column: Floats, pick: Pick, clocked: bool) -> str:
    """Whether a wheel's column holds "levels", the "times" of its edges, or the "periods" between them."""
    head = column[:1000]
    positive = not (head <= 0).any()
    if positive and pick.label.says("period"):
        return "periods"
    if np.count_nonzero(np.diff(head) > 0) > 0.9 * (len(head) - 1):
        return "times"
    in_time = pick.label.unit is not None and pick.label.unit.quantity == "time"
    steady = positive and np.nanmedian(np.abs(np.diff(head)) / head[1:]) < _STEADY
    return "periods" if positive and (in_time or (steady and not clocked)) else "levels"


def _edge_times(table: Table, column: Floats, kind: str, pick: Pick, locate: Locate) -> Floats:
    if kind == "periods":
        if not (sound := column > 0).all():
            raise InputError(
                f"{table.path}, {locate(int(sound.argmin()))}: a period is missing or not positive, so the "
                "later teeth cannot be placed. Mend the row, or split the file there."
            )
        column = np.cumsum(column)
    if pick.assumed and (step := np.nanmedian(np.diff(column[:1000]))) > _MAX_STEP:
        raise InputError(
            f"{table.path}: the edges in {pick.column} come {step:.6g} apart, which is too slow to be "
            "seconds. Give --time-unit ms, us or ns (or s, if it is)."
        )
    return column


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
    return record.rows(int(inside.argmax()), len(time) - int(inside[::-1].argmax()))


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
        record.warnings,
    )


def _check_count(table: Table, count: int, verb: str) -> None:
    if count < MIN_ROWS:
        raise InputError(
            f"{table.path} {verb} only {count} rows, and at least {MIN_ROWS} are needed. Record for longer."
        )
