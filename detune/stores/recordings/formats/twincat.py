"""CSV from Beckhoff's TwinCAT Scope: each channel is a pair of columns, time in ms and value.

Above the data, each row holds a key and its value for every channel: `Name;ActVelo;Name;ActTorque`.
"""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.formats import cells
from detune.stores.recordings.formats.delimited import Head, read_rows
from detune.stores.recordings.formats.layout import Layout, filled, split
from detune.stores.recordings.formats.table import Column, Progress, Rows, Table, check_size, quoted
from mechanics.arrays import Floats

_NAME = re.compile(r'"?Name"?\s*([\t;,])', re.IGNORECASE)
_OWN_KEY = re.compile(
    r'"?(SampleTime\[ms\]|Data-Type|Starttime of export|Name\W.*\WName)"?\s*[\t;,]', re.IGNORECASE
)
_UNSCALED = {"ScaleFactor": 1.0, "Offset": 0.0, "Unit ScaleFactor": 1.0, "Unit Offset": 0.0}


def recognises(head: Head) -> bool:
    return any(map(_NAME.match, head.lines)) and any(map(_OWN_KEY.match, head.lines))


def open_twincat(path: Path, head: Head) -> Table:
    separator = [match[1] for line in head.lines if (match := _NAME.match(line))][-1]
    records = list(split(head.lines, separator))
    at = next((n for n, (_, row) in enumerate(records) if cells.is_value(row[0])), len(records))
    keys = {row[0].lower(): row for _, row in records[:at]}  # the channels' names replace the project's
    if at == len(records) or "name" not in keys:
        raise InputError(f"{path} has a TwinCAT Scope header but no samples. Export it again.")
    names = keys["name"][1 : filled(keys["name"]) : 2]
    check_size(path, columns=2 * len(names))

    def stated(key: str, channel: int) -> str:
        row = keys.get(key.lower(), [])
        return row[2 * channel + 1] if 2 * channel + 1 < len(row) else ""

    columns: list[Column] = []
    for k, name in enumerate(names):
        unit = stated("Unit", k).replace("(None)", "").strip()
        columns += [Column("", "ms"), Column(name, unit, alias=stated("SymbolName", k))]
    commas = any("," in cell for _, row in records[at:] for cell in row)
    headings = frozenset(row[0] for _, row in records[:at])
    layout = Layout(separator, "," if commas else ".", tuple(columns), records[at][0], 2, headings)

    def read(indices: Sequence[int], progress: Progress) -> Rows:
        channels = [index // 2 for index in indices]
        if len({stated("SampleTime[ms]", k) for k in channels}) > 1:
            raise InputError(
                f"{path}: the chosen channels differ in SampleTime. Choose channels of one rate."
            )
        rows = read_rows(path, head.encoding, layout, [*indices, 2 * channels[0]], progress)
        time = _seconds(rows.values.pop(), cells.figure(stated("SampleTime[ms]", channels[0])))
        # Beside a faster channel, a slower one repeats its rows or ends early.
        kept = np.flatnonzero(np.isfinite(time) & (np.diff(time, prepend=np.nan) != 0))
        locate = rows.locate
        return dataclasses.replace(
            rows,
            values=[x[kept] for x in rows.values],
            time=time[kept],
            locate=lambda n: locate(int(kept[n])),
        )

    doubts = tuple(
        f"The header gives {quoted(name)} a scale or an offset, which was not applied. If the values were "
        "exported without it, give --speed-scale."
        for k, name in enumerate(names)
        if any(cells.figure(stated(key, k), plain) != plain for key, plain in _UNSCALED.items())
    )
    return Table(path, columns, read, timed=True, notes=head.notes, warnings=doubts)


def _seconds(stamps: Floats, step_ms: float) -> Floats:
    """Stamps are in ms, unless the stated sample time shows that they count something else."""
    steps = np.diff(stamps[:1000])
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else step_ms
    if step_ms > 0 and abs(usual / step_ms - 1) > 0.1:
        return (stamps - stamps[:1]) * (step_ms / usual / 1000)
    return stamps / 1000
