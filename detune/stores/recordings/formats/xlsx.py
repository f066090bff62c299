"""Excel workbooks, through the optional openpyxl. A sheet is turned into text, and read as any table is."""

import functools
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from detune.errors import InputError
from detune.stores.recordings.formats import cells
from detune.stores.recordings.formats.delimited import HEAD_LINES, MARKS, read_rows
from detune.stores.recordings.formats.labels import fold
from detune.stores.recordings.formats.layout import find_layout
from detune.stores.recordings.formats.table import MIN_ROWS, Table, check_size, damaged, optional, quoted
from detune.stores.recordings.selection import Selection

MAX_UNPACKED = 500_000_000  # bytes: a full sheet of ten columns
_MAX_SHEET_ROWS = 1 << 20  # Excel's own
_KIND = "a workbook"


def open_xlsx(path: Path, selection: Selection) -> Table:
    load_workbook = optional("openpyxl", path, "Excel", "xlsx").load_workbook
    with damaged(path, _KIND), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions
        if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_UNPACKED:
            raise InputError(
                f"{path} unpacks to more than the limit of {MAX_UNPACKED / 1e6:g} MB. Save the sheet as CSV."
            )
        with closing(load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
            sheet, others = _choose(path, book.worksheets, selection.sheet)
            lines = list(itertools.islice(_lines(path, sheet), _MAX_SHEET_ROWS))
    layout = find_layout(path, lines[:HEAD_LINES], MARKS[selection.decimal], "\t")
    read = functools.partial(
        read_rows, path, "utf-8", layout, content="".join(lines).encode(errors="replace")
    )
    doubts = (f"Other sheets hold numbers too: {others}. --sheet chooses one.",) if others else ()
    return Table(path, layout.columns, read, notes=(f"Sheet: {quoted(sheet.title)}.",), warnings=doubts)


def _choose(path: Path, sheets: list[Any], wanted: str | None) -> tuple[Any, str]:
    """The sheet that is named, or else the first with a table of numbers; and the others that have one."""
    if wanted is not None:
        named = [x for x in sheets if fold(x.title) == fold(wanted)]
        if chosen := named or [x for number, x in enumerate(sheets, 1) if str(number) == wanted]:
            return chosen[0], ""
        names = ", ".join(quoted(x.title) for x in sheets)
        raise InputError(f"{path}: --sheet {quoted(wanted)} is not a sheet. Found: {names}.")

    def has_table(sheet: Any) -> bool:
        head = itertools.islice(_lines(path, sheet), HEAD_LINES)
        return sum(any(map(cells.is_value, line[:-1].split("\t"))) for line in head) >= MIN_ROWS

    tables = sorted(filter(has_table, sheets), key=lambda x: x.sheet_state != "visible") or sheets[:1]
    return tables[0], ", ".join(quoted(x.title) for x in tables[1:] if x.sheet_state == "visible")


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    """One for each row, so that a message's line is the sheet's row."""
    sheet.reset_dimensions()  # programs other than Excel state them wrongly
    for row in sheet.iter_rows(values_only=True):
        check_size(path, columns=len(row))
        yield "\t".join(map(_text, row)) + "\n"


def _text(value: Any) -> str:
    return "" if value is None else " ".join(str(value).replace('"', "").split())
