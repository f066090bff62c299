"""The simulated rig, behind the same safety logic as a real device, with no wire between."""

from firmware_bridge.board import SimulatedBoard
from firmware_bridge.device import FULL_DUTY, DeviceLogic
from hal.counts import FAULTS, duty_count
from hal.rig import Command, Device, Reading, Rig, Samples, Status
from sim.bench import Bench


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

    def open(self) -> Device:
        self._logic.stop()
        self._connections += 1
        self._device = Device(self._connections, self._sample_rate, self._board.config.zeroed)
        return self._device

    def read(self) -> Reading:
        logic = self._logic
        self._ticks += 1
        count = int(self._ticks * self._sample_rate / self._tick_hz) - self._sampled
        if not count:
            return Reading(self._device)
        self._sampled += count
        self.bench.permit = logic.permit
        sensed, elapsed_ms = self._board.advance(logic.duty, count)
        inputs = self._board.inputs()
        logic.step(elapsed_ms, inputs)
        if self._device is None or not len(sensed.speed):
            return Reading(self._device)
        status = Status(
            logic.position * self._position_step,
            inputs.current_ma / 1e3,
            logic.duty / FULL_DUTY,
            logic.homed,
            logic.homing,
            inputs.short_switch,
            inputs.long_switch,
            logic.permit,
            FAULTS[logic.faults],
        )
        return Reading(self._device, Samples(*sensed), status)

    def write(self, command: Command) -> None:
        if self._device is None:
            return
        if command.trip:
            self._logic.trip()
        if command.handshake:
            self.open()
        else:
            self._logic.drive(duty_count(command.duty))

    def home(self) -> None:
        if self._device is not None:
            self._logic.drive(0)
            self._logic.home()

    def reset(self) -> None:
        if self._device is not None:
            self._logic.reset()

    def close(self) -> None:
        self._logic.stop()
        self._device = None
