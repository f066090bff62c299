"""MATLAB files up to version 7: each vector, matrix column and struct field is a column."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat

from detune.errors import InputError
from detune.stores.recordings.formats.table import (
    MAX_ROWS,
    MIN_ROWS,
    Column,
    Progress,
    Rows,
    Table,
    check_size,
    damaged,
)

MAX_VALUES = 5 * MAX_ROWS  # in one variable, which can only be loaded whole
_NUMERIC = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_RATE_NAMES = ("fs", "samplerate", "sample_rate", "sampling_rate", "sample_rate_hz")
_STEP_NAMES = ("ts", "dt")
_KIND = "MATLAB"
_PEEK = 1 << 18  # bytes of a variable: as many as scipy inflates to read its heading


def open_matlab(path: Path, magic: bytes) -> Table:
    if magic.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is a version 7.3 MAT-file. In MATLAB, save it again with the option '-v7'.")
    with damaged(path, _KIND), path.open("rb") as file:
        variables = list(_variables(path, file) if magic.startswith(b"MATLAB") else whosmat(file))
    # Structs must be loaded to be listed. Plain arrays wait until they are chosen.
    loaded = _load(path, [name for name, shape, kind in variables if kind == "struct" or shape == (1, 1)])
    arrays = {name: array for top, value in loaded.items() for name, array in _leaves(top, value)}
    shapes = {name: shape for name, shape, kind in variables if kind in _NUMERIC and name.isidentifier()}
    shapes = {name: x for name, x in shapes.items() if name[0] != "_"} | {
        n: x.shape for n, x in arrays.items()
    }
    sources: list[tuple[str, int]] = []
    columns: list[Column] = []
    for name, shape in shapes.items():
        if len(shape) == 2 and max(shape) >= MIN_ROWS:
            check_size(path, columns=len(columns) + min(shape))
            for k in range(min(shape)):
                place = f"(:,{k + 1})" if shape[0] >= shape[1] else f"({k + 1},:)"
                columns.append(Column(name if min(shape) == 1 else name + place))
                sources.append((name, k))
    if not columns:
        raise InputError(
            f"{path} holds no numeric vectors. Save tables, timetables and timeseries as plain arrays."
        )

    def read(indices: Sequence[int], progress: Progress) -> Rows:
        chosen = [sources[index] for index in indices]
        for name, _ in chosen:
            check_size(path, rows=max(shapes[name]))
            if math.prod(shapes[name]) > MAX_VALUES:
                raise InputError(
                    f"{path}: {name} has more than the limit of {MAX_VALUES:,} values. Save fewer columns."
                )
        values = []
        for name, k in chosen:
            if name not in arrays:
                arrays[name] = _load(path, [name])[name]
            matrix = arrays[name] if shapes[name][0] >= shapes[name][1] else arrays[name].T
            if np.iscomplexobj(matrix):
                raise InputError(f"{path}: {name} is complex. Choose a signal in time.")
            values.append(np.ascontiguousarray(matrix[:, k], np.float64))
            progress(len(values) / len(chosen))
        arrays.clear()
        return Rows(values)

    return Table(path, columns, read, rate=_stated_rate(arrays))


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
    """The numeric arrays in a variable, named as MATLAB would index them."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "biuf":
        yield name, value
    elif value.dtype.names:
        for k, element in enumerate(value.ravel()[:100]):
            for field in value.dtype.names:
                yield from _leaves(f"{name}{f'({k + 1})' if value.size > 1 else ''}.{field}", element[field])


def _stated_rate(arrays: dict[str, Any]) -> float | None:
    """From a scalar of a customary name, if all such agree."""
    rates = []
    for name, array in arrays.items():
        word = name.rpartition(".")[2].lower()
        if array.size == 1 and word in _RATE_NAMES + _STEP_NAMES and 1e-12 < array.item() < 1e12:
            rates.append(float(array.item()) if word in _RATE_NAMES else 1 / array.item())
    return rates[0] if rates and math.isclose(min(rates), max(rates), rel_tol=1e-6) else None
