"""Putting a measurement into the user's rig file, and losing nothing that was there."""

import os
import shutil
from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path

import tomlkit
from tomlkit.items import Array, Table

from detune.errors import InputError
from detune.stores import output
from detune.stores.rigfile.calibration import CalibrationTable
from detune.stores.rigfile.loading import MAX_BYTES, parse_rig
from detune.stores.rigfile.schema import FORMAT
from detune.stores.textfile import read_with_form

_TABLES = ("stiffness", "motor_orders_rad", "machine_orders_rad")  # which get a line for each row


def file_to_save_in(source: str | None) -> Path:
    """Checked before the measuring starts, so that none of it is wasted."""
    if source is None or not Path(source).is_file():
        raise InputError("--save needs a rig file to save in. `detune init` writes one; name it as FILE.")
    if not (os.access(source, os.W_OK) and os.access(Path(source).resolve().parent, os.W_OK)):
        raise InputError(f"{source} or its folder is read-only, so --save cannot write to it.")
    return Path(source)


def copy_to_save_in(text: str, path: Path) -> Path:
    """A rig file at `path`: the one that is there, or else a new one with this text."""
    if not path.exists():
        output.write(path, output.RIG_FILE, text.encode())
    return file_to_save_in(str(path))


def as_toml(values: Mapping[str, object]) -> str:
    """The `[calibration]` table that holds these values."""
    return _merged("", values, versioned=False)


def save_calibration(path: Path, values: Mapping[str, object]) -> Path:
    """Set keys of `[calibration]`, and return the backup's path. The file is replaced in one step."""
    try:
        return rewrite(path.resolve(), lambda text: _merged(text, values, versioned=True))
    except OSError as error:
        problem = f"{path} cannot be written: {error.strerror}."
    except InputError as error:
        problem = str(error)
    raise InputError(f"{problem}\nThe file is unchanged. Add this to it yourself:\n{as_toml(values)}")


def rewrite(path: Path, edit: Callable[[str], str]) -> Path:
    """Returns the path of the backup."""
    text, form = read_with_form(path, MAX_BYTES)  # afresh: it may have been edited during the measurement
    parse_rig(text, str(path))
    updated = edit(text)
    parse_rig(updated, f"{path}, with the result in it,")
    backup = next(b for n in count(1) if not (b := path.with_name(f"{path.name}.{n}.bak")).exists())
    output.write(backup, output.BACKUP, path.read_bytes())
    shutil.copystat(path, backup)
    with output.replacing(path) as file:
        file.write(form.encode(updated))
    return backup


def _merged(text: str, values: Mapping[str, object], versioned: bool) -> str:
    document = tomlkit.parse(text)
    if versioned and "format" not in document:
        document = tomlkit.parse(f"format = {FORMAT}\n{text}")
    table = document.setdefault("calibration", tomlkit.table())
    for name, value in values.items():
        item = tomlkit.item(value)
        if name in _TABLES and value and isinstance(item, Array) and isinstance(table, Table):
            item.multiline(True)
        if name not in table and isinstance(table, Table):  # a comment that is there already is the user's
            item.comment(CalibrationTable.model_fields[name].description or "")
        table[name] = item
    return tomlkit.dumps(document)
