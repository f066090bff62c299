"""What `calibrate` and `identify` found. The attributes are the keys of their JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

from detune.stores.rigfile.saving import save_calibration


@dataclass(frozen=True, kw_only=True)
class Measurement:
    done: bool = True
    message: str | None = None  # why not
    backup: str | None = None  # the rig file as it was, if the result was saved over one

    @property
    def ok(self) -> bool:
        """False where the command exits with 1."""
        return self.done


@dataclass(frozen=True, kw_only=True)
class CalibrationResult(Measurement):
    """Of `detune calibrate`. Unless it is `done`, there are no figures."""

    speeds_rpm: tuple[float, ...] = ()
    twist_zero_rad: float | None = None
    motor_error_rad: tuple[float, float] | None = None  # at order 1: the cosine's and the sine's coefficients
    machine_error_rad: tuple[float, float] | None = None
    motor_higher_error_rad: float | None = None  # the peak of all higher orders together
    machine_higher_error_rad: float | None = None
    highest_order: int | None = None  # in the maps
    residual_eccentricity_rad: float | None = None  # bounds on what the maps leave in either encoder
    residual_error_rad: float | None = None
    motor_noise_rad: float | None = None
    machine_noise_rad: float | None = None
    order_one_torque_nm: float | None = None  # the real vibration, which was left in
    vibrating_orders: tuple[int, ...] = ()  # at which there was any


@dataclass(frozen=True)
class Point:
    """The stiffness at one length. Errors are one standard deviation."""

    length_mm: float
    formula_nm_rad: float
    stiffness_nm_rad: float | None = None
    stiffness_error_nm_rad: float | None = None  # with that of the stated inertias
    note: str = ""  # how it was measured, or why it was not
    measurement_error_nm_rad: float | None = None  # if the inertias are exactly as stated


@dataclass(frozen=True, kw_only=True)
class IdentificationResult(Measurement):
    """Of `detune identify --link LINK`."""

    points: tuple[Point, ...] = ()
    damping_nms_rad: float | None = None
    damping_error_nms_rad: float | None = None
    drive_stiffness_nm_rad: float | None = None  # the motor's own spring, if one showed
    motor_inertia_kgm2: float | None = None  # these two, if a known load has parted them from the stiffness
    machine_inertia_kgm2: float | None = None
    warnings: tuple[str, ...] = ()


Found = TypeVar("Found", bound=Measurement)


@dataclass(frozen=True)
class Recommendation(Generic[Found]):
    result: Found
    table: Mapping[str, object]  # the keys of `[calibration]`
    halt: BaseException | None = None  # what cut the measuring short

    def saved_in(self, path: Path | None) -> Found:
        """The result, with its backup. Nothing is saved without a path, or after a failure."""
        if path is None or not self.result.done:
            return self.result
        return replace(self.result, backup=str(save_calibration(path, self.table)))
