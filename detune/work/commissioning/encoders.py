"""`detune calibrate`: the twist's zero, and each encoder's error map and noise."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from controller import DataSheet, SensorSheet, mixing
from detune.errors import InputError
from detune.stores.rigfile.calibration import error_map_keys
from detune.stores.rigfile.table import MM, RPM
from detune.work.commissioning.drives import possible_drives
from detune.work.commissioning.result import CalibrationResult, Recommendation
from detune.work.commissioning.speeds import record_speeds
from detune.work.device.ticker import Halted, Ticker
from hal.rig import Status
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.drivetrain import Drivetrain
from mechanics.transmission import Transmission
from vibration.error_fit import EncoderFit, fit_encoders
from vibration.error_parting import RULED_OUT, Responses

PATIENCE_S = 600.0
# The zero is taken at the stiff end, where a load left on the shaft twists the springs least.
LONGEST_SHARE = 1.5  # of the shortest length
# The true stiffness over the sheet's may be any of these. The presumed one comes first.
FACTORS = np.array([1.0, *np.geomspace(0.4, 5.0, 14)])
FACTOR_SPREAD = 0.7  # of their logarithms, which makes the far ones less likely
# A torque is presumed to keep its size. It may grow as these powers of the speed, if the readings insist.
POWERS = np.array([0.0, 1.0, 2.0])
# The χ² by which the other side, or a drive, must fit better than the presumed one, to be preferred.
UNPRESUMED = 6.0


def calibrate(
    ticker: Ticker,
    sheet: DataSheet,
    patience: float,
    say: Callable[[str], None],
    next_speed: Callable[[], None] = lambda: None,
) -> Recommendation[CalibrationResult]:
    """Listens for two steady speeds, for up to `patience` seconds. `say` tells the operator what to do."""
    try:
        ticker.listen(0)
        stiffness = sheet.springs(_checked_length(ticker, sheet)).stiffness()
        steady, changing = record_speeds(ticker, sheet, patience, say, next_speed)
    except (Halted, KeyboardInterrupt) as halt:
        return Recommendation(CalibrationResult(done=False, message=str(halt) or "Interrupted."), {})
    respond = partial(responses, sheet.drivetrain, stiffness)
    fit = fit_encoders(steady, changing, mixing(sheet.drivetrain), respond, sheet.sensors.lines)
    result = _result(fit, [frame.speed for frame in steady], sheet.sensors)
    return Recommendation(result, _table(fit, sheet.sensors))


def is_stiff(status: Status, sheet: DataSheet) -> bool:
    """Whether the coupling is as stiff as it can be, or nearly."""
    coupling = sheet.coupling
    if not isinstance(coupling, AdjustableCoupling):
        return True
    return status.homed and status.length <= LONGEST_SHARE * coupling.min_length


def _checked_length(ticker: Ticker, sheet: DataSheet) -> float:
    if not is_stiff(status := ticker.status, sheet):
        where = f"is at {status.length / MM:.1f} mm" if status.homed else "has not been homed"
        raise InputError(
            f"The screw {where}. The zero must be taken at the stiff end, where a load cannot falsify it. "
            "Stop the shaft and run `detune home`; in a rehearsal, leave out scenario.start_length_mm."
        )
    return status.length


def responses(drivetrain: Drivetrain, stiffness: float, frequencies: Floats) -> Responses:
    """Of the twist and the mean angle to 1 N·m, for each side, stiffness, drive and growth with the speed.

    The machine is the usual source, so it comes first and is presumed.
    """
    link = stiffness * FACTORS[:, None, None, None] + 1j * drivetrain.damping * frequencies
    s = np.asarray(1j * frequencies)
    drives = possible_drives(drivetrain, strengths=4, lags=2).stiffness(s)
    sides = Transmission(drivetrain.end("motor", s, drives[None]), drivetrain.end("machine", s))
    twist, machine = sides.receptances(link)
    angles = np.stack((machine + twist, machine), axis=1)[::-1]
    channels = np.einsum("ce,sefdvn->sfdvcn", mixing(drivetrain), angles).reshape(
        -1, len(frequencies), 2, frequencies.shape[1]
    )
    growth = np.abs(frequencies / frequencies[0]) ** POWERS[:, None, None]
    penalties = np.add.outer(
        np.add.outer(2 * RULED_OUT * (POWERS > 0), (0.0, UNPRESUMED)),
        np.add.outer(
            (np.log(FACTORS) / FACTOR_SPREAD) ** 2 + (FACTORS != 1), UNPRESUMED * (np.arange(len(drives)) > 0)
        ),
    )
    return Responses(np.concatenate(channels * growth[:, None, :, None]), penalties.ravel())


def _result(fit: EncoderFit, speeds: list[float], sensors: SensorSheet) -> CalibrationResult:
    motor, machine = ((*error.harmonics, 0j)[0] for error in fit.maps)
    motor_higher, machine_higher = (error.above(1).peak for error in fit.maps)
    motor_noise, machine_noise = (_without_rounding(noise, sensors) for noise in fit.noise.tolist())
    return CalibrationResult(
        speeds_rpm=tuple(speed / RPM for speed in speeds),
        twist_zero_rad=fit.zero,
        motor_error_rad=(motor.real, -motor.imag),
        machine_error_rad=(machine.real, -machine.imag),
        motor_higher_error_rad=motor_higher,
        machine_higher_error_rad=machine_higher,
        highest_order=max(len(error.harmonics) for error in fit.maps),
        residual_eccentricity_rad=fit.each_left.item(0),
        residual_error_rad=fit.all_left,
        motor_noise_rad=motor_noise,
        machine_noise_rad=machine_noise,
        order_one_torque_nm=fit.torques.item(0),
        vibrating_orders=tuple((np.flatnonzero(fit.vibrating) + 1).tolist()),
    )


def _without_rounding(noise: float, sensors: SensorSheet) -> float:
    """The controller adds the counts' rounding itself. Where that hides the noise, the stated one stands."""
    rounding = sensors.count / math.sqrt(12)
    return math.sqrt(noise**2 - rounding**2) if noise > 1.2 * rounding else min(sensors.noise, rounding)


def _table(fit: EncoderFit, sensors: SensorSheet) -> dict[str, object]:
    """Every key is given, so that none of an earlier calibration stays."""
    twist, mean = ([_two_digits(bound) for bound in row] for row in fit.left.tolist())
    return {
        "twist_zero_rad": round(fit.zero, 9),
        "encoder_noise_rad": _two_digits(_without_rounding(float(fit.noise.max()), sensors)),
        "encoder_eccentricity_rad": _two_digits(fit.each_left.item(0)),
        "encoder_error_rad": _two_digits(fit.all_left),
        "twist_left_rad": twist,
        "mean_left_rad": mean,
        "fine_left_rad": _two_digits(fit.fine_left),
        **error_map_keys(fit.maps, fit.low_orders),
    }


def _two_digits(angle: float) -> float:
    """A rig file takes no angle over 0.1 rad as an encoder's error."""
    return min(float(f"{angle:.2g}"), 0.1)
