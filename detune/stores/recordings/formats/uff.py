"""Time records in Universal File Format (data sets 58 and 58b), through the optional pyuff."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.formats.table import Column, Table, by_channel, check_size, damaged, optional

MAX_BYTES = 500_000_000  # pyuff holds the whole file, several times over
_KIND = "UFF"
_FUNCTION = 58
_IN_TIME = (0, 1)  # function types: general, and time response
_REAL = (2, 4)  # ordinate types: single and double precision
_TIME_AXES = (0, 1, 17)  # abscissa types: unknown, general, and time


def recognises(path: Path, magic: bytes) -> bool:
    """A data set opens with -1 and its number, each in six columns."""
    text = magic.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # UTF-16 too, so that it is refused
    return re.match(rb"\s* {4}-1 *[\r\n]+ {2,4}\d{2,4}(b| *[\r\n])", text) is not None


def open_uff(path: Path) -> Table:
    pyuff = optional("pyuff", path, _KIND, "uff")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than UFF's limit of {MAX_BYTES / 1e6:g} MB. Export less of it.")
    with damaged(path, _KIND):
        file = pyuff.UFF(str(path))
        numbers = np.flatnonzero(np.asarray(file.get_set_types()) == _FUNCTION).tolist()
        check_size(path, columns=len(numbers))
        records = [(n, x) for n in numbers if _is_time_record(x := file.read_sets(n, header_only=True))]
    if not file.get_n_sets():
        raise InputError(
            f"{path} holds no whole data set. It was cut short, or an editor changed its encoding or the "
            "spaces at the ends of its lines. Export it again."
        )
    if not records:
        raise InputError(
            f"{path} holds no whole time record (data set 58). Export the time signals, not their spectra."
        )

    def load(index: int) -> tuple[Any, Any]:
        number, header = records[index]
        check_size(path, rows=(count := header["num_pts"]))
        if len((record := file.read_sets(number))["data"]) < count:
            raise EOFError("a record is shorter than its header says")
        in_ms = _text(header, "abscissa_axis_units_lab") == "ms"
        return record["data"][:count], np.array(record["x"][:count], np.float64) / (1000 if in_ms else 1)

    columns = [
        Column(
            _text(x, "id1") or _text(x, "ordinate_axis_lab") or _text(x, "rsp_ent_name"),
            _text(x, "ordinate_axis_units_lab"),
            alias=_text(x, "ordinate_axis_lab"),
        )
        for _, x in records
    ]
    return Table(path, columns, by_channel(path, _KIND, load), timed=True)


def _is_time_record(header: dict[str, Any]) -> bool:
    return (
        header["func_type"] in _IN_TIME
        and header["ord_data_type"] in _REAL
        and header["abscissa_spec_data_type"] in _TIME_AXES
    )


def _text(header: dict[str, Any], key: str) -> str:
    text = str(header.get(key) or "").strip()
    return "" if text.upper() == "NONE" else text
