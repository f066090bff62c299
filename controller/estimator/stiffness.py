"""The coupling's true stiffness, from the phasors of the twist φ and of the mean angle.

With a torque on one side only, the other disc's equation of motion gives k + i·c·ω:

    (k + i·c·ω)·φ = −Js·θ1'' − Z·θ1   (torque on the machine, or free ringing)
                  = +Jm·θ2''          (torque on the motor)

Z is the drive's own dynamic stiffness. Neither it nor the side is known, and each choice gives another k. So
the belief is a likelihood over a grid of factors, in which a choice counts only if its damping is possible.
"""

import math
from collections.abc import Hashable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from controller.datasheet import DataSheet
from controller.estimate import Stiffness
from controller.estimator.history import mixing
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
    MODEL_ERRORS,
    MOST_EVIDENCE,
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
_TAIL = math.erfc(SIGNIFICANT / math.sqrt(2)) / 2
# A drive is a damper behind a lag τ: Z = K·iωτ/(1 + iωτ). The lags that are tried, and half the step between
# them:
_LAGS = np.geomspace(*DRIVE_LAGS_S, 12)[:, None]
_LAG_STEP = math.log(_LAGS.item(1) / _LAGS.item(0)) / 2


def second_derivative(phasor: Phasor, carrier: float) -> complex:
    """Of (a + b·t)·exp(iωt), at the frame's centre."""
    return carrier * (2j * phasor.slope - carrier * phasor.value)


def standard_error(phasor: Phasor) -> float:
    """With the encoders' error, of unknown phase and of any size up to its bound."""
    return math.hypot(phasor.error, phasor.bound / math.sqrt(3))


def dynamic_stiffness(line: Line, drivetrain: Drivetrain, side: Side) -> tuple[complex, float]:
    """k + i·c·ω if the torque acts on `side` and there is no drive, and the error that no k changes."""
    carrier, (twist, mean) = line.carrier.frequency, line.phasors
    inertia = _other_inertia(drivetrain, side)
    torque = inertia * second_derivative(mean, carrier) - drivetrain.inertia * second_derivative(
        twist, carrier
    )
    error = carrier * math.hypot(
        inertia * carrier * standard_error(mean),
        2 * inertia * mean.slope_error,
        2 * drivetrain.inertia * twist.slope_error,
    )
    return torque / twist.value, error / abs(twist.value)


def likelihood(line: Line, drivetrain: Drivetrain, formula: float, sides: tuple[Side, ...]) -> Floats:
    """Of each factor on the stiffness `formula`, for the best of the sides that the torque may act on."""
    frequency, (twist, mean) = line.frequency, line.phasors
    stiffness, damping = formula * _FACTORS, drivetrain.damping * frequency
    best = np.full(len(_LOGS), math.exp(-MOST_EVIDENCE))
    for side in sides:
        link, error = dynamic_stiffness(line, drivetrain, side)
        # The twist and the mean angle are made of the same two encoders, so their noise is correlated.
        of_twist = (drivetrain.inertia * frequency**2 - stiffness) * (
            standard_error(twist) / abs(twist.value)
        )
        of_mean = -_other_inertia(drivetrain, side) * frequency**2 * mean.error / abs(twist.value)
        shared = 2 * _correlation(drivetrain) * of_mean * of_twist * (twist.error / standard_error(twist))
        # What each factor leaves unexplained, in k and in c·ω, and the variances of the two.
        left, noise, model = (
            link - stiffness - 1j * damping,
            error**2 + of_twist**2 + shared,
            MODEL_ERRORS[side] * stiffness,
        )
        of_damping = damping * (DAMPING_RANGE[link.imag > damping] - 1) / 2  # the range is two errors
        variances = noise + model**2, noise + of_damping**2 + (model / 10) ** 2
        fit = _fit(left, variances)
        if side == "machine":
            motor = mean.value / twist.value + drivetrain.rigid_share("motor")
            lag = 1j * frequency * _LAGS
            strongest = drivetrain.motor_inertia * DRIVE_RAD_S**2 * lag / (1 + lag) * motor
            driven = _fit_with_drive(left, variances, np.asarray(strongest))
            fit = np.maximum(fit, DRIVE_CHANCE * driven)
            fit *= driven.max() / fit.max()  # the side as a whole is as good as its best fit
        best = np.maximum(best, fit)
    return best


def _other_inertia(drivetrain: Drivetrain, side: Side) -> float:
    """Of the disc on which no torque acts, with the sign that it has in its equation."""
    return -drivetrain.motor_inertia if side == "machine" else drivetrain.machine_inertia


def _correlation(drivetrain: Drivetrain) -> float:
    twist, mean = mixing(drivetrain)
    return float(twist @ mean / np.hypot(*twist) / np.hypot(*mean))


def _fit(left: Complexes, variances: tuple[Floats, Floats]) -> Floats:
    misfit = left.real**2 / variances[0] + left.imag**2 / variances[1]
    return np.asarray(np.exp(-np.minimum(misfit / 2, 2 * MOST_EVIDENCE)))


def _fit_with_drive(left: Complexes, variances: tuple[Floats, Floats], strongest: Complexes) -> Floats:
    """For the best of all drives. `strongest` is the most that one of each lag can add to `left`."""
    weights = strongest.real / variances[0], strongest.imag / variances[1]
    share = (left.real * weights[0] + left.imag * weights[1]) / (
        strongest.real * weights[0] + strongest.imag * weights[1] + 1e-300
    )
    drives = strongest * share.clip(0, 1)
    between = (_LAG_STEP * drives.real) ** 2 / 4, (_LAG_STEP * drives.imag) ** 2 / 4
    return np.asarray(_fit(left - drives, (variances[0] + between[0], variances[1] + between[1])).max(axis=0))


class StiffnessEstimator:
    """What was measured at another length still counts, blurred by how far the factor may have drifted."""

    def __init__(self, sheet: DataSheet) -> None:
        self._sheet = sheet
        self.belief = Stiffness(spread=FORMULA_ERROR)
        self._length = math.nan  # at which `_sources` were measured
        self._sources: dict[Hashable, tuple[float, Floats]] = {}  # a frame's duration, and its likelihood
        self._earlier: tuple[float, Floats] | None = None  # a length, and the likelihood there
        self._believed_at = math.nan

    @property
    def supported(self) -> bool:
        """Whether the belief rests on any measurement, now or by `identify`."""
        coupling = self._sheet.coupling
        identified = isinstance(coupling, AdjustableCoupling) and coupling.measured
        return bool(self._sources or self._earlier or identified)

    def observe(
        self, source: Hashable, line: Line, duration: float, length: float, formula: float, free: bool
    ) -> None:
        """A line of a frame in which the screw rested. Each source counts once, by its longest frame."""
        self._move_to(length)
        if duration >= self._sources.get(source, (0.0,))[0] and not line.change_only:
            sides: tuple[Side, ...] = ("machine",) if free else ("machine", "motor")
            self._sources[source] = duration, likelihood(line, self._sheet.drivetrain, formula, sides)
            self._believed_at = math.nan

    def keep(self, sources: set[Hashable]) -> None:
        """What the others showed becomes part of the past, so that their number stays bounded."""
        if self._sources.keys() - sources:
            self._retire()

    def at(self, length: float) -> Stiffness:
        if length != self._believed_at:
            self._move_to(length)
            self._believed_at = length
            self.belief = (
                _belief(self._prior(length) * self._evidence(length)) if self.supported else self.belief
            )
        return self.belief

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
            if _spread(prior * after) < _spread(prior * before) or self._earlier is None:
                self._earlier = self._length, after
            self._sources, self._believed_at = {}, math.nan

    def _carried(self, length: float) -> Floats:
        if self._earlier is None:
            return np.ones(len(_LOGS))
        measured_at, earlier = self._earlier
        drift = FACTOR_DRIFT * abs(math.log(length / measured_at)) if length else 0.0
        return np.asarray(gaussian_filter1d(earlier, drift / _STEP + 0.1, mode="nearest"))

    def _evidence(self, length: float) -> Floats:
        evidence = self._carried(length)
        for _, source in self._sources.values():
            evidence = evidence * source
        return np.asarray(np.maximum(evidence / evidence.max(), math.exp(-MOST_EVIDENCE)))

    def _prior(self, length: float) -> Floats:
        coupling, near, chance = self._sheet.coupling, FORMULA_ERROR, 0.5
        if isinstance(coupling, AdjustableCoupling) and coupling.measured:
            nearest = min(max(length, coupling.measured[0][0]), coupling.measured[-1][0])
            near, chance = math.hypot(IDENTIFIED_ERROR, FACTOR_DRIFT * math.log(length / nearest)), 1 - _TAIL
        return chance * _bell(near) + (1 - chance) * _bell(FACTOR_SPREAD)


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


def _belief(density: Floats) -> Stiffness:
    """The factor is measured once it is better known than the formula is trusted, or is clearly not 1.

    Until then the formula stands, as far as the measurements let it.
    """
    spread, (low, high) = _spread(density), _quantiles(density, SIGNIFICANT)
    error = math.hypot(spread, INERTIA_ERROR)
    as_stated = density[np.abs(_LOGS) < 2 * FORMULA_ERROR].sum() / density.sum()
    measured = error < FORMULA_ERROR or as_stated < math.erfc(math.sqrt(2))  # the chance beyond two errors
    first, last = _quantiles(density, 0 if measured else 2)
    half = math.hypot((high - low) / 2, SIGNIFICANT * INERTIA_ERROR)
    plausible = math.exp((low + high) / 2 - half), math.exp((low + high) / 2 + half)
    factor = math.exp(min(max(0.0, first), last))
    return Stiffness(factor, error if measured else None, plausible, min(spread, FORMULA_ERROR))
