"""What every file format is reduced to: named columns, of which only the chosen ones are read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from detune.errors import InputError
from mechanics.arrays import Floats, Ints

MAX_ROWS = 12_000_000  # four columns of these, and the work on them, take about 1 GB at most
MAX_COLUMNS = 2000
MIN_ROWS = 16  # fewer hold no spectrum

Progress = Callable[[float], None]  # takes the share done
Locate = Callable[[int], str]  # takes a row, and gives its place in the file, such as "line 12"


@dataclass(frozen=True)
class Column:
    name: str  # as the file has it; empty without a header
    unit: str = ""  # where the file keeps it apart from the name
    numeric: bool = True
    clock: bool = False  # time of day, which is read as seconds from the first row
    rising: bool = False  # seen to rise, as time does
    alias: str = ""  # another name that it answers to, such as its place in a struct


def _sample_number(row: int) -> str:
    return f"sample {row + 1}"


@dataclass(frozen=True)
class Rows:
    values: list[Floats]  # one writable array for each column asked for; NaN where a value is missing
    time: Floats | None = None  # s, where the format keeps time apart from the columns
    locate: Locate = _sample_number
    notes: tuple[str, ...] = ()


Reader = Callable[[Sequence[int], Progress], Rows]  # takes the columns' numbers


@dataclass(frozen=True)
class Table:
    path: Path
    columns: Sequence[Column]
    read: Reader
    timed: bool = False  # whether `read` gives `Rows.time`
    rate: float | None = None  # Hz, where the file states it
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    synchronous: bool = False  # whether one clock is known to have sampled every column


def check_size(path: Path, rows: int = 0, columns: int = 0) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Export a shorter stretch.")
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{path} has more than the limit of {MAX_COLUMNS} columns. Export only the signals needed, "
            "one to a column."
        )


def optional(module: str, path: Path, kind: str, extra: str) -> Any:
    """Import the library that reads this kind of file."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{path} is in {kind} format, which needs an optional part. "
            f'In a checkout of detune, run: pip install ".[{extra}]"'
        ) from None


def by_channel(path: Path, kind: str, load: Callable[[int], tuple[Any, Any]], cut: bool = False) -> Reader:
    """Each channel is loaded with its own time in s, or None. In a file that is `cut`, some end early."""

    def read(indices: Sequence[int], progress: Progress) -> Rows:
        values, time = list[Floats](), None
        for index in indices:
            with damaged(path, kind):
                samples, own = load(index)
                values.append(np.require(samples, np.float64, "W"))
            if not (own is None or time is None or np.array_equal(time[: len(own)], own[: len(time)])):
                raise InputError(f"{path}: the signals were not sampled together. Choose ones that were.")
            time = time if own is None else np.require(own, np.float64, "W")
            progress(len(values) / len(indices))
        count = min(map(len, values)) if cut else None
        return Rows([x[:count] for x in values], None if time is None else time[:count])

    return read


@contextmanager
def damaged(path: Path, kind: str) -> Iterator[None]:
    """Around another library's parser, which may raise anything at a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} cannot be read as {kind} ({quoted(str(error) or type(error).__name__)}). "
            "It may be damaged or cut short: export it again, or save it as CSV."
        ) from None


def position_before_removal(row: int, removed: Ints) -> int:
    """Where `row` stood before the rows at the sorted positions `removed` were taken out."""
    return row + int(np.searchsorted(removed - np.arange(len(removed)), row, side="right"))


def quoted(text: str) -> str:
    """The file's own text, cut short and safe to print."""
    return repr(text if len(text) <= 50 else text[:49] + "…")
