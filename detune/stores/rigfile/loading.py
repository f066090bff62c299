"""Reading a rig file, or a built-in scenario, into checked values."""

import difflib
import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from detune.errors import InputError
from detune.stores import scenarios
from detune.stores.logs import is_run_log
from detune.stores.rigfile.couplings import COUPLING_TABLES
from detune.stores.rigfile.line import DiscTable
from detune.stores.rigfile.scenario import ExcitationTable, FaultTable
from detune.stores.rigfile.schema import RigFile
from detune.stores.rigfile.table import Conflict, Table
from detune.stores.textfile import read_text
from mechanics.drivetrain import SIDES

MAX_BYTES = 4_000_000
MAX_PROBLEMS_SHOWN = 10
_OF = ("spring_", "encoder_")  # the part that a key describes, which is easily left out
# The endings of keys, ours and those that a user may try.
_UNITS = "mm|m|in|s|ms|h|hz|rad|deg|rpm|nm|nms|kgm2|mpa|gpa|pa|v|a|ohm"


@dataclass(frozen=True)
class LoadedRig:
    name: str  # for messages and titles
    text: str  # as the user wrote it, for the run log
    file: RigFile


def load_rig(source: str | PathLike[str] | None) -> LoadedRig:
    """`source` is a path, a built-in scenario's name, or None for the paper's rig with every default."""
    if source is None:
        return parse_rig("", "the default rig")
    path = Path(source)
    if path.is_file():
        if is_run_log(path):
            raise InputError(
                f"{path} is a run log, not a rig file. `detune report` and `detune replay` read it."
            )
        return parse_rig(read_text(path, MAX_BYTES), str(path))
    if str(source) in scenarios.names():
        return parse_rig(scenarios.text(str(source)), str(source))
    close = _closest(str(source), scenarios.names())
    raise InputError(
        f"{source}: there is no such rig file or built-in scenario. "
        + (f"Did you mean {close}?" if close else "`detune simulate --help` lists the scenarios.")
    )


def parse_rig(text: str, name: str) -> LoadedRig:
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}: not valid TOML: {error}. Write `key = value`, with a decimal point and text in "
            "straight quotes; `detune init` writes an example."
        ) from None
    try:
        return LoadedRig(name, text, RigFile.model_validate(tables))
    except ValidationError as error:
        problems = [_describe(problem, tables) for problem in error.errors()[:MAX_PROBLEMS_SHOWN]]
        raise InputError("\n".join(f"{name}: {problem}" for problem in problems)) from None


def _describe(problem: Mapping[str, Any], tables: Mapping[str, Any]) -> str:
    place: list[str | int] = list(problem["loc"])
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, Conflict):
        place += [int(part) if part.isdigit() else part for part in cause.name.split(".")]
    name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:]
    if problem["type"] == "extra_forbidden":
        return f"{name} is not a known key. {_suggest(place, tables)}"
    if problem["type"] == "missing":
        return f"{name} is missing: add it."
    if cause is not None:
        return f"{name} {cause}."
    if problem["type"] == "model_type":
        return f"{name} must be a table, headed [{name}]."
    if problem["type"] == "list_type" and isinstance(problem["input"], dict):
        return f"{name} must be headed [[{name}]], in double brackets."
    need = problem["msg"].replace("Input should", "must").replace("a valid", "a")
    return f"{name} = {repr(problem['input'])[:40]}: {need}."


def _suggest(place: Sequence[str | int], tables: Mapping[str, Any]) -> str:
    coupling = tables.get("coupling")
    kind = coupling.get("type") if isinstance(coupling, dict) else None
    models: dict[str, type[Table]] = {
        "": RigFile,
        **{name: type(field.default) for name, field in RigFile.model_fields.items() if name != "format"},
        "coupling": COUPLING_TABLES.get(str(kind), COUPLING_TABLES["adjustable"]),
        "scenario.excitation": ExcitationTable,
        "scenario.fault": FaultTable,
        **{f"{table}.{side}_side": DiscTable for table in ("drivetrain", "scenario") for side in SIDES},
    }
    word, table = str(place[-1]), ".".join(part for part in place[:-1] if isinstance(part, str))
    known = list(getattr(models.get(table), "model_fields", ()))
    if table == "coupling" and (types := [n for n, m in COUPLING_TABLES.items() if word in m.model_fields]):
        return f"It is a key of type = {' or '.join(map(json.dumps, types))}."
    if table in ("drivetrain", "scenario") and word in DiscTable.model_fields:
        return f"It describes a further disc, under [[{table}.machine_side]] or [[{table}.motor_side]]."
    if table.endswith("_side"):  # its keys have namesakes in other tables
        close = _same_quantity(word, known) or _closest(word, known)
        return f"Did you mean {close}?" if close else f"A disc has the keys {', '.join(known)}."
    # A limit is easily given the name of the key that it limits.
    limits = [name for name in known if table == "design" and {*word.split("_")} <= {*name.split("_")}]
    if len(limits) == 1:
        return f"Did you mean {limits[0]}?"
    homes = [name for name, model in models.items() if word in getattr(model, "model_fields", ())]
    homes = [name for name in homes if not name.endswith("_side")]
    if len(homes) == 1 and _is_misplaced(word, table, homes[0], tables):
        heading = f"[[{homes[0]}]]" if "." in homes[0] else f"[{homes[0]}]"
        return f"It belongs under {heading}." if homes[0] else "It belongs at the top, before any table."
    if close := _same_quantity(word, known):
        return f"Did you mean {close}?" + " Mind its unit." * (_split(close)[1] != _split(word)[1])
    return "Remove it; `detune init` writes a file with every key."


def _is_misplaced(word: str, table: str, home: str, tables: Mapping[str, Any]) -> bool:
    """A plain word may describe any part, and a key that its own table has already is not a stray one."""
    there = tables.get(home)
    plain = "_" not in word and word not in ("orders", "springs", "tachometer", "format")
    return not (isinstance(there, dict) and word in there) and not (plain and table)


def _split(name: str) -> tuple[str, str]:
    """A key's quantity and its unit."""
    match = re.fullmatch(rf"(.+?)((?:_(?:{_UNITS}))*)", name.lower(), re.DOTALL)
    return (match[1], match[2]) if match else (name, "")


def _same_quantity(word: str, known: Sequence[str]) -> str | None:
    """The one key that `word` misspells, or gives with another unit or with none."""
    stem = _split(word[:100])[0]
    for matches in (
        [name for name in known if _split(name)[0] == stem],
        [name for name in known if _is_slip(word.lower(), name) or _is_slip(stem, _split(name)[0])],
        [name for name in known if stem == _split(name)[0].partition("_")[2] and name.startswith(_OF)],
    ):
        if matches:
            return matches[0] if len(matches) == 1 else None
    return None


def _is_slip(word: str, name: str) -> bool:
    """Of one letter, or of two that are exchanged."""
    edits = difflib.SequenceMatcher(None, word[:100], name).get_opcodes()
    wrong = sum(max(b - a, d - c) for tag, a, b, c, d in edits if tag != "equal")
    return len(name) > 3 and (wrong <= 1 or (wrong == 2 and sorted(word) == sorted(name)))


def _closest(word: str, known: Sequence[str]) -> str | None:
    return next(iter(difflib.get_close_matches(word.lower(), known, n=1)), None)
