"""What one line shows of the coupling's stiffness, by the phasors of the twist φ and of the mean angle.

With a torque on one side only, the other disc's equation of motion gives k + i·c·ω:

    (k + i·c·ω)·φ = −Js·θ1'' − Z·θ1   (torque on the machine, or free ringing)
                  = +Jm·θ2''          (torque on the motor)

Z is the drive's own dynamic stiffness. Neither it nor the side is known, and each choice gives another k. So
the answer is a likelihood over a grid of factors, in which a choice counts only if its damping is possible.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from controller.estimator.history import mixing
from controller.tuning import (
    DAMPING_RANGE,
    DRIVE_CHANCE,
    DRIVE_LAGS_S,
    DRIVE_RAD_S,
    FACTOR_DRIFT,
    FACTOR_RANGE,
    MODEL_ERRORS,
    MOST_EVIDENCE,
)
from mechanics.arrays import Complexes, Floats
from mechanics.drivetrain import Drivetrain, Side
from vibration.lines import Line, Phasor
from vibration.tuning import SIGNIFICANT

STEP = 0.02
LOGS = STEP * np.arange(round(math.log(FACTOR_RANGE[0]) / STEP), round(math.log(FACTOR_RANGE[1]) / STEP) + 1)
FACTORS = np.exp(LOGS)
_MODEL_PHASE = 0.1  # the model errs in inertia, which is real: this share of its error is in the damping
# A drive is a damper behind a lag τ: Z = K·iωτ/(1 + iωτ). The lags that are tried, and half the step between
# them:
_LAGS = np.geomspace(*DRIVE_LAGS_S, 12)[:, None]
_LAG_STEP = math.log(_LAGS.item(1) / _LAGS.item(0)) / 2


def second_derivative(phasor: Phasor, carrier: float) -> complex:
    """Of (a + b·t)·exp(iωt), at the frame's centre."""
    return carrier * (2j * phasor.slope - carrier * phasor.value)


def dynamic_stiffness(line: Line, drivetrain: Drivetrain, side: Side) -> tuple[complex, float]:
    """k + i·c·ω if the torque acts on `side` and there is no drive, and the error that no k changes."""
    link, noise, bound = _balance(line, drivetrain, side)
    return link, math.hypot(noise, bound / math.sqrt(3))


def _balance(line: Line, drivetrain: Drivetrain, side: Side) -> tuple[complex, float, float]:
    """The same, with the standard error from noise apart from the bound on the encoders' error."""
    carrier, (twist, mean) = line.carrier.frequency, line.phasors
    inertia, size = _other_inertia(drivetrain, side), abs(twist.value)
    torque = inertia * second_derivative(mean, carrier) - drivetrain.inertia * second_derivative(
        twist, carrier
    )
    noise = carrier * math.hypot(
        inertia * carrier * mean.error,
        2 * inertia * mean.slope_error,
        2 * drivetrain.inertia * twist.slope_error,
    )
    return torque / twist.value, noise / size, abs(inertia) * carrier**2 * mean.bound / size


def allowing_for_beats(line: Line, duration: float) -> Line:
    """Two close tones on opposite sides obey neither equation, and their channels beat out of step.

    So the mean angle is trusted only as far as it keeps its ratio to the twist through the frame.
    """
    twist, mean = line.phasors
    ratio = mean.value / twist.value
    noise = SIGNIFICANT * math.hypot(mean.slope_error, abs(ratio) * twist.slope_error)
    drift = max(abs(mean.slope - ratio * twist.slope) - noise, 0.0) * duration / 2
    return line._replace(phasors=(twist, mean._replace(error=math.hypot(mean.error, drift))))


def likelihood(line: Line, drivetrain: Drivetrain, formula: float, sides: tuple[Side, ...]) -> Floats:
    """Of each factor on the stiffness `formula`, for the best of the sides that the torque may act on."""
    frequency, (twist, mean) = line.frequency, line.phasors
    stiffness, damping = formula * FACTORS, drivetrain.damping * frequency
    per_twist = (drivetrain.inertia * frequency**2 - stiffness) / abs(twist.value)
    best = np.full(len(LOGS), math.exp(-MOST_EVIDENCE))
    for side in sides:
        link, noise, bound = _balance(line, drivetrain, side)
        # The twist and the mean angle are made of the same two encoders, so their noise is correlated.
        of_mean = -_other_inertia(drivetrain, side) * frequency**2 * mean.error / abs(twist.value)
        of_twist, model = per_twist * twist.error, MODEL_ERRORS[side] * stiffness
        variance = noise**2 + of_twist**2 + 2 * _correlation(drivetrain) * of_mean * of_twist
        of_damping = damping * (DAMPING_RANGE[link.imag > damping] - 1) / 2  # the range is two errors
        errors = _Errors(
            variance + model**2,
            variance + of_damping**2 + (_MODEL_PHASE * model) ** 2,
            bound + np.abs(per_twist) * twist.bound,
        )
        left = link - stiffness - 1j * damping
        fit = _fit(left, errors)
        if side == "machine":
            lag, motor = 1j * frequency * _LAGS, mean.value / twist.value + drivetrain.rigid_share("motor")
            strongest = drivetrain.motor_inertia * DRIVE_RAD_S**2 * lag / (1 + lag) * motor
            faked = mean.bound / (abs(motor * twist.value) + 1e-300)
            driven = _fit_with_drive(left, errors, np.asarray(strongest), faked)
            fit = np.maximum(fit, DRIVE_CHANCE * driven)
            fit *= driven.max() / fit.max()  # the side as a whole is as good as its best fit
        best = np.maximum(best, fit)
    return np.asarray(best / best.max())


def carried(fits: Floats, measured_at: float, length: float) -> Floats:
    """A likelihood at another length, blurred by how far the factor may have drifted."""
    drift = FACTOR_DRIFT * abs(math.log(length / measured_at)) if length else 0.0
    return np.asarray(gaussian_filter1d(fits, drift / STEP + 0.1, mode="nearest"))


def _other_inertia(drivetrain: Drivetrain, side: Side) -> float:
    """Of the disc on which no torque acts, with the sign that it has in its equation."""
    return -drivetrain.motor_inertia if side == "machine" else drivetrain.machine_inertia


def _correlation(drivetrain: Drivetrain) -> float:
    twist, mean = mixing(drivetrain)
    return float(twist @ mean / np.hypot(*twist) / np.hypot(*mean))


class _Errors(NamedTuple):
    """Of what each factor leaves unexplained."""

    real: Floats  # the variance in k
    imaginary: Floats  # and in c·ω
    bound: Floats  # on the encoders' error. It never averages out, so anything within it fits equally well


def _fit(left: Complexes, errors: _Errors) -> Floats:
    beyond = np.maximum(1 - errors.bound / (np.abs(left) + 1e-300), 0.0)
    misfit = beyond**2 * (left.real**2 / errors.real + left.imag**2 / errors.imaginary)
    return np.asarray(np.exp(-np.minimum(misfit / 2, 2 * MOST_EVIDENCE)))


def _fit_with_drive(left: Complexes, errors: _Errors, strongest: Complexes, faked: float) -> Floats:
    """For the best of all drives. `strongest` is the most that one of each lag can add to `left`.

    The share `faked` of the motor's swing may be its encoder's error, and so may that of the drive's torque.
    """
    real, imaginary = (
        strongest.real / (errors.real + errors.bound**2),
        strongest.imag / (errors.imaginary + errors.bound**2),
    )
    share = (left.real * real + left.imag * imaginary) / (
        strongest.real * real + strongest.imag * imaginary + 1e-300
    )
    drives = strongest * share.clip(0, 1)
    between = _Errors(  # a true drive's lag lies between two of those tried
        errors.real + (_LAG_STEP * drives.real / 2) ** 2,
        errors.imaginary + (_LAG_STEP * drives.imag / 2) ** 2,
        errors.bound + faked * np.abs(drives),
    )
    return np.asarray(_fit(left - drives, between).max(axis=0))
