"""What `identify` can tell of the stated inertias, on which every stiffness that it measures rests.

A vibration shows k/J, and in which proportion the two discs swing. A known torque shows k itself.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft

from controller import INERTIA_ERROR, MEAN, TWIST, DataSheet, frame_of
from detune.work.commissioning.result import IdentificationResult, Point
from detune.work.commissioning.stepping import Stop
from detune.work.surveys.modal import MIN_SAMPLES
from vibration.frame import Frame
from vibration.modal_fits import Measured
from vibration.sine_fit import axes, background, fit_sinusoids

LOAD_ERROR = 0.03  # of the owner's figure for the mean torque
WRONG = 2 * INERTIA_ERROR  # in the logarithm: an inertia or a stiffness that is further out is named
_PEAK = 0.04  # the share of a natural frequency within which the discs swing as in its mode
_CLEAR = 30.0  # the twist's power there, over that of the spectrum's median
_LEAST_SWING_ERROR = 0.02  # a drive, and a torque that acts on one side, bend the mode's shape
_OTHER_MODE = 0.15  # a swing that is further than this from the longest springs' is not that of two discs
_FLEXES = "the resonance there is not the coupling's alone"
_STATE_THE_LINE = (
    "The drivetrain has a mode of its own among these lengths. Describe its shafts and discs as "
    "[[drivetrain.machine_side]] or [[drivetrain.motor_side]], and run `detune identify` again."
)
_ENCODERS = "The two encoders seem to be swapped: exchange their cables, and calibrate again."
_SWAPPED = "Nothing that was measured can be trusted until that is mended."


class _Dwell(NamedTuple):
    frame: Frame
    stiffness: float  # by the stated inertias
    swing: float | None = None


def checked(
    curve: IdentificationResult, stops: Sequence[Stop], sheet: DataSheet, rate: float, load: float | None
) -> IdentificationResult:
    """`load` is the mean torque with which the motor drove the machine, if the owner knows it."""
    dwells = [
        _Dwell(frame := frame_of(sheet, rate, stop.blocks), stiffness, _swing(frame, stiffness, sheet))
        for stop, point in zip(stops, curve.points, strict=True)
        if (stiffness := point.stiffness_nm_rad)
    ]
    if not dwells:
        return _unmeasured(curve, stops, sheet, rate)
    if wrong := {dwell.stiffness for dwell in _of_other_modes(dwells, curve.drive_stiffness_nm_rad or 0.0)}:
        dwells = [dwell for dwell in dwells if dwell.stiffness not in wrong]
        if len(dwells) < 2:  # nothing confirms the longest either
            wrong |= {dwell.stiffness for dwell in dwells}
        points = tuple(
            Point(x.length_mm, x.formula_nm_rad, note=_FLEXES) if x.stiffness_nm_rad in wrong else x
            for x in curve.points
        )
        if len(dwells) < 2:
            return IdentificationResult(points=points, done=False, message=_STATE_THE_LINE)
        curve = replace(curve, points=points)
    share, torque = _motors_share(dwells), _mean_torque(dwells, sheet)
    if swapped := _swapped(share, torque, sheet, load):
        return replace(curve, done=False, message=f"{swapped} {_SWAPPED}")
    if load is None:
        return replace(curve, warnings=_doubts(curve))
    if torque.uncertainty > WRONG / 2 * abs(torque.value):
        weak = (
            f"{load:g} N·m twists the springs too little to check the inertias. Use more, or longer springs."
        )
        return replace(curve, warnings=(weak, *_doubts(curve)))
    error = math.hypot(LOAD_ERROR, torque.uncertainty / torque.value)
    return _parted(curve, sheet, Measured(load / torque.value, error), share)


def _unmeasured(
    curve: IdentificationResult, stops: Sequence[Stop], sheet: DataSheet, rate: float
) -> IdentificationResult:
    """Swapped encoders fit no equation of motion, but the twist still has a sign."""
    dwells = [
        _Dwell(frame_of(sheet, rate, stop.blocks), point.formula_nm_rad)
        for stop, point in zip(stops, curve.points, strict=True)
        if sum(map(len, stop.blocks)) >= MIN_SAMPLES
    ]
    if dwells and (torque := _mean_torque(dwells, sheet)).value < -3 * torque.uncertainty:
        cause = f"Nothing could be measured, and the motor lags the machine. {_ENCODERS}"
        return replace(curve, done=False, message=cause)
    return curve


def _mean_torque(dwells: Sequence[_Dwell], sheet: DataSheet) -> Measured:
    """By the stated inertias, and positive if the motor leads. Long springs show it best."""
    twists = np.array([
        math.copysign(1, frame.velocity) * float(frame.channels[TWIST] @ axes(len(frame)).averaging)
        for frame, *_ in dwells
    ])  # fmt: skip
    compliances = np.array([1 / dwell.stiffness for dwell in dwells])
    twists = (twists + math.pi) % math.tau - math.pi
    torque = float(twists @ compliances / (compliances @ compliances))
    scatter = float(np.abs(twists - torque * compliances).max())
    return Measured(torque, math.hypot(sheet.sensors.angle_error, scatter) / float(compliances.max()))


def _swing(frame: Frame, stiffness: float, sheet: DataSheet) -> float | None:
    """The share of the twist that the machine's disc makes in the mode. For two discs it is Js/(Js + Jm)."""
    if sheet.drivetrain.is_a_line:
        return None
    orders = min(int(0.4 * len(frame) / max(frame.turns, 1)), 12) * (frame.turns > 4)
    left = fit_sinusoids(background(frame, orders)).residual * np.hanning(len(frame))
    spectra, natural = rfft(left), sheet.drivetrain.natural_frequency(stiffness) / frame.resolution
    twist, mean = spectra[:, round(natural * (1 - _PEAK)) : round(natural * (1 + _PEAK)) + 1][[TWIST, MEAN]]
    power = np.abs(twist) ** 2
    if not (len(power) and power.mean() > _CLEAR * np.median(np.abs(spectra[TWIST]) ** 2)):
        return None
    return sheet.drivetrain.rigid_share("machine") - float((mean * twist.conj()).real.sum() / power.sum())


def _of_other_modes(dwells: Sequence[_Dwell], drive: float) -> list[_Dwell]:
    """Two discs swing in one proportion at every length. Shorter springs than show another are no better.

    The spring of the `drive` must be too soft to move the resonance from where the swing was read.
    """
    free = (pair for pair in enumerate(dwells) if drive < 2 * _PEAK * pair[1].stiffness)
    swings = [(place, dwell.swing) for place, dwell in free if dwell.swing is not None]
    odd = (place for place, swing in swings if abs(swing - swings[-1][1]) > _OTHER_MODE)
    return [*dwells[: max(odd, default=-1) + 1]]


def _motors_share(dwells: Sequence[_Dwell]) -> Measured | None:
    if not (shares := [dwell.swing for dwell in dwells if dwell.swing is not None]):
        return None
    scatter = float(np.std(shares)) if len(shares) > 1 else 3 * _LEAST_SWING_ERROR
    return Measured(float(np.median(shares)), math.hypot(_LEAST_SWING_ERROR, scatter))


def _swapped(share: Measured | None, torque: Measured, sheet: DataSheet, load: float | None) -> str | None:
    lagging = torque.value * math.copysign(1, load or 1) < -3 * torque.uncertainty
    if load and lagging:
        return (
            f"The twist has the wrong sign for --load-nm, which is positive if the motor drives. {_ENCODERS}"
        )
    stated = sheet.drivetrain.rigid_share("machine")
    if not share or (share.value - 0.5) * math.copysign(1, 0.5 - stated) < 3 * share.uncertainty:
        return None
    if abs(share.value - stated) < 0.4:  # discs that are much alike may only be somewhat wrong
        return None
    seen = "The disc that is stated to be the heavier swings the more."
    inertias = "motor_inertia_kgm2 and machine_inertia_kgm2 seem to be swapped: exchange them."
    if torque.value > 3 * torque.uncertainty:
        return f"{seen} {inertias}"
    if lagging:
        return f"{seen} The motor also lags the machine. {_ENCODERS}"
    return f"{seen} {_ENCODERS} Or else {inertias} A load on the machine would tell which."


def _doubts(curve: IdentificationResult) -> tuple[str, ...]:
    """At the longest springs, where their roots' compliance counts least."""
    point = [point for point in curve.points if point.stiffness_nm_rad][-1]
    factor = (point.stiffness_nm_rad or 0.0) / point.formula_nm_rad
    if abs(math.log(factor)) < WRONG:
        return ()
    return (
        f"The springs read {factor:.2f} times the formula, but they would read the same if the stated "
        f"inertias were {factor:.2f} times the true ones. The twist limit stays no wider than the formula's. "
        "Run it again under a known load, with --load-nm, to tell the two apart.",
    )


def _parted(
    curve: IdentificationResult, sheet: DataSheet, scale: Measured, share: Measured | None
) -> IdentificationResult:
    """`scale` is the true k, and so the true J, over what the stated inertias gave. Its error is a share."""
    stated = sheet.drivetrain.motor_inertia, sheet.drivetrain.machine_inertia
    inertia, (motor, machine) = scale.value * sheet.drivetrain.inertia, stated
    if share and share.uncertainty < WRONG / 2 * min(share.value, 1 - share.value):
        motor, machine = inertia / (1 - share.value), inertia / share.value
    elif sheet.drivetrain.is_a_line or max(stated) < 2 * inertia:  # no one disc is likely to be the cause
        motor, machine = scale.value * motor, scale.value * machine
    elif motor <= machine:  # the twist hardly feels the heavier disc
        motor = 1 / (1 / inertia - 1 / machine)
    else:
        machine = 1 / (1 / inertia - 1 / motor)
    warnings = [
        f"The stated inertia is wrong: {side}_inertia_kgm2 is {given:.3g}, and measures {found:.3g}."
        for side, given, found in zip(("motor", "machine"), stated, (motor, machine), strict=True)
        if abs(math.log(found / given)) > WRONG
    ]
    points = tuple(_scaled(point, scale) for point in curve.points)
    last = [point for point in points if point.stiffness_nm_rad][-1]
    if abs(math.log(factor := (last.stiffness_nm_rad or 0.0) / last.formula_nm_rad)) > WRONG:
        warnings.append(f"The formula is wrong for these springs: their stiffness is {factor:.2f} times its.")
    damping, damping_error, drive = (
        x and x * scale.value
        for x in (curve.damping_nms_rad, curve.damping_error_nms_rad, curve.drive_stiffness_nm_rad)
    )
    return IdentificationResult(
        points=points,
        damping_nms_rad=damping,
        damping_error_nms_rad=damping_error,
        drive_stiffness_nm_rad=drive,
        motor_inertia_kgm2=motor,
        machine_inertia_kgm2=machine,
        warnings=tuple(warnings),
    )


def _scaled(point: Point, scale: Measured) -> Point:
    if not (point.stiffness_nm_rad and point.measurement_error_nm_rad):
        return point
    stiffness, own = scale.value * point.stiffness_nm_rad, scale.value * point.measurement_error_nm_rad
    whole = math.hypot(own, scale.uncertainty * stiffness)
    return replace(
        point, stiffness_nm_rad=stiffness, stiffness_error_nm_rad=whole, measurement_error_nm_rad=own
    )
