"""One cell of a text file: a number in either convention, a clock stamp, or nothing."""

import math
import re
import unicodedata

# What loggers and spreadsheets write for a value that they do not have.
_MISSING = re.compile(r"|-+|[+-]?(nan|inf|infinity)|n/?a|null|none|#[\w/]+[!?]?", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:[\w./ -]*?[ T_])??(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)"
    r"\s*([AP]M)?\s*(?:Z|UTC|([+-]\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"[+-]?\d+[.,]\d+ ?[^\W\d][\w/]{0,5}")


def _number(mark: str, other: str) -> re.Pattern[str]:
    """Thousands may be grouped; by the other mark only where the decimal mark follows to prove it."""
    whole = rf"\d+|\d{{1,3}}(?:[ ']\d{{3}})+|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?=[{mark}])"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", " ',"), ",": str.maketrans(",", ".", " '.")}


def clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\ufeff", "")
    return cell.strip(" \t\n\0\x1a")


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str, mark: str) -> bool:
    return _NUMBER[mark].fullmatch(cell) is not None


def is_clock(cell: str) -> bool:
    return ":" in cell and len(cell) < 50 and _CLOCK.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether the cell is meant as a figure, even one that will be refused."""
    return is_number(cell, ".") or is_number(cell, ",") or is_clock(cell) or bool(_WITH_UNIT.fullmatch(cell))


def parse_number(cell: str, mark: str) -> float:
    """NaN for a missing value; ValueError for anything else that is not a number."""
    if is_number(cell, mark):
        return float(cell.translate(_TO_PYTHON[mark]))
    if is_missing(cell):
        return math.nan
    raise ValueError(cell)


def parse_clock(cell: str) -> float:
    """Seconds since midnight. The date is passed over, so 01/02 need not be told from 02/01."""
    match = _CLOCK.fullmatch(cell.strip())
    if match is None:
        if is_missing(cell):
            return math.nan
        raise ValueError(cell)
    hour, minute, second, half, zone_hours, zone_minutes = match.groups()
    hours = int(hour or 0)
    if half:
        hours = hours % 12 + (12 if half.upper() == "PM" else 0)
    minutes = hours * 60 + int(minute)
    if zone_hours:
        minutes -= int(zone_hours) * 60 + int(zone_hours[0] + (zone_minutes or "0"))
    return minutes * 60 + float(second.replace(",", "."))


def figure(cell: str, default: float = math.nan) -> float:
    """In an instrument's header, which has either decimal mark and never groups thousands."""
    return next((parse_number(cell, mark) for mark in ".," if is_number(cell, mark)), default)
