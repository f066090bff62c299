"""The memory file: JSON, versioned, with a checksum. docs/outputs.md gives the format."""

import json
import zlib
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat

from controller import EARLIER, Memory, Order, Row, Series, Spell, Twisted
from detune.errors import InputError
from detune.stores import output
from detune.stores.rigfile.loading import LoadedRig

FORMAT = 1
MAX_BYTES = 4_000_000  # twice what a full memory takes
MEMORY = output.Kind("memory", b"")
_Pair = tuple[float, float]


class _Model(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Row(_Model):
    duration_s: PositiveFloat
    stiffness_nm_rad: PositiveFloat
    wind_up_rad: float
    growth_per_s: float
    frequency_rad_s: PositiveFloat
    twist_rad: _Pair
    mean_rad: _Pair
    noise_rad: tuple[NonNegativeFloat, NonNegativeFloat]
    slack: NonNegativeFloat
    seen: bool
    steady: bool
    still: bool

    @classmethod
    def of(cls, row: Row) -> "_Row":
        twist, mean = ((x.real, x.imag) for x in row.phasors)
        values = row.duration, row.formula, row.wind_up, row.s.real, row.s.imag, twist, mean, row.noise
        return cls.model_validate(
            dict(zip(cls.model_fields, (*values, row.slack, row.seen, row.steady, row.still), strict=True))
        )

    def build(self) -> Row:
        place = EARLIER, self.duration_s, self.stiffness_nm_rad, self.wind_up_rad
        s, phasors = (
            complex(self.growth_per_s, self.frequency_rad_s),
            (complex(*self.twist_rad), complex(*self.mean_rad)),
        )
        return Row(*place, s, phasors, self.noise_rad, self.slack, self.seen, self.steady, self.still)


class _Series(_Model):
    order: Annotated[int, Field(ge=0)]
    error_rad: _Pair
    likely_error_rad: _Pair
    forced: bool
    free: bool
    rows: Annotated[list[_Row], Field(min_length=1)]

    @classmethod
    def of(cls, x: Series) -> "_Series":
        rows = [*map(_Row.of, x.rows)]
        return cls(
            order=x.order,
            error_rad=x.error,
            likely_error_rad=x.likely,
            forced=x.forced,
            free=x.free,
            rows=rows,
        )

    def build(self) -> Series:
        rows = tuple(row.build() for row in self.rows)
        return Series(rows, self.order, self.error_rad, self.likely_error_rad, self.forced, self.free)


class _Spell(_Model):
    speed_rad_s: PositiveFloat
    load_nm: NonNegativeFloat
    orders: list[tuple[PositiveFloat, Literal["motor", "machine"], NonNegativeFloat]]


class _Learnt(_Model):
    series: list[_Series]
    evidence: list[_Series]
    spells: list[_Spell]
    step_twist_rad: NonNegativeFloat
    step_stiffness_nm_rad: PositiveFloat
    step_age_s: float


class _Unusable(Exception):
    """Its message says what the file is."""


def as_text(memory: Memory, rig: LoadedRig) -> str:
    learnt = _Learnt(
        series=[*map(_Series.of, memory.series)],
        evidence=[*map(_Series.of, memory.evidence)],
        spells=[_Spell(speed_rad_s=x.speed, load_nm=x.load, orders=[*x.orders]) for x in memory.spells],
        step_twist_rad=memory.step.twist,
        step_stiffness_nm_rad=memory.step.formula,
        step_age_s=memory.step_age,
    ).model_dump()
    return json.dumps(
        {"detune_memory": FORMAT, "rig": _identity(rig), "crc32": _checksum(learnt), "learnt": learnt}
    )


def from_text(text: str) -> Memory:
    """Raises ValueError, KeyError or TypeError if it is damaged."""
    document = json.loads(text)
    if _checksum(document["learnt"]) != document["crc32"]:
        raise ValueError("its checksum is wrong")
    learnt = _Learnt.model_validate(document["learnt"])
    return Memory(
        tuple(x.build() for x in learnt.series),
        tuple(x.build() for x in learnt.evidence),
        tuple(Spell(x.speed_rad_s, x.load_nm, tuple(map(Order._make, x.orders))) for x in learnt.spells),
        Twisted(learnt.step_twist_rad, learnt.step_stiffness_nm_rad),
        learnt.step_age_s,
    )


def read(path: Path, rig: LoadedRig) -> tuple[Memory, str | None]:
    """And a message, if the file could not be used and has been set aside.

    A missing file is an empty memory.
    """
    if path.is_file() and Path(rig.name).is_file() and path.samefile(rig.name):
        raise InputError(f"{path} is the rig file. Give the memory a name of its own, such as memory.json.")
    output.check((path, MEMORY))
    try:
        return (_usable(path, rig) if path.exists() else Memory()), None
    except _Unusable as problem:
        aside = next(p for n in count(1) if not (p := path.with_name(f"{path.name}.{n}.aside")).exists())
        path.rename(aside)
        return (
            Memory(),
            f"The memory {path} {problem}. It is kept as {aside.name}, and the rig is learnt afresh.",
        )


def write(path: Path, memory: Memory, rig: LoadedRig) -> None:
    with output.replacing(path) as file:
        file.write(as_text(memory, rig).encode())


def _usable(path: Path, rig: LoadedRig) -> Memory:
    try:
        with path.open(encoding="utf-8-sig") as file:
            document = json.loads(text := file.read(MAX_BYTES))
        if document["detune_memory"] > FORMAT:
            raise InputError(
                f"{path} was written by a later release. Upgrade detune, or name another memory."
            )
        memory, ours = from_text(text), _identity(rig)
        differing = [f"[{name}]" for name in ours if ours[name] != document["rig"][name]]
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise _Unusable("is damaged, or is no memory") from None
    if differing:
        raise _Unusable(f"was made with another {' and '.join(differing)} in the rig file")
    return memory


def _identity(rig: LoadedRig) -> dict[str, int]:
    """Of the tables that a reading depends on."""
    tables = {name: getattr(rig.file, name) for name in ("coupling", "sensors", "drivetrain", "calibration")}
    return {
        name: _checksum(table.model_dump(exclude_defaults=True, exclude={"peak_torque_nm"}))
        for name, table in tables.items()
    }


def _checksum(value: Any) -> int:
    return zlib.crc32(json.dumps(value, sort_keys=True).encode())
