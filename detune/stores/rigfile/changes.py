"""Setting and removing keys in any table of a rig file, with its comments and its layout kept."""

from pathlib import Path
from typing import Any

import tomlkit

from detune.errors import InputError
from detune.stores.rigfile.saving import rewrite

Changes = dict[str, dict[str, Any]]  # by table and key. None removes the key


def changed(text: str, changes: Changes) -> str:
    document = tomlkit.parse(text if text.endswith("\n") or not text else text + "\n")
    for heading, values in changes.items():
        for name, value in values.items():
            if value is not None:
                whole = isinstance(value, float) and value.is_integer()
                document.setdefault(heading, tomlkit.table())[name] = int(value) if whole else value
            elif name in document.get(heading, ()):
                del document[heading][name]
    return tomlkit.dumps(document)


def save_changes(path: Path, changes: Changes) -> Path:
    """Returns the backup's path. The file is replaced in one step."""
    try:
        return rewrite(path.resolve(), lambda text: changed(text, changes))
    except OSError as error:
        problem = f"{path} cannot be written: {error.strerror}."
    except InputError as error:
        problem = str(error)
    raise InputError(f"{problem}\nThe file is unchanged. Put this in it yourself:\n{changed('', changes)}")
