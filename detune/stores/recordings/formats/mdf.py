"""ASAM MDF files (.mf4, .mdf), through the optional asammdf."""

import gc
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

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

_KIND = "MDF"
_TIME = 1  # the standard's code for a master channel that counts seconds, not angle or distance


def open_mdf(path: Path) -> Table:
    try:
        from asammdf import MDF
    except ImportError:
        raise needs_extra(path, _KIND, "mdf") from None
    sources, columns, counts, timed = [], [], [], []
    with _quietly(), damaged(path, _KIND), path.open("rb") as stream, MDF(stream) as file:
        for g, group in enumerate(file.groups):
            master = file.masters_db.get(g)
            counts.append(group.channel_group.cycles_nr)
            timed.append(master is not None and getattr(group.channels[master], "sync_type", _TIME) == _TIME)
            for c, channel in enumerate(group.channels):
                if c != master and counts[g]:
                    sources.append((g, c))
                    columns.append(Column(channel.name, file.get_channel_unit(group=g, index=c)))

    def read(indices: Sequence[int], progress: Progress) -> Rows:
        chosen = [sources[index] for index in indices]
        check_size(path, rows=max(counts[g] for g, _ in chosen))
        values, time = [], None
        with damaged(path, _KIND), path.open("rb") as stream, MDF(stream) as file:
            for g, c in chosen:
                signal = file.get(group=g, index=c, ignore_invalidation_bits=True)
                if signal.samples.dtype.kind not in "biuf" or signal.samples.ndim != 1:
                    raise InputError(f"{path}: {signal.name!r} holds no plain numbers. Choose another.")
                if time is not None and not np.array_equal(time, signal.timestamps):
                    raise InputError(
                        f"{path}: {signal.name!r} was not sampled together with "
                        f"{columns[indices[0]].name!r}. Name only channels of one group."
                    )
                time = np.require(signal.timestamps, np.float64, "W")
                values.append(np.require(signal.samples, np.float64, "W"))
                if signal.invalidation_bits is not None:
                    values[-1][np.asarray(signal.invalidation_bits, bool)] = np.nan
                progress(len(values) / len(chosen))
        return Rows(values, time if all(timed[g] for g, _ in chosen) else None)

    return Table(path, columns, read, timed=any(timed))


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
