"""What the user says about a recording. Imports nothing heavy: the command line loads it for `--help`."""

import math
from dataclasses import dataclass

from detune.errors import InputError

# The units that flags offer, and their size in SI.
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
ANGLE_UNITS = {"rad": 1.0, "deg": math.tau / 360, "rev": math.tau}
SPEED_UNITS = {"rad/s": 1.0, "rpm": math.tau / 60, "Hz": math.tau}


@dataclass(frozen=True)
class Selection:
    """A column is a header name or a 1-based number, as text. None leaves the choice to the reader."""

    time: str | None = None
    time_unit: str | None = None
    rate: float | None = None  # Hz
    motor_angle: str | None = None
    machine_angle: str | None = None
    angle_unit: str | None = None
    speed: str | None = None
    speed_unit: str | None = None
    speed_scale: float | None = None
    edges: str | None = None
    teeth: int | None = None
    input: str | None = None  # the motor's torque or current
    start: float | None = None  # s, in the file's own time
    end: float | None = None
    encoding: str | None = None
    decimal: str | None = None  # "point" or "comma"
    counts_per_rev: float | None = None
    gear_ratio: float | None = None  # motor turns for one of the machine
    torque: str | None = None  # a transducer in the shaft
    sheet: str | None = None  # of a workbook

    def __post_init__(self) -> None:
        for name, units in (
            ("time_unit", TIME_UNITS),
            ("angle_unit", ANGLE_UNITS),
            ("speed_unit", SPEED_UNITS),
            ("decimal", ("point", "comma")),
        ):
            if getattr(self, name) not in (None, *units):
                raise InputError(f"{name} must be one of {', '.join(units)}.")
        for name in "rate", "teeth", "counts_per_rev", "gear_ratio":
            if not 0 < (1 if (value := getattr(self, name)) is None else value) < math.inf:
                raise InputError(f"{name} must be greater than 0, not {value}.")
        if self.time is not None and self.rate is not None:
            raise InputError("--time and --rate both say when the samples were taken. Give one of them.")
        if self.edges is not None and self.teeth is None:
            raise InputError("--edges needs --teeth N: the number of teeth, counting missing ones too.")
        if self.teeth is not None and self.speed is not None:
            raise InputError("--speed and a toothed wheel both give the speed. Give one of them.")
        if self.counts_per_rev is not None and self.angle_unit is not None:
            raise InputError(
                "--counts-per-rev and --angle-unit both give the angle's unit. Give one of them."
            )
        if self.speed_scale == 0:
            raise InputError("--speed-scale 0 would erase the speed. Give the column's worth per unit.")
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise InputError(f"--start {self.start:g} must be earlier than --end {self.end:g}.")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding {self.encoding} is not known. Examples: utf-8, utf-16, cp1250, cp1251, gbk."
            ) from None
