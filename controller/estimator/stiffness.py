"""The coupling's true stiffness, from the phasors of the twist φ and of the mean angle Θ.

With a torque on one side only, the other disc's equation of motion holds no unknown but k:

    J·φ'' + c·φ' + k·φ = −Js·Θ''   (torque on the machine)
                       = +Jm·Θ''   (torque on the motor)
                       = 0         (free ringing)

The side is not known, and the two can give very different answers, so the belief is kept as a likelihood
over a grid of factors, for each tone and each side, and not as one number.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.estimate import Stiffness
from controller.estimator.evidence import CLEAN_FIT, FAIR_FIT, Evidence, fits, struck
from controller.estimator.history import Window
from controller.estimator.lines import Line, Phasor
from mechanics.arrays import Floats
from mechanics.drivetrain import Drivetrain, Side

FACTOR_RANGE = (0.2, 8.0)  # of the true stiffness over the formula's
_LOGS = np.arange(math.log(FACTOR_RANGE[0]), math.log(FACTOR_RANGE[1]), 0.01)
_FACTORS = np.exp(_LOGS)
PRIOR_SPREAD = 0.7  # of the factor's logarithm: clamped ends would make it 4, two of these away
MODEL_ERROR = 0.02  # of k in one window: backlash, and the envelope's curvature
DAMPING_RANGE = (0.5, 6.0)  # the true damping over the data sheet's
# One look rules a factor out by at most this log-likelihood, and all of one tone's looks by the second.
LOOK_DEPTH, TONE_DEPTH = 8.0, 30.0
CHANCE_MISFIT = 4.0  # χ² with two degrees of freedom is under this in seven looks of eight
LOOK_WEIGHT = 0.5  # looks overlap, so each counts for less than a whole
MEMORY = 0.98  # for each look at the same tone
DRIFT = 0.15  # how far the factor may change, in logarithms, for each of the length
# A figure is adopted when it is this certain, or when it contradicts the present one by three of its errors.
# A rough one that agrees only narrows the error: to follow its noise would make the screw hunt.
PRECISE, ROUGH = 0.03, 0.15
PLAUSIBLE_DEPTH = 6.0
MOST_SOURCES = 8
SAME_ROOT = 0.1  # of the decay rate


class Setting(NamedTuple):
    """The coupling during one window."""

    length: float  # m
    moving: bool
    formula: float  # the data sheet's stiffness there, N·m/rad
    stiffness: float  # the best figure for the true one
    doubt: float  # how far that may be out, as a share
    ringing: tuple[float, float]  # the range that the natural frequency can have been in, rad/s

    def may_ring(self, frequency: float, window: Window) -> bool:
        """A blow within the window can shift a ringing's line by most of a bin."""
        margin = window.resolution + MODEL_ERROR * frequency
        return self.ringing[0] - margin < frequency < self.ringing[1] + margin


def inertial_torque(phasor: Phasor, carrier: float, inertia: float) -> complex:
    """The inertia times the second derivative of (a + b·t)·exp(iωt), at the window's centre."""
    return inertia * carrier * (2j * phasor.slope - carrier * phasor.value)


def _balance(line: Line, drivetrain: Drivetrain, side: Side | None) -> tuple[complex, float]:
    """k + i·c·ω if the torque acts on `side`, or on neither; and the variance that no k changes."""
    carrier, (twist, mean) = line.carrier, line.phasors
    inertia = {"machine": -drivetrain.motor_inertia, "motor": drivetrain.machine_inertia, None: 0.0}[side]
    own = inertial_torque(twist, carrier, drivetrain.inertia) + drivetrain.damping * twist.slope
    noise = math.hypot(
        inertia * carrier**2 * mean.error, 2 * drivetrain.inertia * carrier * twist.slope_error
    )
    return (inertial_torque(mean, carrier, inertia) - own) / twist.value, (noise / abs(twist.value)) ** 2


def dynamic_stiffness(line: Line, drivetrain: Drivetrain, side: Side) -> tuple[complex, float]:
    """k + i·c·ω if the line's torque acts on `side`, and the error of each part."""
    (link, variance), twist = _balance(line, drivetrain, side), line.phasors[0]
    of_twist = abs(link - drivetrain.inertia * line.carrier**2) * twist.error / abs(twist.value)
    return link, math.sqrt(variance + of_twist**2)


class StiffnessEstimator:
    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain = drivetrain
        self.adopted = Stiffness()
        self.plausible = (_FACTORS.item(0), _FACTORS.item(-1))
        self._earlier = np.zeros_like(_LOGS)  # log-likelihood carried from other lengths
        self._sources: list[tuple[float, Floats]] = []  # a frequency, and a log-likelihood for each side
        self._length = 0.0  # at which the sources were seen; it stays zero for a fixed coupling
        self._last_root = 0j  # growth + i·frequency of the last line that faded cleanly
        self._belief: tuple[float, float] | None = None  # mean and spread of the logarithm

    def observe(self, line: Line, evidence: Evidence, setting: Setting) -> None:
        if setting.moving or line.at_order_one or evidence is Evidence.DISTURBED:
            return
        twist = line.phasors[0]
        if evidence is Evidence.FADING and not self._rings_freely(line):
            return
        if not twist.visible and abs(twist.value) < 3 * twist.error:
            return
        if twist.visible and not fits(twist, FAIR_FIT):
            return
        self._move_to(setting.length)
        likelihood = self._likelihood(line, setting.formula, free=evidence is Evidence.FADING)
        key = -1.0 if evidence is Evidence.FADING else line.frequency
        for place, (frequency, earlier) in enumerate(self._sources):
            if math.isclose(frequency, key, rel_tol=0.1):
                likelihood += MEMORY * earlier
                del self._sources[place]
                break
        likelihood -= likelihood.max()
        self._sources = [(key, np.maximum(likelihood, -TONE_DEPTH)), *self._sources][:MOST_SOURCES]
        self._belief = None

    def conclude(self) -> None:
        """Bring `adopted` and `plausible` up to date with what was observed."""
        if self._belief is not None or not self._sources:
            return
        likelihood = sum((sides.max(axis=0) for _, sides in self._sources), self._earlier)
        likelihood -= likelihood.max()
        plausible = _FACTORS[likelihood > -PLAUSIBLE_DEPTH]
        self.plausible = plausible.item(0), plausible.item(-1)
        weights = np.exp(likelihood - _LOGS**2 / (2 * PRIOR_SPREAD**2))
        weights /= weights.sum()
        mean = float(weights @ _LOGS)
        spread = math.hypot(math.sqrt(float(weights @ (_LOGS - mean) ** 2)), MODEL_ERROR / 2)
        self._belief = mean, spread
        change = abs(mean - math.log(self.adopted.factor))
        if spread < PRECISE or change > 3 * spread:
            self.adopted = Stiffness(math.exp(mean), spread)
        elif spread < ROUGH and (error := math.hypot(spread, change)) < (self.adopted.error or math.inf):
            self.adopted = Stiffness(self.adopted.factor, error)

    def _rings_freely(self, line: Line) -> bool:
        """A tone that beats or fades decays too, but not at one rate and one frequency from look to look."""
        (twist, mean), decay = line.phasors, self._drivetrain.decay_rate
        clean = twist.visible and fits(twist, CLEAN_FIT) and not mean.visible
        if not clean or (struck(twist) and twist.skirt > 0.01 * abs(twist.value)):
            return False
        root, earlier = complex(twist.growth, line.frequency), self._last_root
        self._last_root = root
        return (
            abs(root - earlier) < SAME_ROOT * decay + 2 * twist.rate_error
            and 0.6 * decay < -twist.growth < 1.6 * decay
        )

    def _move_to(self, length: float) -> None:
        """What was learnt at another length still counts, but with its uncertainty widened."""
        if self._length and (moved := abs(math.log(length / self._length))) > 0.02:
            self.conclude()
            self._earlier = np.zeros_like(_LOGS)
            if self.adopted.error is not None:
                self.adopted = Stiffness(self.adopted.factor, math.hypot(self.adopted.error, DRIFT * moved))
                distance = (_LOGS - math.log(self.adopted.factor)) / self.adopted.error
                self._earlier = np.maximum(-(distance**2) / 2, -1.5 * LOOK_DEPTH)
            self._sources, self._length = [], 0.0
        self._length = self._length or length

    def _likelihood(self, line: Line, formula: float, free: bool) -> Floats:
        """One row for each side."""
        drivetrain, carrier, twist = self._drivetrain, line.carrier, line.phasors[0]
        sides: tuple[Side | None, ...] = (None,) if free else ("machine", "motor")
        balances = np.array([_balance(line, drivetrain, side) for side in sides])
        link, stiffness, damping = balances[:, :1], formula * _FACTORS, drivetrain.damping * carrier
        of_twist = (stiffness - drivetrain.inertia * carrier**2) * (twist.error / abs(twist.value))
        variance = balances[:, 1:].real + of_twist**2
        beyond = link.imag - link.imag.clip(DAMPING_RANGE[0] * damping, DAMPING_RANGE[1] * damping)
        misfit = (link.real - stiffness) ** 2 / (variance + (MODEL_ERROR * stiffness) ** 2)
        misfit += beyond**2 / (variance + (0.1 * damping) ** 2 + (1e-4 * formula) ** 2)
        # A side that fits as well as noise allows is as good as the other. Without this the one whose errors
        # are the wider would win, look by look, and bring its own k.
        misfit -= np.minimum(misfit.min(axis=1, keepdims=True), CHANCE_MISFIT)
        likelihood: Floats = -LOOK_WEIGHT * np.minimum(misfit / 2, LOOK_DEPTH)
        return likelihood
