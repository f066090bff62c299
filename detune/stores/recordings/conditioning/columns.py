"""Which column is which signal, and in which unit: from the flags, or else from the headings."""

from collections.abc import Sequence
from dataclasses import dataclass

from detune.errors import InputError
from detune.stores.recordings.formats.labels import Label, Unit, find_unit, fold, parse_label
from detune.stores.recordings.formats.table import Table, quoted
from detune.stores.recordings.selection import Selection

ANGLES = ("motor_angle", "machine_angle")
_MOTIONS = (*ANGLES, "speed", "edges")
_QUANTITY = {
    "time": "time",
    "motor_angle": "angle",
    "machine_angle": "angle",
    "speed": "speed",
    "torque": "torque",
}
_SI = {"time": "s", "angle": "rad", "speed": "rad/s", "torque": "N·m"}
_MAX_LISTED = 40


@dataclass(frozen=True)
class Pick:
    index: int
    scale: float  # to SI
    assumed: bool  # neither a flag nor the file gave the unit
    note: str
    column: str  # its number and heading, for messages
    label: Label
    flagged: bool  # the user named it
    warning: str = ""


def pick_columns(table: Table, selection: Selection) -> dict[str, Pick]:
    """The columns to read, by the name of their field in `Selection`."""
    labels = [parse_label(column.name, column.unit) for column in table.columns]
    found = {
        role: _named(table, labels, role, wanted)
        for role in ("time", *_MOTIONS, "torque", "input")
        if (wanted := getattr(selection, role)) is not None
    }
    flagged = set(found)

    def free() -> dict[int, Label]:
        return {i: x for i, x in enumerate(labels) if table.columns[i].numeric and i not in found.values()}

    if selection.teeth is not None and "edges" not in found and len(free()) == 1:
        found["edges"] = _evident_wheel(table, free())  # a list of edge times looks like the time
    if "time" not in found and selection.rate is None:
        found |= _evident_time(table, free())
    if selection.teeth is not None and "edges" not in found:
        found["edges"] = _evident_wheel(table, free())
    if not found.keys() & _MOTIONS:
        try:
            found |= _evident_signals(table, free(), selection.counts_per_rev is not None)
        except InputError:
            if "torque" not in found:  # which needs the speed only for its orders
                raise
    if selection.counts_per_rev is not None and not found.keys() & ANGLES:
        raise InputError(
            f"{table.path}: say which column holds the counts, with --motor-angle COL. {listing(table)}"
        )
    for role, index in found.items():
        if twin := next((other for other in found if other != role and found[other] == index), None):
            raise InputError(
                f"{table.path}: {_describe(table, index)} cannot be both {_flag(role)} and {_flag(twin)}. "
                + listing(table)
            )
    return {r: _with_unit(table, selection, r, i, labels[i], r in flagged) for r, i in found.items()}


def no_time(table: Table) -> InputError:
    return InputError(
        f"{table.path}: no column is evidently the time. Give --time COL, or --rate HZ. {listing(table)}"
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
            or [i for i, column in enumerate(table.columns) if fold(column.alias) == fold(wanted) != ""]
        )
    start = f"{table.path}: {_flag(role)} {quoted(wanted)}"
    if not matches:
        hint = "" if wanted.isascii() else " If the names look garbled, give --encoding."
        raise InputError(f"{start} is not a column. {listing(table)}{hint}")
    if len(matches) > 1:
        raise InputError(f"{start} fits several columns. Give its number. {listing(table, matches)}")
    if not table.columns[matches[0]].numeric:
        raise InputError(f"{start} holds no numbers in its first rows. {listing(table)}")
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
            + listing(table, matches)
        )
    return {"time": matches[0]} if matches else {}


def _evident_wheel(table: Table, free: dict[int, Label]) -> int:
    matches = [i for i, label in free.items() if label.says("edges")] or list(free)
    if len(matches) != 1:
        raise InputError(f"{table.path}: say which column is the wheel, with --edges COL. {listing(table)}")
    return matches[0]


def _evident_signals(table: Table, free: dict[int, Label], counted: bool) -> dict[str, int]:
    def candidates(quantity: str) -> list[int]:
        by_unit = [
            i
            for i, x in free.items()
            if x.unit and x.unit.quantity == quantity and x.unit.name != "Hz" and not x.says("derived")
        ]
        named = [i for i, x in free.items() if x.suggests(quantity)]
        # A bare n is the speed in a German file, and the row's number in many others.
        return [i for i in named if free[i].unit or free[i].words != {"n"}] or by_unit or named

    angles, speeds = candidates("angle"), candidates("speed")
    angles = [i for i in angles if i not in speeds or not free[i].says("sensor")]  # an encoder's speed
    surely_speed = any(free[i].unit or free[i].words != {"n"} for i in speeds)
    if counted or not (angles or surely_speed):
        in_counts = [i for i, x in free.items() if x.unit and x.unit.quantity == "counts"]
        angles = [i for i in angles if i in in_counts] or angles or in_counts
        angles = angles or (list(free) if counted and len(free) == 1 else [])
    else:  # raw counts are of no use without their number in a turn
        usable = [i for i in angles if not ((unit := free[i].unit) and unit.quantity == "counts")]
        angles = usable if usable or surely_speed else angles
    machine = [i for i in angles if free[i].says("machine")]
    others = [i for i in angles if i not in machine]
    matches = {
        "motor_angle": [i for i in others if free[i].says("motor")] or others,
        "machine_angle": machine,
        "speed": [i for i in speeds if free[i].says("motor")] or speeds,
    }
    if not any(matches.values()):
        matches = {"torque": candidates("torque")}
    flags = "--motor-angle COL, --machine-angle COL, --speed COL, --torque COL or --edges COL --teeth N"
    if any(len(indices) > 1 for indices in matches.values()):
        raise InputError(
            f"{table.path}: several columns may be the same signal. Choose with {flags}. {listing(table)}"
        )
    if not any(matches.values()):
        raise InputError(
            f"{table.path}: no column is evidently an angle or a speed. Give {flags}. {listing(table)}"
        )
    return {role: indices[0] for role, indices in matches.items() if indices}


def _with_unit(
    table: Table, selection: Selection, role: str, index: int, label: Label, flagged: bool
) -> Pick:
    column = table.columns[index]
    why = "" if flagged else ", chosen by its heading" if column.name else ", chosen because it rises"
    note = f"{role.replace('_', ' ').capitalize()}: {_describe(table, index)}{why}"

    def pick(scale: float, note: str, assumed: bool = False, warning: str = "") -> Pick:
        return Pick(index, scale, assumed, note, _describe(table, index), label, flagged, warning)

    if column.clock:
        return pick(1.0, f"{note}; clock stamps, counted in s from the first.")
    if role in ANGLES and selection.counts_per_rev is not None:
        return pick(1.0, f"{note}; {selection.counts_per_rev:.10g} counts to a turn.")
    quantity = _QUANTITY.get(role)
    if role == "edges":  # the unit matters only if the column turns out to hold times or periods
        unit = find_unit(selection.time_unit or "") or label.unit
        return (
            pick(unit.size, f"{note}.") if unit and unit.quantity == "time" else pick(1.0, f"{note}.", True)
        )
    if quantity is None:
        return pick(1.0, f"{note}.")
    factor = selection.speed_scale if role == "speed" else None
    note += "; " if factor is None else f"; times {factor:g}, "
    flag = f"--{quantity}-unit"
    stated: Unit | None = label.unit if label.unit and label.unit.quantity == quantity else None
    if given := find_unit(getattr(selection, f"{quantity}_unit", None) or ""):
        overruled = f", though the file says {stated.name}" if stated and stated != given else ""
        counted = role in ANGLES and label.unit and label.unit.quantity == "counts"
        doubt = "The file says that the angle is in counts. If so, give --counts-per-rev." if counted else ""
        return pick(given.size * (factor or 1), f"{note}in {given.name}{overruled}.", warning=doubt)
    if stated:
        return pick(stated.size * (factor or 1), f"{note}in {stated.name}, as the file says.")
    note += f"assumed to be in {_SI[quantity]}" + ("." if role == "torque" else f" ({flag} changes that).")
    doubt = ""
    if label.unit and factor is None:
        doubt = f"file's unit for {_describe(table, index)} is not a known unit of {quantity}."
        if role == "time":
            raise InputError(f"{table.path}: the {doubt} If it is the right column, give {flag}.")
    return pick(factor or 1.0, note, True, doubt and f"The {doubt}")


def _flag(role: str) -> str:
    return "--" + role.replace("_", "-")


def _describe(table: Table, index: int) -> str:
    column = table.columns[index]
    heading = column.name + (f" [{column.unit.strip('[]()')}]" if column.unit else "")
    return f"column {index + 1}" + (f" {quoted(heading)}" if heading else "")


def listing(table: Table, indices: Sequence[int] | None = None) -> str:
    if indices is None:
        indices = [i for i, column in enumerate(table.columns) if column.numeric]
    shown = ", ".join(_describe(table, i) for i in indices[:_MAX_LISTED])
    more = f" and {len(indices) - _MAX_LISTED} more" if len(indices) > _MAX_LISTED else ""
    return f"Found: {shown or 'no numbers'}{more}."
