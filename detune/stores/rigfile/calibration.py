"""The `[calibration]` table: what `detune calibrate` and `detune identify` measured on this rig."""

import base64
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from detune.stores.rigfile.table import Conflict, Finite, NonNegative, Positive, Table, key
from vibration.encoder_error import ErrorMap

MOST_LISTED_ORDERS, MOST_FINE_POINTS = 1000, 2**16
_FULL_SCALE = 127  # of a fine map's signed bytes


def _decodes(text: str) -> str:
    try:
        base64.b64decode(text, validate=True)
    except ValueError:
        raise ValueError("is damaged: run `detune calibrate --save` on a copy without this key") from None
    return text


_Small = Annotated[float, Field(ge=-0.1, le=0.1)]
_Harmonic = Annotated[list[_Small], Field(min_length=2, max_length=2)]
_Harmonics = Annotated[list[_Harmonic], Field(max_length=MOST_LISTED_ORDERS)]
_Bounds = Annotated[list[Annotated[float, Field(ge=0, le=0.1)]], Field(max_length=MOST_LISTED_ORDERS)]
_Fine = Annotated[str, Field(max_length=MOST_FINE_POINTS * 4 // 3), AfterValidator(_decodes)]
_Point = Annotated[list[Positive], Field(min_length=3, max_length=3)]
_MAP_KEYS = [f"{side}_{name}" for side in ("motor", "machine") for name in ("orders_rad", "fine")]


class CalibrationTable(Table):
    twist_zero_rad: Finite | None = key(None, "motor angle less machine angle, with no torque")
    motor_error_rad: _Harmonic = key([0.0, 0.0], "[a, b]: it reads a*cos + b*sin of its angle too much")
    machine_error_rad: _Harmonic = key([0.0, 0.0], "the same for the machine's encoder")
    motor_orders_rad: _Harmonics = key([], "such pairs at orders 2, 3, ...")
    machine_orders_rad: _Harmonics = key([], "such pairs at orders 2, 3, ...")
    fine_step_rad: NonNegative = key(0, "one unit of the two maps from line to line", le=1e-3)
    motor_fine: _Fine = key("", "signed bytes in base64, at even steps through a turn")
    machine_fine: _Fine = key("", "the same for the machine's encoder")
    encoder_eccentricity_rad: NonNegative | None = key(None, "what may be left; overrides [sensors]", le=0.1)
    encoder_error_rad: NonNegative | None = key(None, "the same above order 1; overrides [sensors]", le=0.1)
    twist_left_rad: _Bounds = key([], "what may be left in the twist at orders 1, 2, ...")
    mean_left_rad: _Bounds = key([], "and in the inertia-weighted mean angle")
    fine_left_rad: NonNegative | None = key(None, "and in each encoder above those orders", le=0.1)
    encoder_noise_rad: NonNegative | None = key(None, "of the noisier encoder; overrides [sensors]", le=0.1)
    stiffness: list[_Point] = key([], "[length_mm, stiffness_nm_rad, its error]", max_length=1000)
    damping_nms_rad: NonNegative | None = key(None, "overrides [drivetrain]")
    motor_inertia_kgm2: Positive | None = key(None, "overrides [drivetrain]")
    machine_inertia_kgm2: Positive | None = key(None, "overrides [drivetrain]")

    @model_validator(mode="after")
    def _check(self) -> Self:
        again = "run `detune calibrate --save` again"
        for name in ("motor_error_rad", "machine_error_rad", *_MAP_KEYS, "twist_left_rad"):
            if self.twist_zero_rad is None and any(getattr(self, name)):
                raise Conflict(name, f"needs twist_zero_rad beside it: {again}")
        if (self.motor_fine or self.machine_fine) and not self.fine_step_rad:
            raise Conflict("fine_step_rad", f"must stand beside motor_fine and machine_fine: {again}")
        if len(self.twist_left_rad) != len(self.mean_left_rad):
            raise Conflict("mean_left_rad", f"must list as many orders as twist_left_rad: {again}")
        if any(b[0] <= a[0] or b[1] >= a[1] for a, b in pairwise(self.stiffness)):
            raise Conflict("stiffness", "must list rising lengths, each with a lower stiffness than the last")
        return self

    def error_maps(self) -> tuple[ErrorMap, ErrorMap]:
        """The motor's and the machine's."""
        step = self.fine_step_rad
        return (
            _error_map([self.motor_error_rad, *self.motor_orders_rad], self.motor_fine, step),
            _error_map([self.machine_error_rad, *self.machine_orders_rad], self.machine_fine, step),
        )


def _error_map(pairs: Sequence[Sequence[float]], fine: str, step: float) -> ErrorMap:
    """The fine map is the smooth curve through its points: its orders reach to under half their number."""
    points = np.frombuffer(base64.b64decode(fine), np.int8)
    harmonics = np.zeros(max(len(pairs), (len(points) - 1) // 2), complex)
    if len(points):
        higher = np.fft.rfft(points * (2 * step / len(points)))[1 : (len(points) + 1) // 2]
        harmonics[len(pairs) : len(higher)] = higher[len(pairs) :]
    harmonics[: len(pairs)] = [complex(a, -b) for a, b in pairs]
    return ErrorMap(tuple(harmonics.tolist()))


def error_map_keys(maps: Sequence[ErrorMap], listed: int) -> dict[str, object]:
    """The keys that hold the motor's and the machine's map, with so many orders written out as pairs."""
    lows, fines = [], []
    for error in maps:
        low, count = (*error.harmonics, *[0j] * listed)[:listed], len(error.harmonics)
        lows.append([[float(f"{x.real:.5g}"), float(f"{-x.imag:.5g}")] for x in low])
        higher = np.append(np.zeros(listed + 1), error.harmonics[listed:])
        fines.append(np.fft.irfft(higher, 2 * count + 2) * (count + 1) if higher.any() else np.zeros(0))
    step = float(f"{1.01 * np.abs(np.concatenate(fines)).max(initial=0.0) / _FULL_SCALE:.3g}")
    motor, machine = (
        base64.b64encode(np.rint(x / (step or 1)).astype(np.int8).tobytes()).decode() for x in fines
    )
    return {
        "motor_error_rad": lows[0][0],
        "machine_error_rad": lows[1][0],
        "motor_orders_rad": lows[0][1:],
        "machine_orders_rad": lows[1][1:],
        "fine_step_rad": step,
        "motor_fine": motor,
        "machine_fine": machine,
    }
