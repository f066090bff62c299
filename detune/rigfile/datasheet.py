"""What a rig file tells the controller: every table but `[scenario]`."""

import math

from controller.datasheet import DataSheet, ScrewSheet, SensorSheet
from detune.rigfile.loading import LoadedRig
from detune.rigfile.table import MM, RPM

# Braking this many lags before the target leaves the position loop almost critically damped.
BRAKING_LAGS = 3.0


def data_sheet(rig: LoadedRig) -> DataSheet:
    file = rig.file
    screw, sensors, tick = file.screw, file.sensors, 1 / file.control.tick_hz
    return DataSheet(
        drivetrain=file.drivetrain.build(),
        coupling=file.coupling.build(),
        screw=ScrewSheet(
            max_speed=screw.max_speed_mm_s * MM,
            time_constant=screw.time_constant_s,
            idle_duty=screw.no_load_current_a * screw.resistance_ohm / screw.supply_v,
            braking_time=screw.braking_time_s or BRAKING_LAGS * (screw.time_constant_s + tick),
            integral_time=screw.integral_time_s,
            tolerance=screw.tolerance_mm * MM,
        ),
        sensors=SensorSheet(
            noise=sensors.encoder_noise_rad,
            eccentricity=sensors.encoder_eccentricity_rad,
            count=math.tau / sensors.encoder_counts_per_rev,
            tachometer_ripple=sensors.tachometer_ripple,
            tachometer_step=sensors.tachometer_step_rpm * RPM,
        ),
        tick=tick,
        ratio=file.control.ratio,
        orders=tuple(file.control.orders),
        peak_torque=file.drivetrain.peak_torque_nm,
    )
