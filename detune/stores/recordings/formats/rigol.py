"""CSV from Rigol's oscilloscopes, which state the time in their header. Older ones write

X,CH1,Start,Increment,
Sequence,Volt,-3.0e+00,1.0e-03

and newer ones `CH1V,t0 =-3.0e+00, tInc = 1.0e-03,`.
"""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.formats import cells
from detune.stores.recordings.formats.delimited import Head, read_rows
from detune.stores.recordings.formats.layout import Layout, split
from detune.stores.recordings.formats.table import Column, Progress, Rows, Table, check_size

_HEADER = re.compile(r"([\t;,])\W*Start\W+Increment\W*$", re.IGNORECASE)
_NUMBER = r"\s*=\s*([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d{1,2})?)s?\s*"
_INLINE = re.compile(rf"(.*?),\s*t0{_NUMBER},\s*tInc{_NUMBER},*\s*")


def recognises(head: Head) -> bool:
    return any(map(_HEADER.search, head.lines[:10]))


def open_rigol(path: Path, head: Head) -> Table:
    line, separator = next((n, m[1]) for n, text in enumerate(head.lines) if (m := _HEADER.search(text)))
    records = [record for record in split(head.lines, separator) if record[0] >= line]
    try:
        (_, names), (_, units), (first_line, _) = records[:3]
        count = [name.lower() for name in names].index("start")
        mark = "," if any("," in cell for _, row in records[1:] for cell in row) else "."
        start, step = (cells.parse_number(cell, mark) for cell in units[count : count + 2])
        if not (np.isfinite(start) and step > 0):
            raise ValueError
    except ValueError:
        raise InputError(
            f"{path}, line {line + 2}: Start and Increment must be numbers, with samples below. Save it "
            "again."
        ) from None
    check_size(path, columns=count)
    numbered = names[0].upper() == "X"
    columns = tuple(Column(name, unit) for name, unit in zip(names[:count], units, strict=False))
    layout = Layout(separator, mark, columns, first_line, count, frozenset({names[0], units[0]}))
    return _timed(path, head, layout, start, step, numbered)


def recognises_inline(head: Head) -> bool:
    return (match := _INLINE.fullmatch(head.lines[0])) is not None and float(match[3]) > 0


def open_inline(path: Path, head: Head) -> Table:
    match = _INLINE.fullmatch(head.lines[0])
    assert match is not None
    names = [name.strip() for name in match[1].split(",")]
    check_size(path, columns=len(names))
    columns = tuple(Column(name, alias=re.sub(r"\(?V\)?$", "", name)) for name in names)
    layout = Layout(",", ".", columns, 1, len(names), frozenset(names[:1]))
    return _timed(path, head, layout, float(match[2]), float(match[3]), False)


def _timed(path: Path, head: Head, layout: Layout, start: float, step: float, numbered: bool) -> Table:
    def read(indices: Sequence[int], progress: Progress) -> Rows:
        rows = read_rows(path, head.encoding, layout, [*indices, 0], progress)
        first = rows.values.pop()
        return dataclasses.replace(rows, time=start + step * (first if numbered else np.arange(len(first))))

    return Table(path, layout.columns, read, timed=True, rate=1 / step, notes=head.notes)
