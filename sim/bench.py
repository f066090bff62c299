"""The whole simulated rig: a duty goes in, sensor readings come out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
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
from sim.screw import Screw, ScrewSpec
from sim.sensors import Sensed, Sensors, SensorSpec

# The "overstress" fault adds this much of the permissible torque to the load.
OVERLOAD = 1.2
MOST_STEPS_AHEAD = 1000


@dataclass(frozen=True)
class Setup:
    drivetrain: Drivetrain
    coupling: AdjustableCoupling | Coupling
    scenario: Scenario
    screw: ScrewSpec = field(default_factory=ScrewSpec)
    sensors: SensorSpec = field(default_factory=SensorSpec)


class Trace(NamedTuple):
    """The plant's true state, one element for each sample. A fixed coupling's length is NaN."""

    time: Floats
    motor_angle: Floats
    machine_angle: Floats
    length: Floats
    stiffness: Floats
    torque: Floats
    stress: Floats


class _Stretch(NamedTuple):
    """Samples that were worked out together."""

    start: int
    stop: int
    angles: Floats
    twist: Twist
    sensed: Sensed


class _Block(NamedTuple):
    """The samples of one `advance`."""

    stretch: _Stretch
    rows: slice
    from_length: float
    to_length: float


class Bench:
    """Seeded and repeatable. `on_trace` is given the true state, about a second of it at a time."""

    def __init__(self, setup: Setup, seed: int = 0, on_trace: Callable[[Trace], None] | None = None) -> None:
        drivetrain, scenario = setup.drivetrain, setup.scenario
        self.setup = setup
        self.sample_count = 0
        self._sensors = Sensors(setup.sensors, scenario, seed)
        self.screw: Screw | None = None  # a fixed coupling has none
        if isinstance(setup.coupling, AdjustableCoupling):
            self.screw = Screw(setup.screw, setup.coupling, scenario.start_length)

        self._plant: Plant = (
            GridPlant(drivetrain, setup.coupling, scenario)
            if isinstance(setup.coupling, GridCoupling)
            else LinearPlant(drivetrain, setup.coupling, scenario)
        )
        self._substeps = _substeps(setup, self._plant.top_stiffness)
        step = 1 / (setup.sensors.sample_rate * self._substeps)
        self._loads = Loads(drivetrain, scenario, step)
        self._torque = self._loads.static_torque()
        self._plant.start(step, self._torque, self._length)
        self._motor_share = drivetrain.rigid_share("motor")
        self._shares = np.array([[self._motor_share], [self._motor_share - 1]])  # of the twist, in each angle
        self._stretch: _Stretch | None = None
        self._still_since = 0

        self._on_trace = on_trace
        self._blocks: list[_Block] = []
        self._traced = 0

    @property
    def time(self) -> float:
        return self.sample_count / self.setup.sensors.sample_rate

    @property
    def _length(self) -> float:
        return self.screw.length if self.screw else 0.0

    def advance(self, duty: float, samples: int) -> Sensed:
        """Hold `duty` on the screw's motor for one or more samples."""
        scenario, from_length = self.setup.scenario, self._length
        if self.screw:
            jammed = bool(scenario.faults) and scenario.has_fault("jammed_screw", self.time)
            self.screw.advance(duty, samples / self.setup.sensors.sample_rate, self._torque, jammed)
        to_length = self._length
        if to_length != from_length:
            self._still_since = self.sample_count + samples

        stretch = self._stretch
        if stretch is None or to_length != from_length or self.sample_count + samples > stretch.stop:
            stretch = self._stretch = self._work_out(samples, from_length, to_length)
        rows = slice(self.sample_count - stretch.start, self.sample_count - stretch.start + samples)
        self._torque = stretch.twist.torque.item(rows.stop - 1)
        self.sample_count += samples
        if self._on_trace:
            self._blocks.append(_Block(stretch, rows, from_length, to_length))
            if self.sample_count - self._traced >= self.setup.sensors.sample_rate:
                self.flush()
        if stretch.stop - stretch.start == samples:
            return stretch.sensed
        index, motor, machine, speed = stretch.sensed
        return Sensed(index[rows], motor[rows], machine[rows], speed[rows])

    def _work_out(self, samples: int, from_length: float, to_length: float) -> _Stretch:
        """While the screw rests it works far ahead, at little more cost, and goes back if it moves."""
        scenario, start, plant, last = self.setup.scenario, self.sample_count, self._plant, self._stretch
        if isinstance(plant, LinearPlant) and not (scenario.faults or scenario.sample_loss):
            if last and start < last.stop:
                plant.rewind(
                    last.twist.angle.item(start - last.start), last.twist.rate.item(start - last.start)
                )
            samples *= max(1, min(start - self._still_since, MOST_STEPS_AHEAD // self._substeps) // samples)
        force, angle, speed = self._loads.take(start * self._substeps, samples * self._substeps)
        if scenario.faults and scenario.has_fault("overstress", self.time):
            force = force + self._overload()
        twist = plant.advance(force, from_length, to_length)
        if self._substeps > 1:
            twist = Twist(*(column[:: self._substeps] for column in twist))
            angle, speed = angle[:: self._substeps], speed[:: self._substeps]
        angles = self._shares * twist.angle + angle
        sensed = self._sensors.sense(start, angles, self._motor_share * twist.rate + speed)
        return _Stretch(start, start + samples, angles, twist, sensed)

    def flush(self) -> None:
        """Hand over the trace that is still held. Call it when the run ends."""
        if self._on_trace and self._blocks:
            trace = self._assemble(self._blocks)
            self._blocks, self._traced = [], self.sample_count
            self._on_trace(trace)

    def _overload(self) -> float:
        coupling = self.setup.coupling
        springs = coupling.at(self._length) if isinstance(coupling, AdjustableCoupling) else coupling
        return OVERLOAD * springs.permissible_torque()

    def _assemble(self, blocks: Sequence[_Block]) -> Trace:
        index = np.arange(self._traced, self.sample_count)
        edges = np.cumsum([self._traced] + [block.rows.stop - block.rows.start for block in blocks])
        length = np.interp(index, edges, [blocks[0].from_length] + [block.to_length for block in blocks])
        motor, machine = np.hstack([block.stretch.angles[:, block.rows] for block in blocks])
        stiffness = np.concatenate([block.stretch.twist.stiffness[block.rows] for block in blocks])
        torque = np.concatenate([block.stretch.twist.torque[block.rows] for block in blocks])
        stress = self._plant.stress(torque, length)
        if not self.screw:
            length[:] = math.nan
        return Trace(
            index / self.setup.sensors.sample_rate, motor, machine, length, stiffness, torque, stress
        )


def _substeps(setup: Setup, top_stiffness: float) -> int:
    """Steps for each sample, so that the plant turns at most 1 rad in a step and an excitation 1.5 rad."""
    drivetrain, scenario = setup.drivetrain, setup.scenario
    plant = max(drivetrain.natural_frequency(top_stiffness), 2 * drivetrain.decay_rate)
    forced = max((tone.top_frequency(scenario.speed) for tone in scenario.excitations), default=0.0)
    return math.ceil(max(plant, forced / 1.5) / setup.sensors.sample_rate)
