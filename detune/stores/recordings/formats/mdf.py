"""ASAM MDF files (.mf4, .mdf), through the optional asammdf."""

import gc
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.formats.table import Column, Table, by_channel, check_size, damaged, optional

_KIND = "MDF"
_TIME = 1  # the standard's code for a master channel that counts seconds, not angle or distance


def open_mdf(path: Path) -> Table:
    mdf = optional("asammdf", path, _KIND, "mdf").MDF
    sources, columns, counts, timed = [], [], [], []
    with _quietly(), damaged(path, _KIND), path.open("rb") as stream, mdf(stream) as file:
        for g, group in enumerate(file.groups):
            master = file.masters_db.get(g)
            counts.append(group.channel_group.cycles_nr)
            timed.append(master is not None and getattr(group.channels[master], "sync_type", _TIME) == _TIME)
            for c, channel in enumerate(group.channels):
                if c != master and counts[g]:
                    sources.append((g, c))
                    columns.append(Column(channel.name, file.get_channel_unit(group=g, index=c)))

    def load(index: int) -> tuple[Any, Any]:
        g, c = sources[index]
        check_size(path, rows=counts[g])
        with path.open("rb") as stream, mdf(stream) as file:
            signal = file.get(group=g, index=c, ignore_invalidation_bits=True)
            if signal.samples.dtype.kind not in "biuf" or signal.samples.ndim != 1:
                raise InputError(f"{path}: {signal.name!r} holds no plain numbers. Choose another.")
            invalid = signal.invalidation_bits is not None and np.asarray(signal.invalidation_bits, bool)
            return np.where(invalid, np.nan, signal.samples), signal.timestamps.copy() if timed[g] else None

    return Table(path, columns, by_channel(path, _KIND, load), timed=any(timed))


@contextmanager
def _quietly() -> Iterator[None]:
    """asammdf's destructor prints a traceback for a file that it failed to open. Let it run unheard."""
    try:
        yield
    except InputError as error:
        hook, sys.unraisablehook = sys.unraisablehook, lambda unraisable: None
        traceback.clear_frames((error.__context__ or error).__traceback__)
        gc.collect()
        sys.unraisablehook = hook
        raise
