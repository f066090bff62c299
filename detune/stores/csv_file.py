"""Writing CSV files of numbers, a block of rows at a time."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np

from detune.stores import output
from mechanics.arrays import Floats, Ints


def cells(column: Floats | Ints) -> list[str]:
    """At full precision. What is not a number leaves its cell empty."""
    if len(column) and (column == column[0]).all():
        return [repr(column.item(0))] * len(column)
    texts = list(map(repr, column.tolist()))
    for row in np.flatnonzero(np.isnan(column)):
        texts[row] = ""
    return texts


def table_kind(header: Sequence[str]) -> output.Kind:
    return output.Kind("table of these columns", (",".join(header) + "\n").encode())


class TableFile:
    """The cells must need no quoting: numbers and the project's own words, never users' text."""

    def __init__(self, path: Path, kind: output.Kind, live: bool = False) -> None:
        """A `live` one can be read while it grows. Any other appears when it is whole."""
        self._path, self._files = path, ExitStack()
        self._file = self._files.enter_context((output.stream if live else output.writing)(path, kind))
        self._file.write(kind.start or b"")

    def write_columns(self, columns: Iterable[Sequence[str]]) -> None:
        try:
            self._file.write("".join(",".join(row) + "\n" for row in zip(*columns, strict=True)).encode())
            self._file.flush()
        except OSError as error:
            raise output.failure(self._path, error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        try:
            self._files.__exit__(*exception)
        except OSError as error:
            raise output.failure(self._path, error) from None
