"""National Instruments TDMS files, through the optional npTDMS."""

from pathlib import Path
from typing import Any

import numpy as np

from detune.stores.recordings.formats.table import Column, Table, by_channel, check_size, damaged, optional

_KIND = "TDMS"


def open_tdms(path: Path) -> Table:
    tdms = optional("nptdms", path, _KIND, "tdms").TdmsFile
    with damaged(path, _KIND):
        outline = tdms.read_metadata(path)
        groups, cut = outline.groups(), outline.file_status.incomplete_final_segment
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

    def load(index: int) -> tuple[Any, Any]:
        channel = channels[index]
        check_size(path, rows=len(channel))
        with tdms.open(path) as file:
            data = file[channel.group_name][channel.name][:]
        if data.dtype.kind == "M":
            data = (data - data[0]) / np.timedelta64(1, "s")
        return data, timing[0] + timing[1] * np.arange(len(data)) if (timing := _timing(channel)) else None

    notes = ("The file ends in mid-write; it was read as far as it goes.",) * cut
    return Table(path, columns, by_channel(path, _KIND, load, cut), any(map(_timing, channels)), notes=notes)


def _timing(channel: Any) -> tuple[float, float] | None:
    """A waveform's start and step, s. LabVIEW writes a step of 1 where there is none."""
    step, offset = channel.properties.get("wf_increment"), channel.properties.get("wf_start_offset", 0.0)
    timed = isinstance(step, float) and isinstance(offset, float | int) and 0 < step < 1
    return (float(offset), step) if timed else None
