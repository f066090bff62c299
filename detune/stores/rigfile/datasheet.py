"""What a rig file tells the controller: every table but `[scenario]`."""

import math
from dataclasses import replace

from controller import Calibration, DataSheet, ScrewSheet, SensorSheet
from detune.stores.rigfile.calibration import CalibrationTable
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.table import MM, RPM
from mechanics.adjustable import AdjustableCoupling

# Braking this many lags before the target leaves the position loop almost critically damped.
BRAKING_LAGS = 3.0


def data_sheet(rig: LoadedRig) -> DataSheet:
    file = rig.file
    screw, sensors, tick = file.screw, file.sensors, 1 / file.control.tick_hz
    measured, drivetrain, coupling = file.calibration, file.drivetrain.build(), file.coupling.build()
    if isinstance(coupling, AdjustableCoupling):
        coupling = replace(coupling, measured=tuple((length * MM, k) for length, k, _ in measured.stiffness))
    error = _either(measured.encoder_error_rad, sensors.encoder_error_rad or 0.0)
    left = tuple(measured.twist_left_rad), tuple(measured.mean_left_rad)
    return DataSheet(
        drivetrain=replace(drivetrain, damping=_either(measured.damping_nms_rad, drivetrain.damping)).scaled(
            _either(measured.motor_inertia_kgm2, drivetrain.motor_inertia) / drivetrain.motor_inertia,
            _either(measured.machine_inertia_kgm2, drivetrain.machine_inertia) / drivetrain.machine_inertia,
        ),
        coupling=coupling,
        screw=ScrewSheet(
            max_speed=screw.max_speed_mm_s * MM,
            time_constant=screw.time_constant_s,
            idle_duty=screw.no_load_current_a * screw.resistance_ohm / screw.supply_v,
            braking_time=screw.braking_time_s or BRAKING_LAGS * (screw.time_constant_s + tick),
            integral_time=screw.integral_time_s,
            tolerance=screw.tolerance_mm * MM,
        ),
        sensors=SensorSheet(
            noise=_either(measured.encoder_noise_rad, sensors.encoder_noise_rad),
            eccentricity=_either(measured.encoder_eccentricity_rad, sensors.encoder_eccentricity_rad),
            count=math.tau / sensors.encoder_counts_per_rev,
            tachometer_ripple=sensors.tachometer_ripple,
            tachometer_step=sensors.tachometer_step_rpm * RPM,
            error=error,
            order_errors=tuple(min(twist + mean, error) for twist, mean in zip(*left, strict=True))[1:],
            lines=sensors.encoder_lines,
            tachometer=sensors.tachometer,
            fine_error=measured.fine_left_rad if left[0] else None,
            left=left if left[0] else (),
            unstated=(
                measured.encoder_eccentricity_rad is None
                and "encoder_eccentricity_rad" not in sensors.model_fields_set,
                measured.encoder_error_rad is None and sensors.encoder_error_rad is None,
            ),
        ),
        tick=tick,
        ratio=file.control.ratio,
        orders=tuple(file.control.orders),
        peak_torque=file.drivetrain.peak_torque_nm,
        calibration=_calibration(measured),
        grace=file.control.unattended_grace_s,
        interlock_delay=file.control.interlock_delay_s,
    )


def _either(measured: float | None, stated: float) -> float:
    return stated if measured is None else measured


def _calibration(table: CalibrationTable) -> Calibration | None:
    if table.twist_zero_rad is None:
        return None
    return Calibration(math.remainder(table.twist_zero_rad, math.tau), *table.error_maps())
