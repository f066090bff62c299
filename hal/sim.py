"""The simulated rig, behind the same safety logic as a real device, with no wire between."""

import math

import numpy as np
from scipy.linalg.blas import idamax

from firmware_bridge.board import SimulatedBoard
from firmware_bridge.device import FULL_DUTY, DeviceLogic, Inputs
from firmware_bridge.limit import COUNTS_PER_RAD, UNIT, ZERO, limit_words
from firmware_bridge.messages import VERSION
from hal.counts import FAULTS, duty_count
from hal.rig import Command, Device, Protection, Reading, Rig, Samples, Status
from mechanics.twist_limit import TwistLimit
from sim.bench import Bench
from sim.sensors import Sensed


class SimRig(Rig):
    """Each `read` advances the bench by one tick. The screw starts homed."""

    def __init__(self, bench: Bench, tick_hz: float) -> None:
        self.bench = bench
        self._board = SimulatedBoard(bench)
        inputs = self._board.inputs()
        self._logic = DeviceLogic(self._board.config, inputs, inputs.counter)
        self._position_step = bench.setup.screw.position_step
        self._sample_rate, self._tick_hz = bench.setup.sensors.sample_rate, tick_hz
        self._ticks = self._sampled = self._connections = 0
        self._device: Device | None = None
        self._limit: TwistLimit | None = None  # the last that the host gave
        self._may_be_invalid = bool(bench.setup.scenario.faults)  # BLAS does not say what it makes of NaN
        self._note_protection()
        self._state: object = None  # from which `_status` was made
        self._status = self._status_from(inputs)

        self._command: Command | None = None  # the last
        self._commanded = False  # since the last tick
        self._tick_ms = round(1000 / tick_hz)
        self._even = not (self._sample_rate % tick_hz or 1000 % tick_hz)  # whether all ticks are alike
        self._uneventful: list[Samples] = []  # the coming ticks' samples, the next one last
        self._passed: Samples | None = None  # the newest of those, while the device's logic lags behind
        self._foreseen = 0  # the samples up to here have been looked at

    def open(self) -> Device:
        self._attend()
        self._logic.stop()
        self._connections += 1
        self._device = Device(self._connections, self._sample_rate, self._board.config.zeroed, VERSION)
        return self._device

    def read(self) -> Reading:
        logic = self._logic
        self._ticks += 1
        count = int(self._ticks * self._sample_rate / self._tick_hz) - self._sampled
        if not count:
            return Reading(self._device)
        self._sampled += count
        if self._uneventful and self._commanded:
            self.bench.rest(count)
            self._passed, self._commanded = self._uneventful.pop(), False
            return Reading(self._device, self._passed, self._status)
        self._attend()
        self.bench.permit, self._commanded = logic.permit, False
        sensed, elapsed_ms = self._board.advance(logic.duty, count, self._check_twist)
        inputs = self._board.inputs()
        logic.step(elapsed_ms, inputs)
        if self._device is None or not len(sensed.speed):
            return Reading(self._device)
        shown = logic.position, logic.duty, logic.homed, logic.homing, logic.permit, logic.faults
        state = shown, inputs.current_ma, inputs.short_switch, inputs.long_switch, self._protection
        if state != self._state:  # at rest it seldom changes
            self._state, self._status = state, self._status_from(inputs)
        if self._sampled >= self._foreseen and self._command and not self._command.duty and logic.permit:
            self._look_ahead(count)
        return Reading(self._device, Samples(*sensed), self._status)

    def write(self, command: Command) -> None:
        if self._device is None:
            return
        if command is not self._command or command.trip:
            self._attend()
        self._command, self._commanded = command, True
        if self._passed is not None:
            return
        logic, marked = self._logic, self._logic.unsafe
        if command.limit is not self._limit and command.limit:
            self._limit = command.limit
            logic.set_limit(limit_words(command.limit, logic.config.position_step_pm))
            self._note_protection()
        if command.trip:
            logic.trip()
        logic.drive(duty_count(command.duty), 0, marked if command.unsafe is None else command.unsafe)
        if logic.unsafe != marked:
            self._note_protection()
        if command.handshake:
            self.open()

    def home(self) -> None:
        self._attend()
        if self._device is not None:
            self._logic.drive(0, 0, self._logic.unsafe)
            self._logic.home()

    def reset(self) -> None:
        self._attend()
        if self._device is not None:
            self._logic.reset()
            self._note_protection()

    def close(self) -> None:
        self._attend()
        self._logic.stop()
        self._device = None

    def _look_ahead(self, count: int) -> None:
        """At rest, a tick with the same command and no new peak of the twist leaves the logic as it was."""
        logic = self._logic
        leased = self._even and self._tick_ms < logic.config.watchdog_ms
        if not (leased and self.bench.permit and (sensed := self.bench.ahead())):
            return
        self._foreseen = self._sampled + len(sensed.index)
        turns = (sensed.motor_angle - sensed.machine_angle - self._zero) / math.tau
        twist = math.ceil(np.abs(turns - np.rint(turns)).max() * math.tau * COUNTS_PER_RAD)
        if twist * logic.peak.allowed < logic.peak.twist * logic.allowed:
            self._uneventful = list(map(Samples, *(column.reshape(-1, count)[::-1] for column in sensed)))

    def _attend(self) -> None:
        """Something may happen, so the logic is brought up to date and takes every tick again."""
        self._uneventful.clear()
        if self._passed is not None:
            self._board.read_tachometer(self._passed.speed.item(-1))
            self._board.catch_up()
            self._logic.step(0 if self._commanded else self._tick_ms, self._board.inputs())
            self._passed = None

    def _status_from(self, inputs: Inputs) -> Status:
        logic = self._logic
        return Status(
            logic.position * self._position_step,
            inputs.current_ma / 1e3,
            logic.duty / FULL_DUTY,
            logic.homed,
            logic.homing,
            inputs.short_switch,
            inputs.long_switch,
            logic.permit,
            FAULTS[logic.faults],
            self._protection,
        )

    def _check_twist(self, sensed: Sensed) -> int | None:
        """Only a block's largest twist can change the logic. Returns the sample at which it trips, if any."""
        logic, twists = self._logic, sensed.motor_angle - sensed.machine_angle
        if not len(twists):
            return None
        if self._zero:
            twists -= self._zero
        largest = abs(twists.item(idamax(twists)))
        if not largest <= math.pi or self._may_be_invalid:
            twists = (twists + math.pi) % math.tau - math.pi
            twists[np.isnan(twists)] = 0.0
            largest = abs(twists.item(idamax(twists)))
        peak, twist = logic.peak, round(largest * COUNTS_PER_RAD)
        logic.twist(twist + logic.limit[ZERO])
        if logic.peak is not peak:
            self._note_protection()
        if twist <= logic.allowed or logic.permit:
            return None
        return int(sensed.index[(np.abs(twists) * COUNTS_PER_RAD > logic.allowed).argmax()])

    def _note_protection(self) -> None:
        logic = self._logic
        self._zero = math.remainder(logic.limit[ZERO] / COUNTS_PER_RAD, math.tau)
        peak = logic.peak.twist / COUNTS_PER_RAD, logic.peak.position * self._position_step
        self._protection = Protection(logic.limit[UNIT] != 0, logic.unsafe, *peak)
