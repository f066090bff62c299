"""The list of formats, and telling which one a file is in by its content, whatever it is called.

To add a format, write a module beside this one with a function that returns a `Table`, and give it a row
in `_BINARY` or `_TEXT`. Everything after that (columns, units, time, checks) is shared.
"""

import zipfile
from collections.abc import Callable
from pathlib import Path

from detune.errors import InputError
from detune.stores.logs import is_run_log
from detune.stores.recordings.formats import (
    delimited,
    hdf5,
    labview,
    matlab,
    mdf,
    npz,
    rigol,
    runlog,
    tdms,
    twincat,
    uff,
    wav,
    xlsx,
)
from detune.stores.recordings.formats.delimited import Head
from detune.stores.recordings.formats.table import Table, damaged
from detune.stores.recordings.selection import Selection

MAX_BYTES = 4_000_000_000
_MAGIC_BYTES = 200


def _begins(*signatures: bytes) -> Callable[[Path, bytes], bool]:
    return lambda path, magic: magic.startswith(signatures)


def _zip_of(ending: str) -> Callable[[Path, bytes], bool]:
    def holds(path: Path, magic: bytes) -> bool:
        if not magic.startswith(b"PK\3\4"):
            return False
        with damaged(path, "a workbook or an archive"), zipfile.ZipFile(path) as archive:
            return any(name.endswith(ending) for name in archive.namelist())

    return holds


# Each row: a test of the file and its first bytes, and the reader. The first that fits is used.
_BINARY: tuple[tuple[Callable[[Path, bytes], bool], Callable[[Path], Table]], ...] = (
    (_begins(b"MATLAB 7.3 MAT", b"\x89HDF"), hdf5.open_hdf5),
    (matlab.recognises, matlab.open_matlab),
    (lambda path, magic: is_run_log(path), runlog.open_run_log),
    (_begins(b"TDSm"), tdms.open_tdms),
    (_begins(b"MDF     ", b"UnFinMF "), mdf.open_mdf),
    (_begins(b"RIFF", b"RIFX", b"RF64"), wav.open_wav),
    (_zip_of(".npy"), npz.open_npz),
    (_begins(b"\x93NUMPY"), npz.open_npy),
    (uff.recognises, uff.open_uff),
)
# Text under an instrument's own header: a test of the first lines, and the reader. Other text is a table.
_TEXT: tuple[tuple[Callable[[Head], bool], Callable[[Path, Head], Table]], ...] = (
    (labview.recognises, labview.open_labview),
    (twincat.recognises, twincat.open_twincat),
    (rigol.recognises, rigol.open_rigol),
    (rigol.recognises_inline, rigol.open_inline),
)


def open_table(path: Path, selection: Selection) -> Table:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Save the recording to one first.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES / 1e9:g} GB. Export a shorter stretch."
        )
    with path.open("rb") as file:
        magic = file.read(_MAGIC_BYTES)
    if _zip_of("workbook.xml")(path, magic):
        return xlsx.open_xlsx(path, selection)
    if selection.sheet is not None:
        raise InputError(f"{path} is not a workbook. Leave out --sheet.")
    for fits, open_binary in _BINARY:
        if fits(path, magic):
            return open_binary(path)
    head = delimited.read_head(path, selection.encoding)
    for has_header, open_text in _TEXT:
        if head.lines and has_header(head):
            return open_text(path, head)
    return delimited.open_delimited(path, head, selection)
