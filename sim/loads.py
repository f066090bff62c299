"""The torques on the drivetrain, and the motion of its centre of inertia.

Neither depends on the coupling, so both are worked out far ahead, in large arrays.
"""

from typing import NamedTuple

import numpy as np

from mechanics.arrays import Floats
from mechanics.drivetrain import Drivetrain
from sim.scenario import Scenario

# Three-point Gauss–Legendre quadrature over one step, as shares of the step.
NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
STEPS_AHEAD = 4000


class Load(NamedTuple):
    """One row for each step."""

    force: Floats  # the right side of J·φ'' + c·φ' + k·φ = force, at each of the step's NODES, N·m
    angle: Floats  # (Js·θ1 + Jm·θ2)/(Js+Jm) at the start of the step, rad
    speed: Floats  # its rate, rad/s


class Loads:
    def __init__(self, drivetrain: Drivetrain, scenario: Scenario, step: float) -> None:
        self._drivetrain, self._scenario, self._step = drivetrain, scenario, step
        self._next_step = 0
        self._swing, self._swing_rate = 0.0, 0.0  # what the excitations add to the speed profile's motion
        self._ahead = Load(np.empty((0, len(NODES))), np.empty(0), np.empty(0))

    def static_torque(self) -> float:
        """What the coupling carries at the start: the load, and the torque that accelerates the machine."""
        speed = self._scenario.speed
        acceleration = (speed.at(self._step) - speed.at(0.0)) / self._step
        return self._scenario.load.at(0.0) + self._drivetrain.machine_inertia * acceleration

    def take(self, first: int, steps: int) -> Load:
        """From step `first`, which may not be earlier than in the last call, nor later than its end."""
        start = first - (self._next_step - len(self._ahead.angle))
        if start + steps > len(self._ahead.angle):
            pairs = zip(self._ahead, self._work_out(max(steps, STEPS_AHEAD)), strict=True)
            self._ahead = Load(*(np.concatenate((old[start:], new)) for old, new in pairs))
            start = 0
        force, angle, speed = self._ahead
        return Load(force[start : start + steps], angle[start : start + steps], speed[start : start + steps])

    def _work_out(self, steps: int) -> Load:
        drivetrain, scenario, step = self._drivetrain, self._scenario, self._step
        edges = (self._next_step + np.arange(steps + 1.0)) * step
        self._next_step += steps
        nodes = edges[:-1, None] + NODES * step
        speed = scenario.speed(edges)

        force = scenario.load(nodes) + (drivetrain.machine_inertia / step * np.diff(speed))[:, None]
        acceleration = np.zeros_like(nodes)
        for excitation in scenario.excitations:
            torque = excitation.amplitude(nodes) * np.sin(excitation.phase(nodes, scenario.speed))
            sign = 1 if excitation.side == "motor" else -1
            force += sign * drivetrain.rigid_share(excitation.side) * torque
            acceleration += torque / drivetrain.total_inertia

        rate = np.cumsum(np.append(self._swing_rate, step * (acceleration @ WEIGHTS)))
        travel = step * rate[:-1] + step**2 * (acceleration @ (WEIGHTS * (1 - NODES)))
        swing = np.cumsum(np.append(self._swing, travel))
        self._swing, self._swing_rate = swing[-1], rate[-1]
        return Load(force, scenario.speed.integral(edges[:-1]) + swing[:-1], (speed + rate)[:-1])
