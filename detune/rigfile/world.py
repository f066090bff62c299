"""What a rig file means to the simulator."""

from detune.errors import InputError
from detune.rigfile.loading import LoadedRig
from detune.rigfile.table import MM, RPM
from mechanics.adjustable import AdjustableCoupling
from sim.bench import Setup
from sim.screw import ScrewSpec
from sim.sensors import SensorSpec

# The plant takes a step for each radian of its fastest motion; past this many a sample it would crawl.
MAX_RADIANS_PER_SAMPLE = 200


def simulated_world(rig: LoadedRig) -> Setup:
    file = rig.file
    screw, sensors = file.screw, file.sensors
    drivetrain, coupling = file.drivetrain.build(), file.coupling.build()
    shortest = coupling.min_length if isinstance(coupling, AdjustableCoupling) else 0.0
    stiffest = coupling.at(shortest) if isinstance(coupling, AdjustableCoupling) else coupling
    natural = drivetrain.natural_frequency(stiffest.stiffness() * file.scenario.stiffness_factor)
    if (fastest := max(natural, 2 * drivetrain.decay_rate)) > MAX_RADIANS_PER_SAMPLE * sensors.sample_rate_hz:
        raise InputError(
            f"{rig.name}: this drivetrain moves at up to {fastest:.3g} rad/s, too fast to simulate at "
            "sensors.sample_rate_hz. Check the inertias, damping_nms_rad and [coupling] for a slip of units."
        )
    return Setup(
        drivetrain,
        coupling,
        file.scenario.build(shortest),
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
            encoder_noise=sensors.encoder_noise_rad,
            encoder_eccentricity=sensors.encoder_eccentricity_rad,
            encoder_counts=sensors.encoder_counts_per_rev,
            tachometer_ripple=sensors.tachometer_ripple,
            tachometer_step=sensors.tachometer_step_rpm * RPM,
        ),
    )
