"""MATLAB files up to version 7, through scipy. Version 7.3 is HDF5."""

import functools
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat

from detune.errors import InputError
from detune.stores.recordings.formats.arrays import MAX_VALUES, Array, table_of
from detune.stores.recordings.formats.table import Table, damaged

_NUMERIC = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_KIND = "MATLAB"
_SIGNATURE = b"MATLAB 5.0 MAT"
_PEEK = 1 << 18  # bytes of a variable: as many as scipy inflates to read its heading


def recognises(path: Path, magic: bytes) -> bool:
    """A version 4 file has no signature."""
    return magic.startswith(_SIGNATURE) or (path.suffix.lower() == ".mat" and 0 in magic[:16])


def open_matlab(path: Path) -> Table:
    with damaged(path, _KIND), path.open("rb") as file:
        signed = file.read(len(_SIGNATURE)) == _SIGNATURE
        file.seek(0)
        variables = list(_variables(path, file) if signed else whosmat(file))
    arrays = {
        name: Array(shape, functools.partial(_load_one, path, name))
        for name, shape, kind in variables
        if kind in _NUMERIC and name.isidentifier() and name[0] != "_"
    }
    facts: dict[str, str | float] = {}
    # Structs must be loaded to be listed. Plain arrays wait until they are chosen.
    loaded = _load(path, [name for name, shape, kind in variables if kind == "struct" or shape == (1, 1)])
    for name, leaf in (leaf for top, value in loaded.items() for leaf in _leaves(top, value)):
        if leaf.size == 1:
            facts[name] = leaf.item() if leaf.dtype.kind == "U" else float(leaf.item())
        elif leaf.dtype.kind != "U":
            arrays[name] = Array(leaf.shape, leaf.view)
    return table_of(path, _KIND, arrays, facts)


def _load_one(path: Path, name: str) -> Any:
    return _load(path, [name])[name]


def _variables(path: Path, file: BinaryIO) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """Each variable's name, shape and class. `whosmat` is shown one at a time, as an object makes it fail."""
    header = file.read(128)
    while tag := file.read(8):
        size = int.from_bytes(tag[4:], "little" if header.endswith(b"IM") else "big")
        end = file.tell() + size
        if end > path.stat().st_size or not size:
            raise EOFError("a variable is incomplete")
        with suppress(TypeError):
            (variable,) = whosmat(io.BytesIO(header + tag + file.read(min(size, _PEEK))))
            if variable[2] == "struct" and size > 8 * MAX_VALUES:
                raise InputError(f"{path}: the struct {variable[0]} is too large. Save its vectors singly.")
            yield variable
        file.seek(end)


def _load(path: Path, names: Sequence[str]) -> dict[str, Any]:
    with damaged(path, _KIND), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of objects that it cannot read, which are not needed
        found = loadmat(file, variable_names=names)
    return {name: found[name] for name in names if name in found}


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The numeric arrays and the texts in a variable, named as MATLAB would index them."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "biufU":
        yield name, value
    elif value.dtype.names:
        for k, element in enumerate(value.ravel()[:100]):
            for field in value.dtype.names:
                yield from _leaves(f"{name}{f'({k + 1})' if value.size > 1 else ''}.{field}", element[field])
