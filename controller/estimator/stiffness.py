"""The coupling's true stiffness, from the phasors of the twist φ and of the mean angle.

With a torque on one side only, the other disc's equation of motion gives k + i·c·ω:

    (k + i·c·ω)·φ = −Js·θ1'' − Z·θ1   (torque on the machine, or free ringing)
                  = +Jm·θ2''          (torque on the motor)

Z is the drive's own dynamic stiffness. Neither it nor the side is known, and each choice gives another k. So
the belief is a likelihood over a grid of factors, in which a choice counts only if its damping is possible.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from controller.datasheet import DataSheet
from controller.estimate import Stiffness
from controller.estimator.history import mixing
from controller.estimator.setting import Setting
from controller.tuning import (
    DAMPING_RANGE,
    DRIVE_CHANCE,
    DRIVE_LAGS_S,
    DRIVE_RAD_S,
    FACTOR_DRIFT,
    FACTOR_RANGE,
    FACTOR_SPREAD,
    FORMULA_ERROR,
    IDENTIFIED_ERROR,
    INERTIA_ERROR,
    MEDIUM_S,
    MODEL_ERRORS,
    MOST_EVIDENCE,
    SHORT_S,
)
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Complexes, Floats
from mechanics.drivetrain import Drivetrain, Side
from vibration.lines import Line, Phasor
from vibration.tuning import SIGNIFICANT

_STEP = 0.02
_LOGS = _STEP * np.arange(
    round(math.log(FACTOR_RANGE[0]) / _STEP), round(math.log(FACTOR_RANGE[1]) / _STEP) + 1
)
_FACTORS = np.exp(_LOGS)
_MODEL_PHASE = 0.1  # the model errs in inertia, which is real: this share of its error is in the damping
_TAIL = math.erfc(SIGNIFICANT / math.sqrt(2)) / 2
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


def _allowing_for_beats(line: Line, duration: float) -> Line:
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
    stiffness, damping = formula * _FACTORS, drivetrain.damping * frequency
    per_twist = (drivetrain.inertia * frequency**2 - stiffness) / abs(twist.value)
    best = np.full(len(_LOGS), math.exp(-MOST_EVIDENCE))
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


class _Source(NamedTuple):
    """What one tone, or the free ringing, has shown at the present length."""

    duration: float  # of the frames, s
    newest: Floats  # the likelihood by the newest frame
    either: Floats  # and by that or the one before, if short or no longer, since random torque can upset one
    sure: bool  # a free ringing, or a tone in a frame that is long enough to show a beat


class StiffnessEstimator:
    """What was measured at another length still counts, blurred by how far the factor may have drifted."""

    def __init__(self, sheet: DataSheet) -> None:
        self._sheet = sheet
        self.belief = Stiffness(spread=FORMULA_ERROR)
        self._length = math.nan  # at which `_sources` were measured
        self._sources: dict[Hashable, _Source] = {}
        self._earlier: tuple[float, Floats] | None = None  # a length, and the likelihood there
        self._believed_at = math.nan
        self._sure, self._certain = (
            True,
            1.0,
        )  # of the newest evidence, and the certain factor when it last was

    @property
    def supported(self) -> bool:
        """Whether the belief rests on any measurement, now or by `identify`."""
        coupling = self._sheet.coupling
        identified = isinstance(coupling, AdjustableCoupling) and coupling.measured
        return bool(self._sources or self._earlier or identified)

    def observe(self, source: Hashable, line: Line, duration: float, setting: Setting, free: bool) -> None:
        """A line of a frame in which the screw rested. Each source counts once, by its longest frame."""
        self._move_to(setting.length)
        last = self._sources.get(source)
        if (last is None or duration >= last.duration) and not line.change_only:
            sides: tuple[Side, ...] = ("machine",) if free else ("machine", "motor")
            if not free and duration >= SHORT_S:  # in less, a resonance that builds up looks the same
                line = _allowing_for_beats(line, duration)
            newest = likelihood(line, self._sheet.drivetrain, setting.formula, sides)
            short = duration < MEDIUM_S / 2
            alike = last.newest if last and (short or duration == last.duration) else newest
            either = np.maximum(newest, alike)
            self._sources[source] = _Source(duration, newest, either, free or not short)
            self._sure = any(known.sure for known in self._sources.values())
            self._believed_at = math.nan

    def keep(self, sources: set[Hashable]) -> None:
        """What the others showed becomes part of the past, so that their number stays bounded."""
        if self._sources.keys() - sources:
            self._retire()

    def at(self, length: float) -> Stiffness:
        if length != self._believed_at:
            self._move_to(length)
            self._believed_at = length
            if self.supported:
                self.belief = self._guarded(_belief(self._prior(length) * self._evidence(length)))
        return self.belief

    def _guarded(self, belief: Stiffness) -> Stiffness:
        """Short frames cannot part two close tones, so by themselves they never change what may trip."""
        if self._sure:
            self._certain = belief.certain_factor
        low, high = belief.plausible
        return replace(belief, plausible=(min(low, self._certain), max(high, self._certain)))

    def _move_to(self, length: float) -> None:
        if not math.isclose(length, self._length, rel_tol=_STEP):
            self._retire()
            self._length = length

    def _retire(self) -> None:
        if self._sources:
            prior, before, after = (
                self._prior(self._length),
                self._carried(self._length),
                self._evidence(self._length),
            )
            if self._earlier is None or _is_news(prior * after, prior * before):
                self._earlier = self._length, after
            self._sources, self._believed_at = {}, math.nan

    def _carried(self, length: float) -> Floats:
        if self._earlier is None:
            return np.ones(len(_LOGS))
        measured_at, earlier = self._earlier
        drift = FACTOR_DRIFT * abs(math.log(length / measured_at)) if length else 0.0
        return np.asarray(gaussian_filter1d(earlier, drift / _STEP + 0.1, mode="nearest"))

    def _evidence(self, length: float) -> Floats:
        """All sources share one drive and the same encoders, so they intersect, and do not multiply."""
        evidence = self._carried(length)
        evidence /= evidence.max()
        for source in self._sources.values():
            evidence = np.minimum(evidence, source.either)
        return np.asarray(np.maximum(evidence / evidence.max(), math.exp(-MOST_EVIDENCE)))

    def _prior(self, length: float) -> Floats:
        coupling, near, chance = self._sheet.coupling, FORMULA_ERROR, 0.5
        if isinstance(coupling, AdjustableCoupling) and coupling.measured:
            nearest = min(max(length, coupling.measured[0][0]), coupling.measured[-1][0])
            near, chance = math.hypot(IDENTIFIED_ERROR, FACTOR_DRIFT * math.log(length / nearest)), 1 - _TAIL
        return chance * _bell(near) + (1 - chance) * _bell(FACTOR_SPREAD)


@lru_cache(maxsize=4)
def _bell(spread: float) -> Floats:
    return np.asarray(np.exp(-((_LOGS / spread) ** 2) / 2) / spread)


def _quantiles(density: Floats, errors: float) -> tuple[float, float]:
    """The logarithms of the factor between which a normal density would span so many errors either way."""
    cumulative, tail = density.cumsum(), math.erfc(errors / math.sqrt(2)) / 2
    low, high = np.interp(
        np.array([tail, 1 - tail]) * cumulative.item(-1), cumulative - density / 2, _LOGS
    ).tolist()
    return low, high


def _spread(density: Floats) -> float:
    low, high = _quantiles(density, 2)
    return (high - low) / 4


def _is_news(after: Floats, before: Floats) -> bool:
    """Whether evidence has narrowed a density, or moved the belief out of what it allowed."""
    low, high = _quantiles(before, 2)
    return _spread(after) < _spread(before) or not low <= math.log(_belief(after).factor) <= high


def _belief(density: Floats) -> Stiffness:
    """The factor is measured once it is better known than the formula is trusted, or is clearly not 1.

    Until then the formula stands, as far as the measurements let it.
    """
    spread = _spread(density)
    error = math.hypot(spread, INERTIA_ERROR)
    chance_as_stated = density[np.abs(_LOGS) < 2 * FORMULA_ERROR].sum() / density.sum()
    measured = error < FORMULA_ERROR or chance_as_stated < math.erfc(math.sqrt(2))  # that of two errors

    # The factor is the median if that is so, or the density is narrow. Otherwise it is the nearest to 1.
    first, last = _quantiles(density, 0 if measured or spread < FORMULA_ERROR else 2)
    factor = math.exp(min(max(0.0, first), last))

    low, high = _quantiles(density, SIGNIFICANT)
    half = math.hypot((high - low) / 2, SIGNIFICANT * INERTIA_ERROR)
    plausible = math.exp((low + high) / 2 - half), math.exp((low + high) / 2 + half)
    return Stiffness(factor, error if measured else None, plausible, min(spread, FORMULA_ERROR))
