"""The `[calibration]` table: what `detune calibrate` and `detune identify` measured on this rig."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from detune.stores.rigfile.table import Conflict, Finite, NonNegative, Positive, Table, key

_Small = Annotated[float, Field(ge=-0.1, le=0.1)]
_Harmonic = Annotated[list[_Small], Field(min_length=2, max_length=2)]
_Point = Annotated[list[Positive], Field(min_length=3, max_length=3)]


class CalibrationTable(Table):
    twist_zero_rad: Finite | None = key(None, "motor angle less machine angle, with no torque")
    motor_error_rad: _Harmonic = key([0.0, 0.0], "[a, b]: it reads a*cos + b*sin of its angle too much")
    machine_error_rad: _Harmonic = key([0.0, 0.0], "the same for the machine's encoder")
    encoder_eccentricity_rad: NonNegative | None = key(None, "what may be left; overrides [sensors]", le=0.1)
    encoder_noise_rad: NonNegative | None = key(None, "of the noisier encoder; overrides [sensors]", le=0.1)
    stiffness: list[_Point] = key([], "[length_mm, stiffness_nm_rad, its error]", max_length=1000)
    damping_nms_rad: NonNegative | None = key(None, "overrides [drivetrain]")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("motor_error_rad", "machine_error_rad"):
            if self.twist_zero_rad is None and any(getattr(self, name)):
                raise Conflict(name, "needs twist_zero_rad beside it: run `detune calibrate --save` again")
        if any(b[0] <= a[0] or b[1] >= a[1] for a, b in pairwise(self.stiffness)):
            raise Conflict("stiffness", "must list rising lengths, each with a lower stiffness than the last")
        return self
