"""Telling a recording's format by its first bytes, whatever the file is called."""

from pathlib import Path

from detune.errors import InputError
from detune.stores.logs import is_run_log
from detune.stores.recordings.formats.delimited import open_delimited, read_head
from detune.stores.recordings.formats.labview import SIGNATURE, open_labview
from detune.stores.recordings.formats.matlab import open_matlab
from detune.stores.recordings.formats.mdf import open_mdf
from detune.stores.recordings.formats.runlog import open_run_log
from detune.stores.recordings.formats.table import Table
from detune.stores.recordings.formats.tdms import open_tdms
from detune.stores.recordings.selection import Selection

MAX_BYTES = 4_000_000_000


def open_table(path: Path, selection: Selection) -> Table:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Save the recording to one first.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES / 1e9:g} GB. Export a shorter stretch."
        )
    with path.open("rb") as file:
        magic = file.read(16)
    # A version 4 MAT-file has no signature.
    if magic.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or (
        path.suffix.lower() == ".mat" and 0 in magic
    ):
        return open_matlab(path, magic)
    if is_run_log(path):
        return open_run_log(path)
    if magic.startswith(b"TDSm"):
        return open_tdms(path)
    if magic.startswith((b"MDF     ", b"UnFinMF ")):
        return open_mdf(path)
    head = read_head(path, selection.encoding)
    if head.lines and head.lines[0].startswith(SIGNATURE):
        return open_labview(path, head)
    return open_delimited(path, head, selection)
