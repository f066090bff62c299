"""The twist across a grid coupling: J·φ'' + c·φ' + T(φ) + friction = force."""

import math
from bisect import bisect
from dataclasses import replace

import numpy as np

from mechanics.arrays import Floats
from mechanics.drivetrain import Drivetrain
from mechanics.grid import GridCoupling
from sim.loads import NODES, WEIGHTS
from sim.plant import Plant, Twist
from sim.scenario import Scenario

# The midpoint rule rings slow by (ω0·step)²/12. This many steps for each radian keep that under 0.1 %.
STEPS_PER_RADIAN = 9
# T(φ) is tabulated at this many torques on each side of zero, about 0.5 % apart.
POINTS = 2000


class GridPlant(Plant):
    """Steps by the implicit midpoint rule, which is stable at any stiffness and adds no damping.

    T(φ) is a broken line, so each implicit step is one look-up. Friction is Coulomb's: the grid sticks for
    as long as friction can hold it. Each step needs the last one's result, hence the loop.
    """

    def __init__(self, drivetrain: Drivetrain, coupling: GridCoupling, scenario: Scenario) -> None:
        self._drivetrain, self._coupling, self._scenario = drivetrain, coupling, scenario
        # Scaling E scales the torque at every twist.
        self._true = replace(coupling, youngs_modulus=coupling.youngs_modulus * scenario.stiffness_factor)
        end = self._true.tooth_end_torque
        lowest = min(end, self._true.permissible_torque()) / 1000
        # The last point lies so far along the straight line past the tooth's end that no run gets there.
        rising = np.append(np.geomspace(lowest, end, POINTS), end * 1e30)
        self._torques = np.concatenate((-rising[::-1], [0.0], rising))
        self._twists = np.array([self._true.twist(torque) for torque in self._torques.tolist()])
        self._twists += scenario.root_compliance * self._torques
        self._slopes = np.diff(self._torques) / np.diff(self._twists)

    @property
    def top_stiffness(self) -> float:
        """That of the working range, raised so that the bench takes STEPS_PER_RADIAN."""
        working = self._true.stiffness(self._scenario.load.peak)
        return STEPS_PER_RADIAN**2 * working / (1 + working * self._scenario.root_compliance)

    def start(self, step: float, torque: float, length: float) -> None:
        self._step, self._steps_taken = step, 0
        self._angle, self._rate = float(np.interp(torque, self._torques, self._twists)), 0.0
        self._spring = torque
        # With x the twist half way through a step, the step's equation is mass·x + T(x) = known.
        self._mass = (4 * self._drivetrain.inertia / step + 2 * self._drivetrain.damping) / step
        self._knots: list[float] = (self._mass * self._twists + self._torques)[1:-1].tolist()
        # Each line is anchored at its end nearer to zero, which keeps its precision.
        anchors = np.delete(np.insert(np.arange(len(self._twists)), POINTS + 1, POINTS + 1), [0, -1])
        intercepts = self._torques[anchors] - self._slopes * self._twists[anchors]
        self._lines: list[list[float]] = np.column_stack((intercepts, self._slopes)).tolist()

    def advance(self, force: Floats, from_length: float, to_length: float) -> Twist:
        step, inertia, damping = self._step, self._drivetrain.inertia, self._drivetrain.damping
        mass, knots, lines = self._mass, self._knots, self._lines
        friction_torque, compliance = self._true.friction_torque, self._scenario.root_compliance
        angle, rate, spring = self._angle, self._rate, self._spring
        pushes, levers = force @ WEIGHTS, force @ (2 * WEIGHTS * (1 - NODES))
        rows = []
        for push, lever, mean in zip(pushes.tolist(), levers.tolist(), self._means(len(force)), strict=True):
            intercept, slope = lines[bisect(knots, mass * angle + spring)]
            spring = intercept + slope * angle
            # A compliant root takes its share of the motion without slipping.
            grip = friction_torque(mean, spring - mean) * (1 - slope * compliance)
            unbalanced = push - spring - (damping + slope * step / 2) * rate
            at_rest = min(max(unbalanced, -grip), grip)  # the friction once the sliding has stopped
            friction = math.copysign(grip, rate) if rate else at_rest
            rows.append((angle, rate, slope, spring + friction))

            # The share of the step that is left when the sliding stops. Turning the friction round only
            # between steps would leave small ringing undamped.
            braking = step * (friction - unbalanced) / inertia
            left = 1 - rate / braking if rate * braking > 0 and abs(rate) < abs(braking) else 0.0
            if at_rest == unbalanced and (left or not rate):  # friction holds it
                angle, rate = angle + rate * (1 - left) * step / 2, 0.0
                continue
            push -= friction + (at_rest - friction) * left
            lever -= friction + (at_rest - friction) * left**2

            known = mass * angle + lever + 2 * inertia * rate / step
            intercept, slope = lines[bisect(knots, known)]
            middle = (known - intercept) / (mass + slope)
            travel = 2 * (middle - angle)
            rate += (step * (push - intercept - slope * middle) - damping * travel) / inertia
            angle += travel
            spring = intercept + slope * angle
        self._angle, self._rate, self._spring = angle, rate, spring
        return Twist(*np.array(rows).T)

    def _means(self, steps: int) -> list[float]:
        """T0 in each of the next steps: the load, and the torque that accelerates the machine."""
        edges = (self._steps_taken + np.arange(steps + 1.0)) * self._step
        self._steps_taken += steps
        speed = self._scenario.speed(edges)
        accelerating = self._drivetrain.machine_inertia / self._step * (speed[1:] - speed[:-1])
        means: list[float] = (self._scenario.load(edges[:-1] + self._step / 2) + accelerating).tolist()
        return means

    def stress(self, torque: Floats, length: Floats) -> Floats:
        return np.array([self._coupling.stress(value) for value in torque.tolist()])
