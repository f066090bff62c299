"""The whole simulated rig: a duty goes in, sensor readings come out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Bools, Floats
from mechanics.coupling import Coupling
from mechanics.drivetrain import Drivetrain
from mechanics.grid import GridCoupling
from mechanics.twist_limit import TwistLimit
from sim.loads import STEPS_AHEAD
from sim.motion import Dynamics, FreePair, Motion, joined
from sim.scenario import Excitation, Scenario
from sim.screw import Screw, ScrewSpec
from sim.sensors import Sensed, Sensors, SensorSpec
from sim.train import Train

# The "overstress" fault adds this much of the permissible torque to the load.
OVERLOAD = 1.2
MOST_STEPS_AHEAD = 4000
_EXACT_MODES = 64  # stiffnesses, between which more are interpolated


@dataclass(frozen=True)
class Setup:
    drivetrain: Drivetrain  # the true one
    coupling: AdjustableCoupling | Coupling
    scenario: Scenario
    screw: ScrewSpec = field(default_factory=ScrewSpec)
    sensors: SensorSpec = field(default_factory=SensorSpec)
    twist_limit: TwistLimit = field(default=TwistLimit(grace=1.0))  # the device is configured with it

    @property
    def is_free_pair(self) -> bool:
        return self.scenario.is_prescribed and not self.drivetrain.is_a_line

    def natural_frequency(self, stiffness: Floats) -> Floats:
        """ω0, for as many stiffnesses as a trace has."""
        if not self.drivetrain.is_a_line or stiffness.size <= _EXACT_MODES:
            return self.drivetrain.natural_frequency(stiffness)
        some = np.unique(np.geomspace(stiffness.min(), stiffness.max(), _EXACT_MODES))
        return np.interp(stiffness, some, self.drivetrain.natural_frequency(some))


class Trace(NamedTuple):
    """The plant's true state, one element for each sample. A fixed coupling's length is NaN."""

    time: Floats
    motor_angle: Floats
    machine_angle: Floats
    length: Floats
    stiffness: Floats
    torque: Floats
    stress: Floats
    speed: Floats  # of the shaft as a whole, without the excitations' ripple
    static_torque: Floats  # of the load and the machine's acceleration
    natural_frequency: Floats
    permit: Bools  # the device's output
    driven: Bools  # until the interlock has taken the drive and the load off

    def rows(self, which: slice | Bools) -> "Trace":
        return Trace._make(column[which] for column in self)

    def frequency_of(self, tone: Excitation) -> Floats:
        return tone.frequency(self.time) if tone.frequency else tone.order * np.abs(self.speed)

    def feels(self, tone: Excitation) -> Bools:
        """When it acts. A fixed tone stops with the drive."""
        return (tone.amplitude(self.time) > 0) & (self.driven | bool(tone.order))


class _Stretch(NamedTuple):
    """Samples that were worked out together."""

    start: int
    stop: int
    motion: Motion
    sensed: Sensed


@dataclass(slots=True)
class _Block:
    """Samples of one stretch, over which the length changed evenly or not at all."""

    stretch: _Stretch
    first: int  # of the stretch's rows
    stop: int
    from_length: float
    to_length: float
    permitted_until: int  # the first sample without the permit, or else the next block's first


class Bench:
    """Seeded and repeatable. `on_trace` is given the true state, about a second of it at a time."""

    def __init__(self, setup: Setup, seed: int = 0, on_trace: Callable[[Trace], None] | None = None) -> None:
        scenario = setup.scenario
        self.permit = True  # the device sets it, and a scenario's interlock obeys it
        self.setup = setup
        self.sample_count = 0
        self._sensors = Sensors(setup.sensors, scenario, seed)
        self.screw: Screw | None = None  # a fixed coupling has none
        if isinstance(setup.coupling, AdjustableCoupling):
            self.screw = Screw(setup.screw, setup.coupling, scenario.start_length)

        self._dynamics = _dynamics(setup, seed)
        self._torque = self._dynamics.start_torque
        self._cut: float = math.inf  # the sample at which the interlock acts
        self._stretch: _Stretch | None = None
        self._still_since = 0

        self._on_trace = on_trace
        self._blocks: list[_Block] = []
        self._traced = 0

    @property
    def time(self) -> float:
        return self.sample_count / self.setup.sensors.sample_rate

    @property
    def unplanned_from(self) -> float:
        """The time from which nothing has been worked out ahead, so that the profiles may be changed."""
        steps = (MOST_STEPS_AHEAD + STEPS_AHEAD) * bool(self.sample_count)
        return self.time + (steps / self._dynamics.substeps + 1) / self.setup.sensors.sample_rate

    @property
    def _length(self) -> float:
        return self.screw.length if self.screw else 0.0

    def advance(
        self, duty: float, samples: int, guard: Callable[[Sensed], int | None] | None = None
    ) -> Sensed:
        """Hold `duty` on the screw's motor for one or more samples.

        `guard` is the device's check of each sample. It returns the one at which it drops the permit, if any.
        """
        scenario, from_length, to_length = self.setup.scenario, 0.0, 0.0
        if screw := self.screw:
            jammed = bool(scenario.faults) and scenario.has_fault("jammed_screw", self.time)
            from_length = screw.length
            screw.advance(duty, samples / self.setup.sensors.sample_rate, self._torque, jammed)
            to_length = screw.length
        if to_length != from_length:
            self._still_since = max(self._still_since, self.sample_count + samples)

        if not self.permit:
            self._start_interlock(self.sample_count)

        stretch = self._stretch
        if stretch is None or to_length != from_length or self.sample_count + samples > stretch.stop:
            stretch = self._stretch = self._work_out(samples, from_length, to_length)
        rows = slice(self.sample_count - stretch.start, self.sample_count - stretch.start + samples)
        self._torque = stretch.motion.torque.item(rows.stop - 1)
        self.sample_count += samples
        sensed = stretch.sensed
        if stretch.stop - stretch.start != samples:
            index, motor, machine, speed = sensed
            sensed = Sensed(index[rows], motor[rows], machine[rows], speed[rows])
        until = self.sample_count if self.permit else 0
        if guard and (dropped := guard(sensed)) is not None and self.permit:
            until, self.permit = dropped, False
            self._start_interlock(dropped)
        if self._on_trace:
            self._record(stretch, rows.start, rows.stop, from_length, until)
        return sensed

    def ahead(self) -> Sensed | None:
        """What will be sensed next if the motor stays off and the permit on, as far as that is worked out."""
        stretch = self._stretch
        if stretch is None or stretch.stop <= self.sample_count or (self.screw and not self.screw.idle):
            return None
        return Sensed._make(column[self.sample_count - stretch.start :] for column in stretch.sensed)

    def rest(self, samples: int) -> None:
        """The same as `advance`, for samples that `ahead` has given."""
        stretch = self._stretch
        assert stretch is not None
        self.sample_count += samples
        stop = self.sample_count - stretch.start
        self._torque = stretch.motion.torque.item(stop - 1)
        if self._on_trace:
            self._record(stretch, stop - samples, stop, None, self.sample_count)

    def _record(self, stretch: _Stretch, first: int, stop: int, moved_from: float | None, until: int) -> None:
        """The rows that have just passed, for the trace. They had the permit up to the sample `until`."""
        last = self._blocks[-1] if self._blocks else None
        # A stretch serves more than once only while the screw rests.
        if last and last.stretch is stretch and last.permitted_until == stretch.start + first <= until:
            last.stop, last.permitted_until = stop, until
        else:
            start = self._length if moved_from is None else moved_from
            self._blocks.append(_Block(stretch, first, stop, start, self._length, until))
        if self.sample_count - self._traced >= self.setup.sensors.sample_rate:
            self.flush()

    def _start_interlock(self, dropped: int) -> None:
        if (interlock := self.setup.scenario.interlock) and self._cut == math.inf:
            assert isinstance(self._dynamics, Train)
            delay = round(interlock.delay * self.setup.sensors.sample_rate)
            self._cut = self._still_since = max(self.sample_count, dropped + delay)
            self._dynamics.cut_at(self._cut)
            self._stretch = None

    def _work_out(self, samples: int, from_length: float, to_length: float) -> _Stretch:
        """While the screw rests it works far ahead, at little more cost, and goes back if it moves."""
        scenario, start, dynamics = self.setup.scenario, self.sample_count, self._dynamics
        if dynamics.can_go_back and not (scenario.faults or scenario.sample_loss):
            samples *= max(
                1, min(start - self._still_since, MOST_STEPS_AHEAD // dynamics.substeps) // samples
            )
        overloaded = scenario.faults and scenario.has_fault("overstress", self.time)
        motion = dynamics.move(
            start, samples, (from_length, to_length), self._overload() if overloaded else 0.0
        )
        sensed = self._sensors.sense(start, np.array(motion[:2]), motion.motor_speed)
        return _Stretch(start, start + samples, motion, sensed)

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
        sizes = [block.stop - block.first for block in blocks]
        edges = list(accumulate(sizes, initial=self._traced))
        lengths = [blocks[0].from_length] + [block.to_length for block in blocks]
        still = min(lengths) == max(lengths)
        length = np.full(len(index), lengths[0]) if still else np.interp(index, edges, lengths)
        motion = joined([Motion(*(x[b.first : b.stop] for x in b.stretch.motion)) for b in blocks])
        stress = self._dynamics.stress(motion.torque, length)
        if not self.screw:
            length[:] = math.nan
        return Trace(
            index / self.setup.sensors.sample_rate,
            motion.motor_angle,
            motion.machine_angle,
            length,
            motion.stiffness,
            motion.torque,
            stress,
            motion.speed,
            motion.static_torque,
            self.setup.natural_frequency(motion.stiffness),
            index < np.repeat([block.permitted_until for block in blocks], sizes),
            index < self._cut,
        )


def _dynamics(setup: Setup, seed: int) -> Dynamics:
    """Encoders that err at many orders need the train too, whose orders stay locked to the shaft."""
    parts = setup.drivetrain, setup.coupling, setup.scenario, setup.sensors.sample_rate
    locked = setup.sensors.encoder_errors and any(tone.order for tone in setup.scenario.excitations)
    if isinstance(setup.coupling, GridCoupling) or (setup.is_free_pair and not locked):
        return FreePair(*parts)
    return Train(*parts, np.random.default_rng([seed, 1]))
