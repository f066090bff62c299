"""HDF5 files, and MATLAB's version 7.3, which is one, through the optional h5py."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from detune.stores.recordings.formats.arrays import Array, table_of
from detune.stores.recordings.formats.table import MAX_COLUMNS, Table, check_size, damaged, optional

_KIND = "HDF5"
_MAX_DEPTH = 12  # of groups: links may form a loop
_MAX_NODES = 20 * MAX_COLUMNS  # a signal comes with a dozen facts about it
_MAX_ELEMENTS = 100  # of a struct array
_MAX_TEXT = 1000  # characters of a name


def open_hdf5(path: Path) -> Table:
    h5py = optional("h5py", path, _KIND, "hdf5")

    def load(place: str, field: str | None, matlab: bool) -> Any:
        with h5py.File(path, "r") as file:
            data = file[place][()] if field is None else file[place][field]
        return data.T if matlab else data  # MATLAB stores its dimensions in reverse

    arrays: dict[str, Array] = {}
    facts: dict[str, str | float] = {}
    with damaged(path, _KIND), h5py.File(path, "r") as file:
        matlab = file.userblock_size > 0
        for name, node in itertools.islice(_walk(h5py, file, "", "." if matlab else "/", 0), _MAX_NODES):
            stated = {key.lower(): x for key in node.attrs if (x := _single(node.attrs[key])) is not None}
            facts |= {f"{name}/{key}": value for key, value in stated.items()}
            # A dataset may point into other files, which the user did not name.
            if not isinstance(node, h5py.Dataset) or not node.size or node.external or node.is_virtual:
                continue
            if stated.get("matlab_class") == "char":
                if node.size <= _MAX_TEXT and not stated.get("matlab_empty"):
                    facts[name] = node[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
            elif node.size == 1:
                if (value := _single(node[()])) is not None:
                    facts[name] = value
            else:
                unit = str(stated.get("unit") or stated.get("units") or "")
                for field in node.dtype.names or (None,):
                    if (node.dtype if field is None else node.dtype[field]).kind in "biuf":
                        shape = node.shape[::-1] if matlab else node.shape
                        array = Array(shape, functools.partial(load, node.name, field, matlab), unit)
                        arrays[name if field is None else f"{name}/{field}"] = array
    check_size(path, columns=len(arrays))
    return table_of(path, _KIND, arrays, facts)


def _walk(h5py: Any, node: Any, name: str, joint: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Each group and dataset, with its path; or in a MATLAB file, named as MATLAB would index it."""
    yield name, node
    if not isinstance(node, h5py.Group) or depth > _MAX_DEPTH:
        return
    for key in node:
        if key.startswith("#") or not isinstance(node.get(key, getlink=True), h5py.HardLink):
            continue
        child = node[key]
        if isinstance(child, h5py.Dataset) and h5py.check_ref_dtype(child.dtype):
            # In a struct array, each field is a list of references, one to each element's value.
            if name and child.size <= _MAX_ELEMENTS and "MATLAB_class" not in child.attrs:
                for k, reference in enumerate(np.ravel(child[()]), 1):
                    yield from _walk(h5py, node.file[reference], f"{name}({k}).{key}", joint, depth + 1)
        else:
            yield from _walk(h5py, child, f"{name}{joint}{key}" if name else key, joint, depth + 1)


def _single(value: Any) -> str | float | None:
    if np.size(value) != 1:
        return None
    value = np.asarray(value).item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else float(value) if isinstance(value, int | float) else None
