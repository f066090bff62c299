"""What a rig file means to the simulator."""

from dataclasses import replace

from controller import Calibration
from detune.errors import InputError
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.table import MM, RPM
from mechanics.adjustable import AdjustableCoupling
from sim.bench import Setup
from sim.screw import ScrewSpec
from sim.sensors import SensorSpec

# The plant takes a step for each radian of its fastest motion; past this many a sample it would crawl.
MAX_RADIANS_PER_SAMPLE = 200


def simulated_world(rig: LoadedRig) -> Setup:
    """The rig as `[calibration]` measured it, wherever `[scenario]` does not say otherwise."""
    file, sheet = rig.file, data_sheet(rig)
    screw, sensors, known = file.screw, file.sensors, sheet.calibration or Calibration(0.0)
    as_measured = file.scenario.stiffness_factor == 1 and not file.scenario.root_compliance_rad_nm
    drivetrain, coupling = sheet.drivetrain, sheet.coupling if as_measured else file.coupling.build()
    shortest = coupling.min_length if isinstance(coupling, AdjustableCoupling) else 0.0
    stiffest = coupling.at(shortest) if isinstance(coupling, AdjustableCoupling) else coupling
    natural = drivetrain.natural_frequency(stiffest.stiffness() * file.scenario.stiffness_factor)
    if (fastest := max(natural, 2 * drivetrain.decay_rate)) > MAX_RADIANS_PER_SAMPLE * sensors.sample_rate_hz:
        raise InputError(
            f"{rig.name}: this drivetrain moves at up to {fastest:.3g} rad/s, too fast to simulate at "
            "sensors.sample_rate_hz. Check the inertias, damping_nms_rad and [coupling] for a slip of units."
        )
    scenario = file.scenario.build(shortest)
    return Setup(
        drivetrain,
        coupling,
        replace(scenario, twist_offset=scenario.twist_offset or known.twist_zero),
        ScrewSpec(
            max_speed=screw.max_speed_mm_s * MM,
            backlash=screw.backlash_mm * MM,
            position_step=screw.position_step,
            time_constant=screw.time_constant_s,
            supply=screw.supply_v,
            resistance=screw.resistance_ohm,
            no_load_current=screw.no_load_current_a,
            current_limit=screw.current_limit_a,
            friction=screw.friction,
        ),
        SensorSpec(
            sample_rate=sensors.sample_rate_hz,
            encoder_noise=sheet.sensors.noise,
            encoder_eccentricity=sheet.sensors.eccentricity,
            known_errors=(known.motor_error, known.machine_error),
            encoder_counts=sensors.encoder_counts_per_rev,
            tachometer_ripple=sensors.tachometer_ripple,
            tachometer_step=sensors.tachometer_step_rpm * RPM,
        ),
    )
