"""How the two discs move: what the bench asks of any drivetrain, and the free pair of inertias."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.coupling import Coupling
from mechanics.drivetrain import Drivetrain
from mechanics.grid import GridCoupling
from sim.grid import GridPlant
from sim.loads import Loads
from sim.plant import LinearPlant, Plant, Twist
from sim.scenario import Scenario


class Motion(NamedTuple):
    """One element for each sample."""

    motor_angle: Floats  # rad
    machine_angle: Floats
    motor_speed: Floats  # rad/s
    stiffness: Floats  # N·m/rad
    torque: Floats  # in the springs, N·m
    speed: Floats  # of the shaft as a whole, without the excitations' ripple, rad/s
    static_torque: Floats  # what the load and the machine's acceleration put through the coupling, N·m


class Dynamics(ABC):
    substeps: int  # for each sample
    start_torque: float  # in the springs, N·m
    can_go_back = True  # whether `move` may start inside what it last gave

    @abstractmethod
    def move(self, first: int, samples: int, lengths: tuple[float, float], overload: float) -> Motion:
        """From sample `first`, as the length changes evenly. `overload` is added to the load, N·m."""

    @abstractmethod
    def stress(self, torque: Floats, length: Floats) -> Floats:
        """Pa."""


class FreePair(Dynamics):
    """Two inertias, whose motor supplies exactly the load and the torque that accelerates them."""

    def __init__(
        self, drivetrain: Drivetrain, coupling: AdjustableCoupling | Coupling, scenario: Scenario, rate: float
    ) -> None:
        self._plant: Plant = (
            GridPlant(drivetrain, coupling, scenario)
            if isinstance(coupling, GridCoupling)
            else LinearPlant(drivetrain, coupling, scenario)
        )
        self.can_go_back = isinstance(self._plant, LinearPlant)
        fastest = max(drivetrain.natural_frequency(self._plant.top_stiffness), 2 * drivetrain.decay_rate)
        self.substeps = substeps(fastest, scenario, rate)
        step = 1 / (rate * self.substeps)
        self._loads = Loads(drivetrain, scenario, step)
        self.start_torque = self._loads.static_torque()
        self._plant.start(step, self.start_torque, scenario.start_length)
        self._motor_share = drivetrain.rigid_share("motor")
        self._last: tuple[int, Twist] | None = None

    def move(self, first: int, samples: int, lengths: tuple[float, float], overload: float) -> Motion:
        plant, every = self._plant, self.substeps
        if self._last and isinstance(plant, LinearPlant):
            start, last = self._last
            if first < start + len(last.angle):
                plant.rewind(last.angle.item(first - start), last.rate.item(first - start))
        force, *by_step = self._loads.take(first * every, samples * every)
        twist = plant.advance(force + overload if overload else force, *lengths)
        if every > 1:
            twist = Twist(*(column[::every] for column in twist))
            by_step = [column[::every] for column in by_step]
        self._last = first, twist
        (angle, centre_speed, speed, static), share = by_step, self._motor_share
        return Motion(
            share * twist.angle + angle,
            (share - 1) * twist.angle + angle,
            share * twist.rate + centre_speed,
            twist.stiffness,
            twist.torque,
            speed,
            static,
        )

    def stress(self, torque: Floats, length: Floats) -> Floats:
        return self._plant.stress(torque, length)


def substeps(fastest: float, scenario: Scenario, rate: float) -> int:
    """Steps for each sample, so that the plant turns at most 1 rad in a step and an excitation 1.5 rad."""
    forced = max((tone.top_frequency(scenario.speed) for tone in scenario.excitations), default=0.0)
    return math.ceil(max(fastest, forced / 1.5) / rate)


def joined(motions: list[Motion]) -> Motion:
    return Motion(*map(np.concatenate, zip(*motions, strict=True)))
