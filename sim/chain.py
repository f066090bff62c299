"""The equations of a driven chain of two or three inertias, and their exact steps.

The state is the departure from the motion that the speed profile prescribes:

    Js·ω1' = drive − coupling + motor torque
    J2·ω2' = coupling − shaft
    J3·ω3' = shaft + machine torque         (with no third inertia, the machine's torque acts on J2)
    lag·drive' = −drive − damping·ω1 − stiffness·θ1
"""

import numpy as np
from scipy.linalg import expm
from scipy.linalg.blas import dtbsv

from mechanics.arrays import Floats
from mechanics.drivetrain import Drivetrain
from sim.loads import NODES, WEIGHTS
from sim.plant import TERMS
from sim.scenario import Scenario

# The places in the state. The last two exist only with a third inertia.
ANGLE, TWIST, DRIVE, MOTOR_SPEED, MACHINE_SPEED, THIRD_SPEED, SHAFT_TWIST = range(7)
# The inputs: a torque on the motor, one on the far end of the machine, and the speed profile's acceleration.
ON_MOTOR, ON_MACHINE, ACCELERATION = range(3)
# With no drive of its own, the chain's centre of inertia is drawn back to the speed profile at this rate,
# rad/s: far below any tone. It acts on each inertia in proportion, so it never twists the coupling.
HOLD_RATE = 0.5


class Chain:
    """x' = (A + k·K)·x + B·inputs. A `coasting` chain has lost its drive."""

    def __init__(self, drivetrain: Drivetrain, scenario: Scenario, coasting: bool = False) -> None:
        third, drive = scenario.third, None if coasting else scenario.drive
        self.size = 7 if third else 5
        unit = np.eye(self.size)
        far = third.inertia if third else 0.0
        inertias = {MOTOR_SPEED: drivetrain.motor_inertia, MACHINE_SPEED: drivetrain.machine_inertia - far}
        if third:
            inertias[THIRD_SPEED] = far
        self.speeds = list(inertias)
        end = self.speeds[-1]
        # Each of these, times the state, gives what it names.
        shaft = unit[SHAFT_TWIST] if third else np.zeros(self.size)
        total = drivetrain.total_inertia
        self.centre_speed = sum(inertia * unit[place] for place, inertia in inertias.items()) / total
        self.centre_angle = unit[ANGLE] - (drivetrain.machine_inertia * unit[TWIST] + far * shaft) / total
        self.ends = np.array([unit[ANGLE], unit[ANGLE] - unit[TWIST] - shaft, unit[MOTOR_SPEED], unit[end]])

        system, across = np.zeros((self.size, self.size)), unit[MOTOR_SPEED] - unit[MACHINE_SPEED]
        system[ANGLE], system[TWIST] = unit[MOTOR_SPEED], across
        pushed = {place: unit[place] / inertia for place, inertia in inertias.items()}
        coupling = pushed[MACHINE_SPEED] - pushed[MOTOR_SPEED]
        system += drivetrain.damping * np.outer(coupling, across)
        if third:
            system[SHAFT_TWIST] = unit[MACHINE_SPEED] - unit[THIRD_SPEED]
            torque = third.stiffness * shaft + third.damping * system[SHAFT_TWIST]
            system += np.outer(pushed[THIRD_SPEED] - pushed[MACHINE_SPEED], torque)
        if drive:
            demand = -drive.damping * unit[MOTOR_SPEED] - drive.stiffness * unit[ANGLE]
            system[DRIVE] = (demand - unit[DRIVE]) / drive.lag
            system += np.outer(pushed[MOTOR_SPEED], unit[DRIVE])
        else:
            system[self.speeds] -= 2 * HOLD_RATE * self.centre_speed
            if not coasting:
                system[self.speeds] -= HOLD_RATE**2 * self.centre_angle
        self._system, self._per_stiffness = system, np.outer(coupling, unit[TWIST])
        self._inputs = np.column_stack((pushed[MOTOR_SPEED], pushed[end], -unit[self.speeds].sum(axis=0)))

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

    def tune(self, stiffness: Floats, steps: int) -> None:
        """Set the stiffness of each step of the blocks to come, or one stiffness for them all."""
        size, width = self._size, 2 * self._size**2
        rows = np.vander(stiffness / self._top_stiffness, TERMS, increasing=True) @ self._series
        band = np.zeros((steps + 1, width))
        band[:-1] = rows[:, :width]
        self._band = band.reshape(-1, 2 * size).T
        self._gains = rows[:, width:].reshape(len(rows), size, -1)

    def solve(self, state: Floats, inputs: Floats) -> Floats:
        """`inputs` is by step, input and node. Gives the state before each step, and after the last."""
        inputs, gains = inputs.reshape(len(inputs), -1), self._gains
        pushes = inputs @ gains[0].T if len(gains) == 1 else gains @ inputs[:, :, None]
        known = np.concatenate((state, pushes.ravel()))
        states: Floats = dtbsv(2 * self._size - 1, self._band, known, lower=1, diag=1, overwrite_x=1)
        return states.reshape(-1, self._size)
