"""NumPy's .npz archives and .npy files. Arrays of objects are not loaded, which would run their code."""

import functools
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from detune.stores.recordings.formats.arrays import Array, table_of
from detune.stores.recordings.formats.table import Table, damaged

_KIND = "a NumPy archive"


def open_npz(path: Path) -> Table:
    arrays: dict[str, Array] = {}
    facts: dict[str, str | float] = {}
    with damaged(path, _KIND), zipfile.ZipFile(path) as archive:
        for name in (x.removesuffix(".npy") for x in archive.namelist() if x.endswith(".npy")):
            with archive.open(f"{name}.npy") as member:
                first = npy.read_magic(member) == (1, 0)
                shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(member)
            for field in dtype.names or (None,):
                if (dtype if field is None else dtype[field]).kind not in "biuf":
                    continue
                load = functools.partial(_load, path, name, field)
                place = name if field is None else f"{name}.{field}"
                if set(shape) <= {1}:
                    facts[place] = float(load().item())
                else:
                    arrays[place] = Array(shape, load)
    return table_of(path, _KIND, arrays, facts)


def open_npy(path: Path) -> Table:
    with damaged(path, "a NumPy array"):
        data = np.load(path, mmap_mode="r", allow_pickle=False)
    parts = {field: data[field] for field in data.dtype.names or ()} or {"array": data}
    arrays = {name: Array(x.shape, x.view) for name, x in parts.items() if x.dtype.kind in "biuf"}
    return table_of(path, "a NumPy array", arrays, {})


def _load(path: Path, name: str, field: str | None) -> Any:
    with np.load(path, allow_pickle=False) as archive:
        return archive[name] if field is None else archive[name][field]
