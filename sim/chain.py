"""The equations of a driven chain of inertias, and their exact steps.

The state is the departure from the motion that the speed profile prescribes. For each disc,

    J·ω' = the torque in the shaft before it − that in the shaft after it + any torque on it

and the drive acts on the first, with lag·drive' = −drive − damping·ω − stiffness·θ.
"""

import numpy as np
from scipy.linalg import expm
from scipy.linalg.blas import dtbsv

from mechanics.arrays import Floats
from mechanics.drivetrain import Drivetrain
from sim.loads import NODES, WEIGHTS
from sim.plant import TERMS
from sim.scenario import Scenario

# The first places in the state, which belong to the encoders' discs. The speeds of any other discs follow,
# and then the twists of their shafts.
ANGLE, TWIST, DRIVE, MOTOR_SPEED, MACHINE_SPEED = range(5)
# The first inputs: a torque on each end of the chain, and the speed profile's acceleration. Any other disc
# that is excited follows.
ON_MOTOR, ON_MACHINE, ACCELERATION = range(3)
_MOST_BANDED = 9  # places, beyond which a constant stiffness is stepped faster by a scan
# With no drive of its own, the chain's centre of inertia is drawn back to the speed profile at this rate,
# rad/s: far below any tone. It acts on each inertia in proportion, so it never twists the coupling.
HOLD_RATE = 0.5


class Chain:
    """x' = (A + k·K)·x + B·inputs. A `coasting` chain has lost its drive."""

    def __init__(self, drivetrain: Drivetrain, scenario: Scenario, coasting: bool = False) -> None:
        drive, inertias = None if coasting else scenario.drive, drivetrain.inertias
        near, others = len(drivetrain.motor_side), len(inertias) - 2
        self.size = 5 + 2 * others
        unit, further = np.eye(self.size), list(range(5, self.size))
        # By disc and by shaft, from the motor's far end.
        self.speeds = [*further[:near], MOTOR_SPEED, MACHINE_SPEED, *further[near:others]]
        self.twists = [*further[others : others + near], TWIST, *further[others + near :]]
        # Each of these, times the state, gives what it names.
        speeds, behind = unit[self.speeds], np.cumsum([0 * unit[TWIST], *unit[self.twists]], axis=0)
        self.angles = unit[ANGLE] + behind[near] - behind
        self.centre_speed, self.centre_angle = inertias / inertias.sum() @ np.array((speeds, self.angles))
        places = [drivetrain.place(tone.side, tone.depth) for tone in scenario.excitations]
        forced = [0, others + 1, *sorted(set(places) - {0, others + 1})]
        # By tone: its input.
        self.excited = [(n := forced.index(place)) + (n >= ACCELERATION) for place in places]
        self.excited_angles, self.excited_speeds = self.angles[places], speeds[places]

        system, pushed = np.zeros((self.size, self.size)), speeds / inertias[:, None]
        system[ANGLE], system[self.twists] = unit[MOTOR_SPEED], speeds[:-1] - speeds[1:]
        across = pushed[1:] - pushed[:-1]  # what each shaft's torque does
        for shaft, place, push in zip(drivetrain.shafts, self.twists, across, strict=True):
            system += np.outer(push, shaft.stiffness * unit[place] + shaft.damping * system[place])
        if drive:
            demand = -drive.damping * speeds[0] - drive.stiffness * self.angles[0]
            system[DRIVE] = (demand - unit[DRIVE]) / drive.lag
            system += np.outer(pushed[0], unit[DRIVE])
        else:
            system[self.speeds] -= 2 * HOLD_RATE * self.centre_speed
            if not coasting:
                system[self.speeds] -= HOLD_RATE**2 * self.centre_angle
        self._system, self._per_stiffness = system, np.outer(across[near], unit[TWIST])
        self._inputs = np.column_stack((*pushed[forced[:2]], -speeds.sum(axis=0), *pushed[forced[2:]]))
        self.inputs = self._inputs.shape[1]

    def fastest(self, stiffness: float) -> float:
        """The magnitude of its largest eigenvalue, rad/s."""
        return float(np.abs(np.linalg.eigvals(self._system + stiffness * self._per_stiffness)).max())

    def transition(self, stiffness: float, step: float) -> Floats:
        """One step's −A as columns of BLAS band storage, then the gains from each input at each node."""
        size, system = self.size, (self._system + stiffness * self._per_stiffness) * step
        band = np.zeros((size, 2 * size))
        for column, values in enumerate(-expm(system).T):
            band[column, size - column : 2 * size - column] = values
        gains = np.stack([expm(system * (1 - node)) @ self._inputs for node in NODES], axis=-1)
        return np.concatenate((band.ravel(), (gains * WEIGHTS * step).ravel()))


class Stepper:
    """Steps a chain as `Oscillator` steps two masses: by a series in k, and one banded solve for a block."""

    def __init__(self, chain: Chain, top_stiffness: float, step: float) -> None:
        self._size, self._top_stiffness = chain.size, top_stiffness
        shares = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2  # Chebyshev points, from zero
        rows = np.array([chain.transition(share * top_stiffness, step) for share in shares])
        # What does not depend on k stays exact, since the slip's angle grows without bound.
        self._series = np.linalg.solve(np.vander(shares, increasing=True), rows - rows[0])
        self._series[0] = rows[0]
        self._band: Floats = np.empty(0)
        self._gains: Floats = np.empty(0)
        self._powers: list[Floats] = []  # the transposed transition, squared again and again

    def tune(self, stiffness: Floats, steps: int) -> None:
        """Set the stiffness of each step of the blocks to come, or one stiffness for them all."""
        size, width = self._size, 2 * self._size**2
        rows = np.vander(stiffness / self._top_stiffness, TERMS, increasing=True) @ self._series
        self._gains, self._powers = rows[:, width:].reshape(len(rows), size, -1), []
        if len(rows) == 1 and size > _MOST_BANDED:
            columns = rows[0, :width].reshape(size, -1)
            self._powers = [-np.array([column[size - n :][:size] for n, column in enumerate(columns)])]
            while 2 ** len(self._powers) <= steps:
                self._powers.append(self._powers[-1] @ self._powers[-1])
            return
        band = np.zeros((steps + 1, width))
        band[:-1] = rows[:, :width]
        self._band = band.reshape(-1, 2 * size).T

    def solve(self, state: Floats, inputs: Floats) -> Floats:
        """`inputs` is by step, input and node. Gives the state before each step, and after the last."""
        inputs, gains = inputs.reshape(len(inputs), -1), self._gains
        pushes = inputs @ gains[0].T if len(gains) == 1 else gains @ inputs[:, :, None]
        known = np.concatenate((state, pushes.ravel()))
        if self._powers:  # Brent and Kung's scan: over ever longer spans, and back to fill the gaps
            rows, spans = known.reshape(-1, self._size), [(2**n, x) for n, x in enumerate(self._powers)]
            for after, passes in (2, spans), (3, spans[::-1]):
                for span, power in passes:
                    later = rows[after * span - 1 :: 2 * span]
                    later += rows[(after - 1) * span - 1 :: 2 * span][: len(later)] @ power
            return rows
        states: Floats = dtbsv(2 * self._size - 1, self._band, known, lower=1, diag=1, overwrite_x=1)
        return states.reshape(-1, self._size)
