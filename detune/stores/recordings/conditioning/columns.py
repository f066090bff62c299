"""Which column is which signal, and in which unit: from the flags, or else from the headings."""

from collections.abc import Sequence
from dataclasses import dataclass

from detune.errors import InputError
from detune.stores.recordings.formats.labels import Label, Unit, find_unit, fold, parse_label
from detune.stores.recordings.formats.table import Table, quoted
from detune.stores.recordings.selection import Selection

ANGLES = ("motor_angle", "machine_angle")
_SIGNALS = (*ANGLES, "speed", "edges")
_QUANTITY = {"time": "time", "motor_angle": "angle", "machine_angle": "angle", "speed": "speed"}
_SI = {"time": "s", "angle": "rad", "speed": "rad/s"}
_MAX_LISTED = 40


@dataclass(frozen=True)
class Pick:
    index: int
    scale: float  # to SI
    assumed: bool  # neither a flag nor the file gave the unit
    note: str


def pick_columns(table: Table, selection: Selection) -> dict[str, Pick]:
    """The columns to read, by the name of their field in `Selection`."""
    labels = [parse_label(column.name, column.unit) for column in table.columns]
    found = {
        role: _named(table, labels, role, wanted)
        for role in ("time", *_SIGNALS, "input")
        if (wanted := getattr(selection, role)) is not None
    }
    flagged = set(found)

    def free() -> dict[int, Label]:
        return {i: x for i, x in enumerate(labels) if table.columns[i].numeric and i not in found.values()}

    if "time" not in found and selection.rate is None:
        found |= _evident_time(table, free())
    if selection.teeth is not None and "edges" not in found:
        found["edges"] = _evident_wheel(table, free())
    if not found.keys() & _SIGNALS:
        found |= _evident_signals(table, free())
    for role, index in found.items():
        if twin := next((other for other in found if other != role and found[other] == index), None):
            raise InputError(
                f"{table.path}: {_describe(table, index)} cannot be both {_flag(role)} and {_flag(twin)}. "
                + _listing(table)
            )
    return {r: _with_unit(table, selection, r, i, labels[i], r in flagged) for r, i in found.items()}


def no_time(table: Table) -> InputError:
    return InputError(
        f"{table.path}: no column is evidently the time. Give --time COL, or --rate HZ. {_listing(table)}"
    )


def _named(table: Table, labels: Sequence[Label], role: str, wanted: str) -> int:
    names = [column.name for column in table.columns]
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        matches = [int(wanted) - 1]
    else:
        label = parse_label(wanted)
        matches = (
            [i for i, name in enumerate(names) if name == wanted]
            or [i for i, name in enumerate(names) if fold(name) == fold(wanted)]
            or [i for i, x in enumerate(labels) if x.stem == label.stem and label.unit in (None, x.unit)]
            or [i for i, name in enumerate(names) if fold(name.rpartition("/")[2]) == fold(wanted)]
        )
    start = f"{table.path}: {_flag(role)} {quoted(wanted)}"
    if not matches:
        hint = "" if wanted.isascii() else " If the names look garbled, give --encoding."
        raise InputError(f"{start} is not a column. {_listing(table)}{hint}")
    if len(matches) > 1:
        raise InputError(f"{start} fits several columns. Give its number. {_listing(table, matches)}")
    if not table.columns[matches[0]].numeric:
        raise InputError(f"{start} holds no numbers in its first rows. {_listing(table)}")
    return matches[0]


def _evident_time(table: Table, free: dict[int, Label]) -> dict[str, int]:
    columns = table.columns
    named = [i for i, x in free.items() if x.suggests("time") and not columns[i].clock]
    if len(named) > 1:  # T1 may be a torque
        named = [i for i in named if columns[i].rising] or [i for i in named if "t" not in free[i].words]
    matches = (
        named
        or [i for i in free if columns[i].clock]
        or [i for i, x in free.items() if x.unit and x.unit.quantity == "time" and columns[i].rising]
        or [i for i in free if i == 0 and not columns[i].name and columns[i].rising and len(columns) > 1]
    )
    if table.timed and len(matches) != 1:
        return {}
    if len(matches) > 1:
        raise InputError(
            f"{table.path}: several columns may be the time. Choose with --time COL. "
            + _listing(table, matches)
        )
    return {"time": matches[0]} if matches else {}


def _evident_wheel(table: Table, free: dict[int, Label]) -> int:
    matches = [i for i, label in free.items() if label.says("edges")] or list(free)
    if len(matches) != 1:
        raise InputError(f"{table.path}: say which column is the wheel, with --edges COL. {_listing(table)}")
    return matches[0]


def _evident_signals(table: Table, free: dict[int, Label]) -> dict[str, int]:
    def candidates(quantity: str) -> list[int]:
        by_unit = [
            i
            for i, x in free.items()
            if x.unit and x.unit.quantity == quantity and x.unit.name != "Hz" and not x.says("derived")
        ]
        return [i for i, x in free.items() if x.suggests(quantity)] or by_unit

    angles, speeds = candidates("angle"), candidates("speed")
    machine = [i for i in angles if free[i].says("machine")]
    others = [i for i in angles if i not in machine]
    matches = {
        "motor_angle": [i for i in others if free[i].says("motor")] or others,
        "machine_angle": machine,
        "speed": [i for i in speeds if free[i].says("motor")] or speeds,
    }
    flags = "--motor-angle COL, --machine-angle COL, --speed COL or --edges COL --teeth N"
    if any(len(indices) > 1 for indices in matches.values()):
        raise InputError(
            f"{table.path}: several columns may be the same signal. Choose with {flags}. {_listing(table)}"
        )
    if not any(matches.values()):
        raise InputError(
            f"{table.path}: no column is evidently an angle or a speed. Give {flags}. {_listing(table)}"
        )
    return {role: indices[0] for role, indices in matches.items() if indices}


def _with_unit(
    table: Table, selection: Selection, role: str, index: int, label: Label, flagged: bool
) -> Pick:
    column = table.columns[index]
    why = "" if flagged else ", chosen by its heading" if column.name else ", chosen because it rises"
    note = f"{role.replace('_', ' ').capitalize()}: {_describe(table, index)}{why}"
    if column.clock:
        return Pick(index, 1.0, False, f"{note}; clock stamps, counted in s from the first.")
    quantity = _QUANTITY.get(role)
    if role == "edges":  # the unit matters only if the column turns out to hold times
        unit = find_unit(selection.time_unit or "") or label.unit
        return Pick(index, unit.size if unit and unit.quantity == "time" else 1.0, False, f"{note}.")
    if quantity is None:
        return Pick(index, 1.0, False, f"{note}.")
    factor = selection.speed_scale if role == "speed" else None
    note += "; " if factor is None else f"; times {factor:g}, "
    flag = f"--{quantity}-unit"
    stated: Unit | None = label.unit if label.unit and label.unit.quantity == quantity else None
    if given := find_unit(getattr(selection, f"{quantity}_unit") or ""):
        overruled = f", though the file says {stated.name}" if stated and stated != given else ""
        return Pick(index, given.size * (factor or 1), False, f"{note}in {given.name}{overruled}.")
    if stated:
        return Pick(index, stated.size * (factor or 1), False, f"{note}in {stated.name}, as the file says.")
    note += f"assumed to be in {_SI[quantity]} ({flag} changes that)."
    if label.unit and factor is None:
        doubt = f"the file's unit for {_describe(table, index)} is not a known unit of {quantity}."
        if role == "time":
            raise InputError(f"{table.path}: {doubt} If it is the right column, give {flag}.")
        note += f" Warning: {doubt}"
    return Pick(index, factor or 1.0, True, note)


def _flag(role: str) -> str:
    return "--" + role.replace("_", "-")


def _describe(table: Table, index: int) -> str:
    column = table.columns[index]
    heading = column.name + (f" [{column.unit.strip('[]()')}]" if column.unit else "")
    return f"column {index + 1}" + (f" {quoted(heading)}" if heading else "")


def _listing(table: Table, indices: Sequence[int] | None = None) -> str:
    if indices is None:
        indices = [i for i, column in enumerate(table.columns) if column.numeric]
    shown = ", ".join(_describe(table, i) for i in indices[:_MAX_LISTED])
    more = f" and {len(indices) - _MAX_LISTED} more" if len(indices) > _MAX_LISTED else ""
    return f"Found: {shown or 'no numbers'}{more}."
