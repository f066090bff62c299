"""Telling a recording's format by its first bytes, whatever the file is called."""

from pathlib import Path

from detune.errors import InputError
from detune.recordings.delimited import open_delimited, read_head
from detune.recordings.selection import Selection
from detune.recordings.table import Table

MAX_BYTES = 4_000_000_000


def open_table(path: Path, selection: Selection) -> Table:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Save the recording to one first.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES / 1e9:g} GB. Export a shorter stretch."
        )
    head = read_head(path, selection.encoding)
    return open_delimited(path, head, selection)
