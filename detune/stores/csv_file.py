"""Writing CSV files of numbers, a block of rows at a time."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from detune.errors import InputError
from mechanics.arrays import Floats, Ints


def cells(column: Floats | Ints) -> list[str]:
    """At full precision. What is not a number leaves its cell empty."""
    if len(column) and (column == column[0]).all():
        return [repr(column.item(0))] * len(column)
    texts = list(map(repr, column.tolist()))
    for row in np.flatnonzero(np.isnan(column)):
        texts[row] = ""
    return texts


class TableFile:
    """The cells must need no quoting: numbers and the project's own words, never users' text."""

    def __init__(self, path: Path, header: Sequence[str]) -> None:
        self._path = path
        try:
            self._file = path.open("w", encoding="utf-8", newline="")
        except OSError as error:
            raise self._failure(error) from None
        self.write_columns([name] for name in header)

    def write_columns(self, columns: Iterable[Sequence[str]]) -> None:
        try:
            self._file.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))
            self._file.flush()
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> InputError:
        return InputError(f"{self._path} cannot be written: {error.strerror}. Choose another place.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._file.close()
        except OSError as error:
            raise self._failure(error) from None
