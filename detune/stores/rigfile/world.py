"""What a rig file means to the simulator."""

from dataclasses import replace

from controller import Calibration
from detune.errors import InputError
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.schema import RigFile
from detune.stores.rigfile.table import MM, RPM
from mechanics.adjustable import AdjustableCoupling
from mechanics.grid import GridCoupling
from sim.bench import Setup
from sim.chain import Chain
from sim.encoder import LINE_SIGMAS, EncoderError, ordinary_orders
from sim.screw import ScrewSpec
from sim.sensors import SensorSpec
from vibration.encoder_error import ErrorMap

# The plant takes a step for each radian of its fastest motion; past this many a sample it would crawl.
MAX_RADIANS_PER_SAMPLE = 200
# Encoders that are known only by their stated error use these shares of it: at low orders, and line by line.
HARMONICS_SHARE, LINES_SHARE = 0.7, 0.2
LEFT_SHARE = 0.25  # of the bounds on what a calibration leaves at order 1, each encoder keeps this share


def simulated_world(rig: LoadedRig) -> Setup:
    """The rig as `[calibration]` measured it, wherever `[scenario]` does not say otherwise."""
    file, sheet = rig.file, data_sheet(rig)
    screw, sensors, known = file.screw, file.sensors, sheet.calibration or Calibration(0.0)
    given, drivetrain = file.scenario.model_fields_set, sheet.drivetrain
    as_measured = "stiffness_factor" not in given and not file.scenario.root_compliance_rad_nm
    if given & {"motor_inertia_factor", "machine_inertia_factor"}:
        drivetrain = replace(file.drivetrain.build(), damping=drivetrain.damping)
    drivetrain = file.scenario.true_drivetrain(drivetrain)
    coupling = sheet.coupling if as_measured else file.coupling.build()
    shortest = coupling.min_length if isinstance(coupling, AdjustableCoupling) else 0.0
    stiffest = coupling.at(shortest) if isinstance(coupling, AdjustableCoupling) else coupling
    scenario = file.scenario.build(shortest, drivetrain)
    stiffness = stiffest.stiffness() * file.scenario.stiffness_factor
    fastest = max(drivetrain.natural_frequency(stiffness), 2 * drivetrain.decay_rate)
    if drivetrain.is_a_line or not scenario.is_prescribed:
        if isinstance(coupling, GridCoupling):
            raise InputError(
                f"{rig.name}: a grid coupling is simulated only between two free inertias. Remove drive, "
                "third_inertia_share, fan_load_nm, random_torque_nm and interlock_delay_s from [scenario]."
            )
        fastest = Chain(drivetrain, scenario).fastest(stiffness)
    if fastest > MAX_RADIANS_PER_SAMPLE * sensors.sample_rate_hz:
        raise InputError(
            f"{rig.name}: this drivetrain moves at up to {fastest:.3g} rad/s, too fast to simulate at "
            "sensors.sample_rate_hz. Check the inertias, damping_nms_rad, [coupling] and any drive or shaft "
            "line for a slip of units."
        )
    maps, eccentricity = (known.motor_error, known.machine_error), sheet.sensors.eccentricity
    as_mapped = bool(sheet.sensors.left) and not _gives_errors(file)
    if sheet.sensors.left:
        eccentricity = LEFT_SHARE * min(bounds[0] for bounds in sheet.sensors.left)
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
            encoder_eccentricity=eccentricity,
            known_errors=(0j, 0j) if as_mapped else (_order_one(maps[0]), _order_one(maps[1])),
            measured_errors=maps if as_mapped else None,
            encoder_counts=sensors.encoder_counts_per_rev,
            tachometer_ripple=sensors.tachometer_ripple,
            tachometer_step=sensors.tachometer_step_rpm * RPM,
            tachometer=sensors.tachometer,
            encoder_lines=sensors.encoder_lines,
            encoder_errors=None if as_mapped else _encoder_errors(file),
        ),
        sheet.twist_limit(zeroed=not file.scenario.twist_offset_rad),
    )


def _order_one(error: ErrorMap) -> complex:
    return sum(error.harmonics[:1], 0j)


def _gives_errors(file: RigFile) -> bool:
    table = file.scenario
    listed = table.motor_encoder_orders_rad, table.machine_encoder_orders_rad
    return any(x is not None for x in (*listed, table.encoder_harmonics_rad, table.encoder_line_error_rad))


def _encoder_errors(file: RigFile) -> tuple[EncoderError, EncoderError] | None:
    """Those that `[scenario]` gives, or else ordinary ones within the bound that `[sensors]` states."""
    table, stated = file.scenario, file.sensors.encoder_error_rad
    listed = table.motor_encoder_orders_rad, table.machine_encoder_orders_rad
    scale, line_error = table.encoder_harmonics_rad, table.encoder_line_error_rad
    if not _gives_errors(file):
        if not stated:
            return None
        scale = HARMONICS_SHARE * stated / sum(ordinary_orders(1.0))
        line_error = LINES_SHARE * stated / LINE_SIGMAS
    motor, machine = (
        EncoderError(
            ordinary_orders(scale or 0.0) if orders is None else tuple(orders),
            line_error or 0.0,
            (table.encoder_seed, side),
            eccentric=orders is None,
        )
        for side, orders in enumerate(listed)
    )
    return motor, machine
