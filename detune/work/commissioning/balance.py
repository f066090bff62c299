"""The motor's equation of motion, fitted over all frequencies of a dwell.

While the load changes on the machine's side, (k + i·c·ω)·φ = (Js·ω² − Z)·θ1 holds at every frequency. Over a
wide band it tells the drive's stiffness Z from the coupling's, and needs no quiet spell between the blows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft
from scipy.ndimage import median_filter, uniform_filter1d

from controller import MEAN, TWIST
from detune.work.commissioning.drives import Drives, Solution
from mechanics.arrays import Complexes, Floats, Ints
from mechanics.drivetrain import Drivetrain
from vibration.frame import Frame
from vibration.lines import Analysis
from vibration.sine_fit import axes, background, fit_sinusoids

LOWEST_RAD_S, HIGHEST_SHARE = 25.0, 0.25  # of the sample rate
CLEAR = 4.0  # a bin is used where the twist around it is this many times the noise
FEWEST_BINS, MOST_BINS = 20, 150
MODEL_ERROR = 0.02  # of the motor's torques in one bin, as a share
MOST_MISFIT = 2.0  # mean χ² of a bin. Beyond it, a torque acts on the motor too
_OUTLIER = 6.0  # a bin whose χ² passes this loses its weight: noise does in one of 400
_DAMPER_STEP = 0.2  # the share by which the best drive that is tried may miss the true damper
_PASSES = 3
_NUDGE = 0.01  # 1/s, for a derivative
_LINE_BINS = 4  # on either side of a tone or an order
_SMOOTHED_BINS = 9
_BINS_PER_SAMPLE = 2.0  # under a Hann taper, neighbouring bins share their noise


class Spectra(NamedTuple):
    """The bins of a dwell that stand clear of the noise."""

    frequency: Floats
    twist: Complexes
    motor: Complexes
    sloped: Complexes  # the motor's angle under the taper's slope, which a tapered signal's derivative holds
    unsure: Floats  # the power of the motor's angle that the equation may not explain
    noise: float  # the power of one encoder's


def spectra_of(
    analysis: Analysis, tones: Sequence[float], noise: float, top: float, drivetrain: Drivetrain
) -> Spectra | None:
    """Up to the frequency `top`, or None if too few are clear. `noise` is the twist's, rms per sample."""
    # Second differences, with lost samples bridged, keep the slow motion from leaking to higher frequencies.
    whole = analysis.frame
    frame = Frame(np.diff(whole.channels, 2), whole.shaft[1:-1], whole.rate)
    residual = fit_sinusoids(background(frame, analysis.fit.background.orders)).residual
    residual[MEAN] += drivetrain.rigid_share("motor") * residual[TWIST]
    time, _, root, _ = axes(len(frame))
    gain = (2 * np.sin(np.pi * np.arange(len(frame) // 2 + 1).clip(1) / len(frame))) ** 2
    twist, motor, sloped = rfft(np.vstack((residual * root, residual[MEAN] * np.sin(np.pi * time)))) / gain
    power = noise**2 / 2 * float((root**4).sum())
    if len(bins := _clear_bins(analysis, tones, top, np.abs(twist) ** 2 / (2 * power))) < FEWEST_BINS:
        return None
    unsure = (MODEL_ERROR**2 + bins**-4.0) * uniform_filter1d(np.abs(motor) ** 2, _SMOOTHED_BINS)[bins]
    return Spectra(
        np.asarray(bins * frame.resolution, float),
        twist[bins],
        motor[bins],
        sloped[bins] * frame.resolution,
        unsure,
        power,
    )


def balance(spectra: Spectra, drivetrain: Drivetrain, drives: Drives) -> Solution | None:
    """By weighted least squares, for each drive. None if no drive makes the equation hold."""
    frequency, twist, motor, sloped, unsure, noise = spectra
    own, beside = (
        -drivetrain.motor_inertia * s**2 - drives.stiffness(np.asarray(s))
        for s in (1j * frequency, 1j * frequency + _NUDGE)
    )
    torque, inertial = own * motor + (beside - own) / _NUDGE * sloped, drivetrain.motor_inertia * frequency**2
    model = unsure * (inertial**2 + np.abs(own - inertial) ** 2)
    # The noise's own share is taken out of both sums, where it would bias the fit towards zero.
    cross, square = torque * twist.conj() - own * noise, np.maximum(np.abs(twist) ** 2 - 2 * noise, 0.0)
    weights = 1 / (model + noise * np.abs(own) ** 2)
    for _ in range(_PASSES):
        informations = weights @ square, weights @ (square * frequency**2)
        stiffness = (weights * cross.real).sum(axis=1) / informations[0]
        damping = (weights * cross.imag) @ frequency / informations[1]
        link = stiffness[:, None] + 1j * damping[:, None] * frequency
        variance = model + noise * (np.abs(own - link) ** 2 + np.abs(link) ** 2)
        misfits = np.abs(torque - link * twist) ** 2 / variance
        weights = 1 / (variance * np.maximum(misfits / _OUTLIER, 1.0) ** 2)
    misfit = (np.minimum(misfits, _OUTLIER) + np.log(np.maximum(misfits / _OUTLIER, 1.0))).sum(axis=1)
    if misfit.min() > MOST_MISFIT * len(frequency):
        return None
    scale = max(float(misfit.min()) / len(frequency), 1.0) * _BINS_PER_SAMPLE
    stiffness_error, damping_error = (np.sqrt(scale / (2 * information)) for information in informations)
    # A torque on the motor can fit too, as a drive whose damper a negative damping cancels.
    best = int(misfit.argmin())
    if stiffness[best] <= 0 or damping[best] < -3 * damping_error[best] - _DAMPER_STEP * drives.dampers[best]:
        return None
    return Solution(stiffness, stiffness_error, damping, damping_error, 2 * misfit / scale)


def _clear_bins(analysis: Analysis, tones: Sequence[float], top: float, power: Floats) -> Ints:
    """Away from the tones, which may act on the motor, and from the orders at which the encoders may err."""
    frame, noise = analysis.frame, analysis.spectrum.white[TWIST]
    bins, (slowest, fastest) = np.arange(len(power)), np.array(frame.speed_range) / frame.resolution
    clear = (bins * frame.resolution >= LOWEST_RAD_S) & (
        bins < min(HIGHEST_SHARE * len(frame), top / frame.resolution)
    )
    spans = [(tone / frame.resolution,) * 2 for tone in tones]
    erring = analysis.bounds.at_orders(analysis.fit.background.orders)[TWIST] > noise
    spans += [(order * slowest, order * fastest) for order in (np.flatnonzero(erring) + 1).tolist()]
    for low, high in spans:
        clear[max(math.floor(low) - _LINE_BINS, 0) : math.ceil(high) + _LINE_BINS] = False
    # The median, so that a lone line, such as a folded order, does not count.
    found = np.flatnonzero(clear & (median_filter(power, 2 * _SMOOTHED_BINS + 1) > CLEAR**2))
    return found[:: len(found) // MOST_BINS + 1]
