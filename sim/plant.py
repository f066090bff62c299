"""The twist of the two-mass plant, J·φ'' + c·φ' + k·φ = force, with k changing at every step."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.linalg.blas import dtbsv

from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats, Value
from mechanics.coupling import Coupling
from mechanics.drivetrain import Drivetrain
from sim.loads import NODES, WEIGHTS
from sim.scenario import Scenario

# The transition matrix is a power series in k whose n-th term is (ω0·step)^2n/(2n)!. With ω0·step ≤ 1,
# nine terms reach the precision of a double.
TERMS = 9


class Twist(NamedTuple):
    """The state at the start of each step."""

    angle: Floats  # θ1 − θ2, rad
    rate: Floats  # rad/s
    stiffness: Floats  # N·m/rad
    torque: Floats  # in the springs, N·m


class Plant(ABC):
    """One kind of coupling between the two inertias. A fixed coupling ignores the lengths."""

    @property
    @abstractmethod
    def top_stiffness(self) -> float:
        """The largest stiffness that it can reach, which sets the step."""

    @abstractmethod
    def start(self, step: float, torque: float, length: float) -> None:
        """Come to rest under a steady torque. Every later step lasts `step` seconds."""

    @abstractmethod
    def advance(self, force: Floats, from_length: float, to_length: float) -> Twist:
        """Take one step for each row of `force` while the length changes evenly."""

    @abstractmethod
    def stress(self, torque: Floats, length: Floats) -> Floats:
        """Pa."""


class Oscillator:
    """Steps the linear plant by its exact transition matrix, so there is no numerical damping.

    The recursion x[n+1] = A[n]·x[n] + b[n] is a banded triangular system, which BLAS solves in one call.
    """

    def __init__(self, drivetrain: Drivetrain, top_stiffness: float, step: float, twist: float) -> None:
        self._top_stiffness = top_stiffness
        self.state = np.array([twist, 0.0])  # the twist and its rate
        shares = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2  # Chebyshev points
        rows = [_transition(drivetrain, share * top_stiffness, step) for share in shares]
        self._series = np.linalg.solve(np.vander(shares, increasing=True), rows)
        self._band: Floats = np.empty(0)
        self._gains: Floats = np.empty(0)

    def tune(self, stiffness: Floats, steps: int) -> None:
        """Set the stiffness of each step of the blocks to come, or one stiffness for them all."""
        powers = np.empty((TERMS, len(stiffness)))
        powers[0] = 1.0
        powers[1:] = stiffness / self._top_stiffness
        rows = np.multiply.accumulate(powers, out=powers).T @ self._series
        band = np.zeros((steps + 1, 8))
        band[:-1] = rows[:, :8]
        self._band = band.reshape(-1, 4).T
        self._gains = rows[:, 8:].reshape(-1, 2, len(NODES))

    def advance(self, force: Floats) -> tuple[Floats, Floats]:
        """The twist and its rate at the start of each step."""
        gains = self._gains
        pushes = force @ gains[0].T if len(gains) == 1 else np.einsum("nij,nj->ni", gains, force)
        known = np.concatenate((self.state, pushes.ravel()))
        states = dtbsv(3, self._band, known, lower=1, diag=1, overwrite_x=1)
        self.state = states[-2:]
        return states[0:-2:2], states[1:-2:2]


def _transition(drivetrain: Drivetrain, stiffness: float, step: float) -> list[float]:
    """One step's −A as two columns of BLAS band storage, then the gains from the force at the nodes."""
    inertia = drivetrain.inertia
    system = np.array([[0.0, 1.0], [-stiffness / inertia, -drivetrain.damping / inertia]])
    (a11, a12), (a21, a22) = -expm(system * step)
    gains = np.array([expm(system * step * (1 - node))[:, 1] for node in NODES]).T * WEIGHTS * step / inertia
    return [0.0, 0.0, a11, a21, 0.0, a12, a22, 0.0, *gains.ravel()]


class Springs:
    """The true stiffness and stress of any coupling whose torque is proportional to its twist."""

    def __init__(self, coupling: AdjustableCoupling | Coupling, scenario: Scenario) -> None:
        self._coupling, self._scenario = coupling, scenario

    def stiffness(self, length: Value) -> Value:
        """The true k, which the scenario may set apart from the formula's."""
        if isinstance(self._coupling, AdjustableCoupling):
            formula = self._coupling.stiffness(length)
        else:
            formula = self._coupling.stiffness() + 0 * length
        springs = formula * self._scenario.stiffness_factor
        compliance = self._scenario.root_compliance
        return springs / (1 + springs * compliance) if compliance else springs

    @property
    def top_stiffness(self) -> float:
        # The screw can run a little past its shortest length, to the end stop.
        return self.stiffness(
            0.9 * self._coupling.min_length if isinstance(self._coupling, AdjustableCoupling) else 0.0
        )

    def stress(self, torque: Floats, length: Floats) -> Floats:
        if isinstance(self._coupling, AdjustableCoupling):
            return np.abs(torque) * self._coupling.stress_per_torque(length)
        return np.abs(torque) * self._coupling.stress(1.0)


class LinearPlant(Springs, Plant):
    """Those springs between two free inertias."""

    def __init__(self, drivetrain: Drivetrain, coupling: AdjustableCoupling | Coupling, scenario: Scenario):
        super().__init__(coupling, scenario)
        self._drivetrain = drivetrain
        self._held: tuple[int, float] | None = (
            None  # the block and the length that the oscillator is tuned to
        )
        self._stiffness = self._shares = np.empty(0)

    def start(self, step: float, torque: float, length: float) -> None:
        twist = torque / self.stiffness(length)
        self._oscillator = Oscillator(self._drivetrain, self.top_stiffness, step, twist)

    def advance(self, force: Floats, from_length: float, to_length: float) -> Twist:
        steps = len(force)
        if from_length != to_length or self._held != (steps, to_length):
            if len(self._shares) != 2 * steps:
                self._shares = np.arange(2 * steps) / (2 * steps)  # each step's start, then its middle
            stiffness = self.stiffness(from_length + (to_length - from_length) * self._shares)
            self._oscillator.tune(stiffness[:1] if from_length == to_length else stiffness[1::2], steps)
            self._stiffness = stiffness[::2]
            self._held = (steps, to_length) if from_length == to_length else None
        angle, rate = self._oscillator.advance(force)
        return Twist(angle, rate, self._stiffness, self._stiffness * angle)

    def rewind(self, angle: float, rate: float) -> None:
        """Go back to a state that `advance` gave."""
        self._oscillator.state = np.array([angle, rate])
