"""`doctor`'s check of the encoders' repeatable error, against what the rig file states or has calibrated.

At one speed, error and whole-order vibration look alike. So the figures are upper bounds, and only the twist
at the stiff end, which vibration hardly moves, is taken as proof of a problem.
"""

import math
from dataclasses import replace

import numpy as np

from controller import STALE_MAP, TWIST, DataSheet, MapWatch, mixing
from detune.stores.rigfile.table import RPM
from detune.work.commissioning.encoders import is_stiff
from detune.work.commissioning.speeds import SLOWEST_RAD_S
from detune.work.device.shaft import raw_frame
from hal.rig import Samples, Status
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Complexes, Floats
from vibration.encoder_error import ErrorMap
from vibration.error_fit import order_count, whole_orders
from vibration.frame import FEWEST_SAMPLES

# A twist at the whole orders under this share of the permissible one may well be real.
REAL_TWIST = 0.01
# The furthest line is about three standard deviations out, and interpolation leaves 0.8 of their rms.
PEAK_PER_RMS = 4.0
FIGURE_MARGIN = 1.2  # on the figure to state, for the next day's temperature
_CALIBRATE = "Run `detune calibrate --save` again."


def corrected(samples: Samples, sheet: DataSheet) -> Samples:
    """With the calibrated error taken off each reading."""
    if (known := sheet.calibration) is None:
        return samples
    motor, machine = (
        angle - error.at(np.nan_to_num(angle))
        for angle, error in (
            (samples.motor_angle, known.motor_error),
            (samples.machine_angle, known.machine_error),
        )
    )
    return replace(samples, motor_angle=motor, machine_angle=machine)


def judge(samples: Samples, rate: float, sheet: DataSheet, status: Status) -> tuple[str, str | None]:
    """What was found, and a remedy or None."""
    if len(samples) < FEWEST_SAMPLES or not np.isfinite(samples.motor_angle + samples.machine_angle).all():
        return "not measured: it takes valid samples", None
    frame = raw_frame(sheet, rate, [corrected(samples, sheet)])
    if np.ptp(frame.channels[0] - frame.channels[1]) > 1:
        return "not measured: the encoders do not turn together", None
    if frame.speed_range[0] < SLOWEST_RAD_S or order_count([frame]) < 2:
        return f"not measured: run this again at a steady speed above {SLOWEST_RAD_S / RPM:.0f} rpm", None
    phasors, noise = whole_orders(frame, mixing(sheet.drivetrain))
    sensors = sheet.sensors
    by_line = _by_line(noise, sheet)
    first, higher = np.abs(phasors[:, 0]), np.array([_higher(row) for row in phasors]) + by_line
    motor, machine = higher[1:].tolist()
    found = (
        f"motor {first[1]:.1e} rad once a turn and {motor:.1e} above that, machine {first[2]:.1e} and "
        f"{machine:.1e}, with any real vibration at whole orders"
    )
    # What two encoders within their bounds, and a real torque, can put into the twist.
    real = math.inf
    if isinstance(coupling := sheet.coupling, AdjustableCoupling) and is_stiff(status, sheet):
        springs = coupling.at(coupling.min_length)
        real = REAL_TWIST * springs.permissible_twist()
    eccentric = first[TWIST] > 2 * sensors.eccentricity + real
    erring = higher[TWIST] > 2 * sensors.error + real

    if sheet.sensors.left:
        watch = MapWatch(sheet)
        watch.note(0, samples)
        moved = f"An encoder has moved or lost its zero, unless the machine's torque pulsates. {_CALIBRATE}"
        return (
            f"once corrected: {found}",
            STALE_MAP if watch.stale else moved if eccentric or erring else None,
        )
    figure = f"sensors.encoder_error_rad = {_rounded_up(max(motor, machine)):.1e}"
    wanted = [figure] * bool(erring)
    if eccentric and sheet.calibration is not None:
        return found, f"More is left once a turn than the calibration allows. {_CALIBRATE}"
    if eccentric:
        wanted.append(f"sensors.encoder_eccentricity_rad = {_rounded_up(float(first[1:].max())):.1e}")
    if wanted:
        return found, (
            f"The encoders err by more than the rig file says, which would pass for vibration. State "
            f"{' and '.join(wanted)}, or run `detune calibrate --save`."
        )
    return f"{found}; {figure} covers it" if max(motor, machine) else f"{found}; nothing need be stated", None


def _higher(phasors: Complexes) -> float:
    """The peak of all orders above the first. One of them alone may be a little taller."""
    peak = ErrorMap(tuple(phasors.tolist())).above(1).peak
    return max(peak, float(np.abs(phasors[1:]).max()))


def _by_line(noise: Floats, sheet: DataSheet) -> Floats:
    """At one speed it looks like noise, so it is all that exceeds the stated noise by half."""
    expected = math.hypot(sheet.sensors.noise, sheet.sensors.count / math.sqrt(12)) * np.array(
        [math.sqrt(2), 1, 1]
    )
    excess = np.sqrt(np.maximum(noise**2 - expected**2, 0.0)) * (noise > 1.5 * expected)
    return np.asarray(PEAK_PER_RMS * excess * bool(sheet.sensors.lines))


def _rounded_up(angle: float) -> float:
    """With the margin, to two digits."""
    if not angle:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(FIGURE_MARGIN * angle)) - 1)
    return math.ceil(FIGURE_MARGIN * angle / unit) * unit
