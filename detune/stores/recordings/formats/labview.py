"""LabVIEW measurement files (.lvm): a text table under a header of keys and values."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.formats import cells
from detune.stores.recordings.formats.delimited import Head, read_rows
from detune.stores.recordings.formats.layout import Layout, filled, split
from detune.stores.recordings.formats.table import Column, Progress, Rows, Table, check_size

_SIGNATURE = "LabVIEW Measurement"
_X = "X_Value"


def recognises(head: Head) -> bool:
    return head.lines[0].startswith(_SIGNATURE)


def open_labview(path: Path, head: Head) -> Table:
    """The header's count of samples is one segment's, so the rows are counted instead."""
    separator = "," if head.lines[0].startswith(_SIGNATURE + ",") else "\t"
    records = list(split(head.lines, separator))
    at = next((n for n, (_, row) in enumerate(records) if row[0] == _X), len(records))
    if at + 1 >= len(records) or filled(records[at][1]) < 2:
        raise InputError(f"{path} has no {_X} row with data under it. Save it from LabVIEW again.")
    keys = {row[0]: row for _, row in records[:at]}  # a segment's keys replace the file's
    names = records[at][1][: filled(records[at][1])]
    check_size(path, columns=len(names))
    first_line, first_row = records[at + 1]
    stamped = bool(first_row[0])

    def stated(key: str, channel: int) -> str:
        row = keys.get(key, [])
        return row[channel] if channel < len(row) else ""

    channels = [i for i, name in enumerate(names) if name not in (_X, "Comment")]
    columns = (
        Column(_X, "s", numeric=stamped),
        *(Column(name, stated("Y_Unit_Label", i), i in channels) for i, name in enumerate(names) if i),
    )
    commas = any(
        "," in row[i] for _, row in records[at + 1 :] for i in channels if i < len(row) and row[0] not in keys
    )
    headings = frozenset(keys) - {""} | {_X}
    layout = Layout(separator, "," if commas else ".", columns, first_line, 2, headings)

    def read(indices: Sequence[int], progress: Progress) -> Rows:
        chosen = [i for i in indices if i in channels] or [1]
        if len({stated("Delta_X", i) for i in chosen}) > 1:
            raise InputError(f"{path}: the chosen channels differ in Delta_X. Choose channels of one rate.")
        if stated("X_Dimension", chosen[0]) not in ("", "Time"):
            raise InputError(f"{path}: its X_Dimension is not Time. Save the waveform, not its spectrum.")
        if stamped:
            own_x = max(i for i in range(chosen[0]) if names[i] == _X)
            rows = read_rows(path, head.encoding, layout, [*indices, own_x], progress)
            return dataclasses.replace(rows, time=rows.values.pop())
        rows = read_rows(path, head.encoding, layout, indices, progress)
        step = cells.figure(stated("Delta_X", chosen[0]))
        if not 0 < step < np.inf:
            return rows
        time = cells.figure(stated("X0", chosen[0]), 0.0) + step * np.arange(len(rows.values[0]))
        note = (
            f"Delta_X is {step:g} s. LabVIEW rounds it: if the rate was not {1 / step:.6g} Hz, give --rate."
        )
        return dataclasses.replace(rows, time=time, notes=(*rows.notes, note))

    return Table(path, columns, read, timed=True, notes=head.notes)
