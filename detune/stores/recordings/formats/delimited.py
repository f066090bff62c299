"""Text tables of any length. numpy parses each chunk that is regular; the rest is read cell by cell."""

import csv
import functools
import io
import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, TextIO

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.formats import cells
from detune.stores.recordings.formats.layout import COMMENT, Layout, filled, find_layout, split
from detune.stores.recordings.formats.table import (
    MAX_ROWS,
    Progress,
    Rows,
    Table,
    check_size,
    position_before_removal,
    quoted,
)
from detune.stores.recordings.selection import Selection
from detune.stores.textfile import detect_encoding
from mechanics.arrays import Floats

MAX_LINE = 100_000  # characters
HEAD_LINES = 1000  # the table must begin within these
_HEAD_BYTES, _NAMES_BYTES = 1 << 19, 1 << 12
_CHUNK = 1 << 17  # characters: small, so that one odd row sends few others down the slow path
_DAY = 86_400.0  # s
MARKS = {None: None, "point": ".", "comma": ","}


@dataclass(frozen=True)
class Head:
    """The start of a text file."""

    encoding: str
    lines: list[str]
    notes: tuple[str, ...]


def read_head(path: Path, encoding: str | None) -> Head:
    with path.open("rb") as file:
        data = file.read(_HEAD_BYTES)
        whole = not file.read(1)
    found = encoding or detect_encoding(data[:_NAMES_BYTES])
    guessed = not encoding and not found.lower().startswith("utf")
    notes = (f"The text is taken as {found}. That affects only names; --encoding changes it.",) * guessed
    try:
        text = data.decode(found, "replace").removeprefix("\ufeff")
    except UnicodeError:
        raise InputError(f"{path} cannot be read as {found}. Leave out --encoding.") from None
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 8 or text.startswith(("PK\3\4", "\0\0\0\0")):
        raise InputError(
            f"{path} is not text, nor in a format that detune reads. Unpack it if it is an archive, "
            "or save it as CSV or .xlsx if it is a workbook."
        )
    lines = io.StringIO(text, newline=None).readlines()
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE:
            raise _too_long(path, number)
    return Head(found, (lines if whole else lines[:-1])[:HEAD_LINES], notes)


def open_delimited(path: Path, head: Head, selection: Selection) -> Table:
    try:
        layout = find_layout(path, head.lines, MARKS[selection.decimal])
    except csv.Error:
        raise _open_quote(path, 1) from None
    notes = (*head.notes, "Commas are read as decimal marks.") if layout.decimal == "," else head.notes
    return Table(path, layout.columns, functools.partial(read_rows, path, head.encoding, layout), notes=notes)


@dataclass
class _Oddities:
    """What the slow path met, by 0-based line."""

    skipped: "array[int]" = field(default_factory=lambda: array("q"))  # every line that gave no row
    heading: int | None = None  # the first repeat of the header
    footer: tuple[int, str] | None = None  # text, which is harmless only if no data follows


def read_rows(
    path: Path,
    encoding: str,
    layout: Layout,
    indices: Sequence[int],
    progress: Progress,
    content: bytes | None = None,
) -> Rows:
    """`content` stands in for the file's own, where that had to be turned into text first."""
    size = path.stat().st_size if content is None else len(content)
    if content is None:
        _refuse_too_many_lines(path, size, layout.first_line)
    stores = [
        array("d") for _ in indices
    ]  # these grow in place, where joining chunks would need it all twice
    odd = _Oddities(array("q", range(layout.first_line)))
    raw: BinaryIO = path.open("rb") if content is None else io.BytesIO(content)
    with raw, io.TextIOWrapper(raw, encoding, "replace") as file:
        for _ in range(layout.first_line):
            file.readline()
        line = layout.first_line
        for text in _chunks(path, file, line):
            block = None if odd.footer else _parse_regular(text, layout, indices)
            if block is None:
                block = _parse_cells(path, text, line, layout, indices, odd)
            for store, values in zip(stores, block.T, strict=True):
                store.frombytes(values.tobytes())
            line += text.count("\n")
            check_size(path, rows=len(stores[0]))
            progress(raw.tell() / size)
        raw.seek(max(size - 4, 0))
        finished = raw.read().rstrip(b"\0").endswith((b"\n", b"\r"))
    columns = [np.frombuffer(store) for store in stores]
    for index, values in zip(indices, columns, strict=True):
        if layout.columns[index].clock:
            _count_from_first(values)
        if not finished:
            _drop_cut_number(values)
    notes = []
    if odd.heading is not None:
        notes.append(f"The header repeats, first at line {odd.heading + 1}; the parts were joined.")
    if odd.footer:
        notes.append(f"The text from line {odd.footer[0] + 1} on was left out.")
    skipped = np.array(odd.skipped, np.int64)
    return Rows(columns, None, lambda row: f"line {position_before_removal(row, skipped) + 1}", tuple(notes))


def _refuse_too_many_lines(path: Path, size: int, header_lines: int) -> None:
    """Counting line ends is far quicker than parsing up to the limit."""
    if size <= MAX_ROWS:
        return
    feeds = returns = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            data = np.frombuffer(block, np.uint8)
            feeds += int(np.count_nonzero(data == ord("\n")))
            returns += 0 if feeds else int(np.count_nonzero(data == ord("\r")))
            check_size(path, rows=(feeds or returns) - header_lines)


def _chunks(path: Path, file: TextIO, line: int) -> Iterator[str]:
    """Whole lines, each with its line end, and with no quoted cell cut in two."""
    while text := file.read(_CHUNK):
        rest = file.readline(MAX_LINE)
        if len(rest) == MAX_LINE:
            raise _too_long(path, line + text.count("\n") + 1)
        text += rest
        for _ in range(8):  # a remark of a few lines; a stray quote must not swallow the file
            if text.count('"') % 2 == 0:
                break
            text += file.readline(MAX_LINE)
        yield text if text.endswith("\n") else text + "\n"
        line += text.count("\n")


def _parse_regular(text: str, layout: Layout, indices: Sequence[int]) -> Floats | None:
    """None unless each line is a row of the same, right width, with plain numbers in the chosen columns."""
    separator = None if layout.separator == " " else layout.separator
    clocks: dict[int | str, Callable[[str], float]] = {
        index: cells.parse_clock for index in indices if layout.columns[index].clock
    }
    if layout.decimal == ",":
        if separator == ",":
            return None
        # A point must not pass for a decimal mark, except in a clock stamp.
        text = text.replace(".", "/").replace(",", ".")
        text = re.sub(r"(:\d\d)/", r"\1.", text) if clocks else text
    lines = text.split("\n")[:-1]
    data = np.frombuffer(text.encode(errors="replace"), np.uint8)
    ends = np.flatnonzero(data[(data == ord(layout.separator)) | (data == ord("\n"))] == ord("\n"))
    widths = np.diff(ends, prepend=-1) if separator else [len(x.split()) for x in lines]
    first = next(split(lines[:1], layout.separator), None)
    if np.ptp(widths) or first is None or not _sound_width(first[1], layout):
        return None
    if any(mark in text for mark in "#%") and any(map(COMMENT.match, lines)):
        return None
    try:
        block = np.loadtxt(
            lines,
            delimiter=separator,
            usecols=indices,
            converters=clocks,
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return None
    return block if len(block) == len(lines) else None


def _sound_width(row: Sequence[str], layout: Layout) -> bool:
    return len(row) >= layout.min_cells and filled(row) <= len(layout.columns)


def _parse_cells(
    path: Path, text: str, first_line: int, layout: Layout, indices: Sequence[int], odd: _Oddities
) -> Floats:
    lines = io.StringIO(text.removeprefix("\ufeff")).readlines()
    rows, used = [], set()
    try:
        for index, row in split(lines, layout.separator):
            line = first_line + index
            if COMMENT.match(lines[index]):
                continue
            if row[0] in layout.headings:
                odd.heading = line if odd.heading is None else odd.heading
                continue
            chosen = [row[i] for i in indices if i < len(row)]
            if not any(map(cells.is_value, chosen)) and not cells.is_value(row[0]):
                if not all(map(cells.is_missing, chosen or row)):
                    odd.footer = odd.footer or (line, lines[index].strip())
                    continue
            elif odd.footer:
                raise InputError(
                    f"{path}, line {odd.footer[0] + 1}: {quoted(odd.footer[1])} is not a row of numbers. "
                    "Remove the line, or begin it with #."
                )
            rows.append(_parse_row(f"{path}, line {line + 1}", row, layout, indices))
            used.add(index)
    except csv.Error:
        raise _open_quote(path, first_line + max(used, default=-1) + 2) from None
    odd.skipped.extend(first_line + index for index in range(len(lines)) if index not in used)
    return np.array(rows, np.float64).reshape(-1, len(indices))


def _parse_row(place: str, row: Sequence[str], layout: Layout, indices: Sequence[int]) -> list[float]:
    if filled(row) > len(layout.columns) and (layout.separator != " " or layout.columns[-1].numeric):
        raise InputError(
            f"{place} has {filled(row)} cells, where the table has {len(layout.columns)}. Mend or remove the "
            "line. If numbers contain the separator, save the file with semicolons."
        )
    if any(cell.count("\n") > 8 for cell in row):
        raise InputError(f"{place} opens a quotation mark that is not closed. Remove it.")
    if len(row) < layout.min_cells:
        return [math.nan] * len(indices)
    values = []
    for index in indices:
        cell = row[index] if index < len(row) else ""
        try:
            clock = layout.columns[index].clock
            values.append(cells.parse_clock(cell) if clock else cells.parse_number(cell, layout.decimal))
        except ValueError:
            other = cells.is_number(cell, "." if layout.decimal == "," else ",")
            remedy = (
                f"The file's decimal mark was taken to be {layout.decimal!r}; --decimal changes that."
                if other
                else "Mend the cell or empty it. A unit belongs in the header."
            )
            if other and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell):
                remedy = f"If it groups thousands, save the file without grouping. {remedy}"
            kind = "clock stamp" if clock else "number"
            raise InputError(
                f"{place}, column {index + 1}: {quoted(cell)} is not a {kind}. {remedy}"
            ) from None
    return values


def _drop_cut_number(values: Floats) -> None:
    """A logger that is killed may leave 15 of 1500.2 on its last line."""
    recent = values[-1000:]
    steps = np.abs(np.diff(recent[np.isfinite(recent)]))
    if len(steps) > 1 and steps[-1] > 10 * steps[:-1].max():
        values[-1] = math.nan


def _count_from_first(clock: Floats) -> None:
    """Turn times of day into seconds from the first, across midnight."""
    known = np.isfinite(clock)
    if known.any():
        times = clock[known]
        for row in np.flatnonzero(np.diff(times) < -_DAY / 2)[:366]:
            times[row + 1 :] += _DAY
        times -= times[0]
        clock[known] = np.round(times, 9, out=times)


def _too_long(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line} is longer than the limit of {MAX_LINE:,} characters. "
        "Export one row for each sample."
    )


def _open_quote(path: Path, line: int) -> InputError:
    return InputError(f"{path}: a quotation mark at or after line {line} is not closed. Remove it.")
