"""National Instruments TDMS files, through the optional npTDMS."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.formats.table import (
    Column,
    Progress,
    Rows,
    Table,
    check_size,
    damaged,
    needs_extra,
)
from mechanics.arrays import Floats

_KIND = "TDMS"


def open_tdms(path: Path) -> Table:
    try:
        from nptdms import TdmsFile
    except ImportError:
        raise needs_extra(path, _KIND, "tdms") from None
    with damaged(path, _KIND):
        groups = TdmsFile.read_metadata(path).groups()
        channels = [channel for group in groups for channel in group.channels() if len(channel)]
        columns = [
            Column(
                f"{channel.group_name}/{channel.name}" if len(groups) > 1 else channel.name,
                str(channel.properties.get("unit_string", "")),
                numeric=channel.dtype.kind in "biufM",
                clock=channel.dtype.kind == "M",
            )
            for channel in channels
        ]
    check_size(path, columns=len(columns))

    def read(indices: Sequence[int], progress: Progress) -> Rows:
        chosen = [channels[index] for index in indices]
        check_size(path, rows=max(map(len, chosen)))
        timings = {timing for channel in chosen if (timing := _timing(channel))}
        if len(timings) > 1:
            raise InputError(f"{path}: the chosen channels were not sampled together. Choose ones that were.")
        values = []
        with damaged(path, _KIND), TdmsFile.open(path) as file:
            for channel in chosen:
                values.append(_as_floats(file[channel.group_name][channel.name][:]))
                progress(len(values) / len(chosen))
            cut = file.file_status.incomplete_final_segment
        notes = ("The file ends in mid-write; it was read as far as it goes.",) if cut else ()
        if cut:
            values = [x[: min(map(len, values))] for x in values]
        if not timings:
            return Rows(values, notes=notes)
        offset, step = timings.pop()
        return Rows(values, offset + step * np.arange(len(values[0])), notes=notes)

    return Table(path, columns, read, timed=any(map(_timing, channels)))


def _timing(channel: Any) -> tuple[float, float] | None:
    """A waveform's start and step, s. LabVIEW writes a step of 1 where there is none."""
    step, offset = channel.properties.get("wf_increment"), channel.properties.get("wf_start_offset", 0.0)
    timed = isinstance(step, float) and isinstance(offset, float | int) and 0 < step < 1
    return (float(offset), step) if timed else None


def _as_floats(data: Any) -> Floats:
    if data.dtype.kind == "M":
        data = (data - data[0]) / np.timedelta64(1, "s")
    return np.require(data, np.float64, "W")
