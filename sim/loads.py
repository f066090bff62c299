"""The torques on the drivetrain, and the motion of its centre of inertia.

Neither depends on the coupling, so both are worked out far ahead, in large arrays.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mechanics.arrays import Floats
from mechanics.drivetrain import Drivetrain
from sim.profile import Profile
from sim.scenario import Excitation, Scenario

# Three-point Gauss–Legendre quadrature over one step, as shares of the step.
NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
STEPS_AHEAD = 4000


def at_nodes(profile: Profile, edges: Floats, nodes: Floats) -> Floats:
    """A profile at each step's NODES. A step that holds a corner keeps its exact impulse, however short."""
    values, corners = profile(nodes), profile.corners
    inside = corners[np.searchsorted(corners, edges[0], "right") : np.searchsorted(corners, edges[-1])]
    if len(inside):
        steps = np.unique(np.searchsorted(edges, inside, "right") - 1)
        start, end = edges[steps], edges[steps + 1]
        mean = (profile.integral(end) - profile.integral(start)) / (end - start)
        values[steps] += (mean - values[steps] @ WEIGHTS)[:, None]
    return values


class Ahead:
    """Hands out, a block at a time, arrays that `work_out(first, steps)` makes in order and in bulk."""

    def __init__(self, work_out: Callable[[int, int], tuple[Floats, ...]], first: int = 0) -> None:
        self._work_out, self._first, self._end = work_out, first, first
        self._columns: tuple[Floats, ...] = ()

    def take(self, first: int, steps: int) -> list[Floats]:
        """From step `first`, which may not be earlier than in the last call, nor later than its end."""
        start = first - self._first
        if first + steps > self._end:
            count = max(steps, STEPS_AHEAD)
            fresh = self._work_out(self._end, count)
            if first < self._end:
                pairs = zip(self._columns, fresh, strict=True)
                fresh = tuple(np.concatenate((old[start:], new)) for old, new in pairs)
            self._columns, self._first, self._end, start = fresh, first, self._end + count, 0
        return [column[start : start + steps] for column in self._columns]


class Loads:
    """Of two free inertias."""

    def __init__(self, drivetrain: Drivetrain, scenario: Scenario, step: float) -> None:
        self._drivetrain, self._scenario, self._step = drivetrain, scenario, step
        self._swing, self._swing_rate = 0.0, 0.0  # what the excitations add to the speed profile's motion
        self.take = Ahead(self._work_out).take

    def static_torque(self) -> float:
        """What the coupling carries at the start: the load, and the torque that accelerates the machine."""
        speed = self._scenario.speed
        acceleration = (speed.at(self._step) - speed.at(0.0)) / self._step
        return self._scenario.load.at(0.0) + self._drivetrain.machine_inertia * acceleration

    def _work_out(self, first: int, steps: int) -> tuple[Floats, ...]:
        """For each step: the right side of J·φ'' + c·φ' + k·φ = force at its NODES; then, at its start, the
        angle (Js·θ1 + Jm·θ2)/(Js+Jm), that angle's rate, the profile's speed and the static torque.
        """
        drivetrain, scenario, step = self._drivetrain, self._scenario, self._step
        edges = (first + np.arange(steps + 1.0)) * step
        nodes = (edges[:-1] + NODES[:, None] * step).T  # numpy is far quicker along the long axis
        speed = scenario.speed(edges)

        accelerating = drivetrain.machine_inertia / step * np.diff(speed)
        force = at_nodes(scenario.load, edges, nodes) + accelerating[:, None]
        acceleration = np.zeros_like(nodes)
        for excitation in scenario.excitations:
            torque = self._torque(excitation, edges, nodes)
            sign = 1 if excitation.side == "motor" else -1
            force += sign * drivetrain.rigid_share(excitation.side) * torque
            acceleration += torque / drivetrain.total_inertia

        rate = np.cumsum(np.append(self._swing_rate, step * (acceleration @ WEIGHTS)))
        travel = step * rate[:-1] + step**2 * (acceleration @ (WEIGHTS * (1 - NODES)))
        swing = np.cumsum(np.append(self._swing, travel))
        self._swing, self._swing_rate = swing[-1], rate[-1]
        angle, static = scenario.speed.integral(edges[:-1]), scenario.load(edges[:-1]) + accelerating
        return force, angle + swing[:-1], (speed + rate)[:-1], speed[:-1], static

    def _torque(self, tone: Excitation, edges: Floats, nodes: Floats) -> Floats:
        """A steady tone is one sine and one cosine in every stretch, turned to the phase at its start."""
        speed, amplitude = self._scenario.speed, tone.amplitude.constant
        pace = (tone.frequency or speed).constant
        if pace is None or amplitude is None:
            return at_nodes(tone.amplitude, edges, nodes) * np.sin(tone.phase(nodes, speed))
        frequency = pace if tone.frequency else tone.order * pace
        cosine, sine = _turning(frequency * self._step, len(nodes))
        start = frequency * edges.item(0)
        return amplitude * math.sin(start) * cosine + amplitude * math.cos(start) * sine


@lru_cache(maxsize=16)
def _turning(angle: float, steps: int) -> tuple[Floats, Floats]:
    """The cosine and the sine at the NODES of so many steps of `angle`."""
    phases = (angle * (np.arange(steps) + NODES[:, None])).T
    return np.cos(phases), np.sin(phases)
