"""Files of named arrays (MATLAB, HDF5, NumPy): each vector, and each column of a matrix, is a column."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.formats.table import MAX_ROWS, MIN_ROWS, Column, Table, by_channel, check_size

MAX_VALUES = 5 * MAX_ROWS  # in one array, which can only be loaded whole
_RATE_NAMES = ("fs", "samplerate", "samplingrate", "sampleratehz", "samplingfrequency", "rate", "ratehz")
_STEP_NAMES = ("ts", "dt")
# dSPACE keeps a signal in `Data` beside its `Name`; Simulink keeps it in `values` beside its `label`.
_TITLED = re.compile(r"(.*\.)(Data|values)")
_PORT = re.compile(r"(In|Out)\d+|Value")  # what dSPACE calls a signal that the model left unnamed


@dataclass(frozen=True)
class Array:
    """Known by its shape, and loaded only when it is chosen."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    unit: str = ""
    title: str = ""  # a name that the file gives it, apart from its place
    time: str | None = None  # the array that holds its time


def table_of(path: Path, kind: str, arrays: Mapping[str, Array], facts: Mapping[str, str | float]) -> Table:
    """`facts` are the file's single numbers and texts, named by their place as the arrays are."""
    arrays = {name: _titled(name, array, arrays, facts) for name, array in arrays.items()}
    sources: list[tuple[str, int]] = []
    columns: list[Column] = []
    for name, array in arrays.items():
        shape = [n for n in array.shape if n != 1]
        if len(shape) in (1, 2) and max(shape) >= MIN_ROWS:
            count = min(shape) if len(shape) == 2 else 1
            check_size(path, columns=len(columns) + count)
            for k in range(count):
                place = "" if len(shape) == 1 else f"(:,{k + 1})" if shape[0] >= shape[1] else f"({k + 1},:)"
                columns.append(Column((array.title or name) + place, array.unit, alias=name + place))
                sources.append((name, k))
    if not columns:
        raise InputError(
            f"{path} holds no numeric vectors. Save tables, timetables and timeseries as plain arrays."
        )

    @lru_cache(1)  # for the other columns of a matrix
    def matrix(name: str) -> Any:
        check_size(path, rows=max(arrays[name].shape))
        if math.prod(arrays[name].shape) > MAX_VALUES:
            raise InputError(f"{path}: {name} is past the limit of {MAX_VALUES:,} values. Save less of it.")
        values = np.atleast_2d(np.squeeze(arrays[name].load()))
        if np.iscomplexobj(values) or values.dtype.names:
            raise InputError(f"{path}: {name} is complex. Choose a signal in time.")
        return values.T if len(values) >= len(values.T) else values

    def load(index: int) -> tuple[Any, Any]:
        name, k = sources[index]
        clock = arrays[name].time
        return matrix(name)[k].astype(float), matrix(clock)[0].astype(float) if clock else None

    timed = any(x.time for x in arrays.values())
    return Table(path, columns, by_channel(path, kind, load), timed, _stated_rate(facts))


def _titled(name: str, array: Array, arrays: Mapping[str, Array], facts: Mapping[str, str | float]) -> Array:
    if name.endswith(".time") and any(x.startswith(name.removesuffix("time") + "signals") for x in arrays):
        return replace(array, unit="s")
    if not (match := _TITLED.fullmatch(name)):
        return array

    def text(field: str) -> str:
        return str(facts.get(match[1] + field, "")).strip("<> ")

    title, clocks = text("Name") or text("label"), []
    if not title or _PORT.fullmatch(title):  # a signal of no name goes by its block's
        title = (text("Path") or text("blockName")).rpartition("/")[2] or title
    if signal := re.fullmatch(r"(.*\.)Y(\(\d+\))?\.Data", name):  # dSPACE: one X for each sample rate
        raster = facts.get(f"{match[1]}XIndex", 1.0)
        number = raster if isinstance(raster, str) else f"{raster:g}"
        clocks = [f"{signal[1]}X({number}).Data", f"{signal[1]}X.Data"]
    elif signal := re.fullmatch(r"(.*)\.signals(\(\d+\))?\.values", name):  # Simulink: a time for each struct
        title, clocks = title or ("" if signal[2] else signal[1]), [f"{signal[1]}.time"]
    time = next((x for x in clocks if x in arrays and max(arrays[x].shape) >= MIN_ROWS), None)
    return replace(array, title=title, unit=text("Unit") or array.unit, time=time)


def _stated_rate(facts: Mapping[str, str | float]) -> float | None:
    """From a single number of a customary name, if all such agree."""
    rates = []
    for name, value in facts.items():
        word = re.split(r"[./]", name)[-1].lower().replace("_", "")
        if not isinstance(value, str) and word in _RATE_NAMES + _STEP_NAMES and 1e-12 < value < 1e12:
            rates.append(value if word in _RATE_NAMES else 1 / value)
    return rates[0] if rates and math.isclose(min(rates), max(rates), rel_tol=1e-6) else None
