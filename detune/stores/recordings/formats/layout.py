"""How a text table is laid out, judged from its first lines: separator, decimal mark, header, first row."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from detune.errors import InputError
from detune.stores.recordings.formats import cells
from detune.stores.recordings.formats.labels import find_unit, parse_label
from detune.stores.recordings.formats.table import Column, check_size, quoted

COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?A])|%|//|```)+\s*")  # but #N/A and #REF! are cells
_MATRIX_ROW = re.compile(r"^ *(?:(?:\w+ *= *)?\[)?([-+.,\d\seE]+)(?:;|\];?)(?= *$)")  # as MATLAB writes one
_SPACES = " "  # as a separator: any run of white space
_SEPARATORS = ("\t", ";", "|", ",", _SPACES)  # the earlier, the less likely to be there by chance
_BODY_ROWS = 60  # enough to outvote a footer or a damaged row
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

Record = tuple[int, list[str]]  # the index of its first line, and its cells


@dataclass(frozen=True)
class Layout:
    separator: str
    decimal: str
    columns: tuple[Column, ...]
    first_line: int  # index of the first line of data
    min_cells: int  # a row with fewer has lost some, and the rest may have shifted
    headings: frozenset[str]  # first cells of the header's rows, which loggers repeat


def split(lines: Sequence[str], separator: str) -> Iterator[Record]:
    """Every record that holds anything. A quoted cell may span lines."""
    if separator != ";":
        lines = [_MATRIX_ROW.sub(r"\1", line) for line in lines]
    if separator == _SPACES:
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    index = 0
    for row in reader:
        row = [cells.clean(cell) for cell in row]
        if any(row):
            yield index, row
        index = reader.line_num


def filled(row: Sequence[str]) -> int:
    """The number of cells, without empty ones at the end."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i]), 0)


def find_layout(path: Path, lines: Sequence[str], decimal: str | None, separator: str = "") -> Layout:
    """`lines` are the file's first; `decimal` is the user's word on the mark, "." or ","."""
    separator = separator or _find_separator(path, lines, decimal)
    records = list(split(lines, separator))
    body = [
        row for _, row in _without_comments(lines, records)[-_BODY_ROWS:] if any(map(cells.is_value, row))
    ]
    if not body:
        raise _no_numbers(path, lines)
    width = Counter(map(filled, body)).most_common(1)[0][0]
    check_size(path, columns=width)
    numeric = [i for i in range(width) if _mostly_values([row[i] for row in body if i < len(row)])]
    if not numeric:
        raise _no_numbers(path, lines)
    start = _first_data(path, lines, records, numeric)
    data = _without_comments(lines, records[start:])
    names, units = _header(path, lines, records[:start], separator, numeric, width)
    count = max(len(names), *(filled(row) for row in body)) if not names else max(len(names), width)
    samples = [[row[i] for _, row in data if i < len(row)] for i in range(count)]
    mark = decimal or _find_decimal(path, data, numeric)
    columns = tuple(
        _column(name or "", unit or "", sample or [], mark)
        for name, unit, sample in itertools.zip_longest(names, units[:count], samples)
    )
    headings = frozenset(row[0] for _, row in records[:start] if row[0] and not cells.is_value(row[0]))
    return Layout(separator, mark, columns, records[start][0], numeric[-1] + 1, headings)


def _without_comments(lines: Sequence[str], records: Sequence[Record]) -> list[Record]:
    return [record for record in records if not COMMENT.match(lines[record[0]])]


def _mostly_values(sample: Sequence[str]) -> bool:
    present = [cell for cell in sample if not cells.is_missing(cell)]
    return sum(map(cells.is_value, present)) > len(present) / 2


def _no_numbers(path: Path, lines: Sequence[str]) -> InputError:
    written = [(i, line.strip()) for i, line in enumerate(lines) if line.strip()]
    if not written:
        return InputError(f"{path} is empty. Export the recording again.")
    return InputError(
        f"{path} has no rows of numbers up to line {written[-1][0] + 1}, which reads "
        f"{quoted(written[-1][1])}. Export one row for each sample, with plain numbers in the cells."
    )


def _find_separator(path: Path, lines: Sequence[str], decimal: str | None) -> str:
    written = [(i, line) for i, line in enumerate(lines) if re.search(r"\w", line)]
    body = [line for _, line in written if not COMMENT.match(line)][-_BODY_ROWS:]
    scores = {}
    for separator in _SEPARATORS:
        rows = [row for _, row in split(lines, separator) if any(map(cells.is_value, row))][-_BODY_ROWS:]
        counts = sorted((n := sum(map(cells.is_value, row)), n - filled(row)) for row in rows)
        scores[separator] = counts[len(counts) // 2] if counts else (0, 0)
        if separator not in (",", _SPACES) and scores[separator][0] >= 2:
            return separator
    pairs = [line for line in body if re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line)]
    if len(pairs) <= len(body) / 2 or not any("," in line for line in pairs):
        return max(scores, key=lambda separator: scores[separator])
    # 12,5 alone on a line: one number or two?
    if decimal:
        return ";" if decimal == "," else ","
    first = next(n for n, (_, line) in enumerate(written) if re.match(r"\s*[+-]?\d+(,\d|\s*$)", line))
    if first:
        _, comma, rest = written[first - 1][1].partition(",")
        return "," if comma and not (rest.startswith(" ") and find_unit(rest)) else ";"
    raise InputError(
        f"{path}, line {written[0][0] + 1}: {quoted(written[0][1].strip())} may be one number or two. "
        "Give --decimal comma for one, or --decimal point for two."
    )


def _first_data(path: Path, lines: Sequence[str], records: Sequence[Record], numeric: Sequence[int]) -> int:
    def kind(record: Record) -> str:
        """c: a comment, v: values only, m: values mixed with text or gaps, t: text only, x: too short."""
        index, row = record
        if COMMENT.match(lines[index]):
            return "c"
        if len(row) <= numeric[-1]:
            return "x"
        values = [cells.is_value(row[i]) for i in numeric]
        if not any(values):
            return "m" if all(cells.is_missing(row[i]) for i in numeric) else "t"
        return (
            "v" if all(v or cells.is_missing(row[i]) for i, v in zip(numeric, values, strict=True)) else "m"
        )

    kinds = "".join(map(kind, records))
    run = re.search(r"(vc*){3}", kinds) or re.search("v", kinds)
    if run is None:
        raise _no_numbers(path, lines)
    # Damaged rows between a header and the first sound ones are data too, to be judged as such.
    damaged = re.search(r"(?<=t)[mv][mvx]*$|^v[mvx]*$|(?<=t)x[mvx]*$", kinds[: run.start()])
    if damaged and any(map(cells.is_value, records[damaged.start()][1])):
        return damaged.start()
    return run.start()


def _header(
    path: Path,
    lines: Sequence[str],
    above: Sequence[Record],
    separator: str,
    numeric: Sequence[int],
    width: int,
) -> tuple[list[str], list[str]]:
    """The names and the units, each empty if the file has none."""
    rows = [
        (index, _heading_cells(lines[index], separator, width))
        for index, row in above
        if re.search(r"\w|°", "".join(row)) and not all(map(cells.is_missing, row))
    ]

    def fits(row: Sequence[str]) -> bool:
        if separator == _SPACES:
            return len(row) == width
        return len(row) >= width and sum(bool(row[i]) for i in numeric) > (len(numeric) - 1) / 2

    def names_a_signal(row: Sequence[str]) -> bool:
        return any(parse_label(cell).suggests(q) for cell in row for q in ("time", "angle", "speed"))

    while rows and not fits(rows[-1][1]):
        index, row = rows.pop()
        if filled(row) > 1 and names_a_signal(row) and not any(map(cells.is_value, row)):
            if COMMENT.match(lines[index]) or (separator == _SPACES and row[0].endswith(":")):
                continue
            raise InputError(
                f"{path}, line {index + 1}: the header has {filled(row)} names, but the rows have {width} "
                "cells. If a name or a number contains the separator, save the file with semicolons."
            )
    if not rows:
        return [], []
    last = rows[-1][1]
    is_units = (
        any(find_unit(cell) or re.fullmatch(r"\[.*\]", cell) for cell in last)
        and all(len(cell) <= 8 or find_unit(cell) or cell[0] in "[(" or ":" in cell for cell in last)
        and not any(parse_label(cell).says("time") and not find_unit(cell) for cell in last)
    )
    if is_units and len(rows) > 1 and fits(rows[-2][1]):
        return rows[-2][1][: max(filled(rows[-2][1]), width)], last
    return last[: max(filled(last), width)], []


def _heading_cells(line: str, separator: str, width: int) -> list[str]:
    comment = COMMENT.match(line)
    line = line[comment.end() if comment else 0 :].strip("\n")
    row = next(split([line], separator), (0, [""]))[1]
    if separator != _SPACES or len(row) == width:
        return row
    # Names with spaces in them: set apart by wider spaces, or each ending in its unit.
    for pattern in (r"\s{2,}|\t", r"\s+(?![\s\[(])", r"(?<=[\])])\s+"):
        if len(parts := re.split(pattern, line.strip())) == width:
            return parts
    return row


def _find_decimal(path: Path, data: Sequence[Record], numeric: Sequence[int]) -> str:
    proofs: Counter[str] = Counter()
    doubtful = None
    for index, row in data:
        for cell in (row[i] for i in numeric if i < len(row)):
            if _MAY_BE_THOUSANDS.fullmatch(cell):
                doubtful = doubtful or ((index, cell) if "," in cell else None)
            else:
                proofs.update(mark for mark in ".," if mark in cell and cells.is_number(cell, mark))
    if proofs:
        return proofs.most_common(1)[0][0]
    if doubtful:
        raise InputError(
            f"{path}, line {doubtful[0] + 1}: the comma in {doubtful[1]} may mark decimals or thousands. "
            "Give --decimal comma for decimals; for thousands, save the file without grouping."
        )
    return "."


def _column(name: str, unit: str, sample: Sequence[str], mark: str) -> Column:
    clock = sum(map(cells.is_clock, sample)) > len(sample) / 2
    values = [cells.parse_number(cell, mark) for cell in sample if cells.is_number(cell, mark)]
    falls = sum(a > b for a, b in itertools.pairwise(values))
    rising = len(values) > 1 and values[-1] > values[0] and falls <= len(values) // 100
    return Column(name, unit, _mostly_values(sample), clock, rising)
