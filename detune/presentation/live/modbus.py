"""The same state and commands as Modbus TCP registers. docs/operating.md has the map."""

import math
import struct
from http import HTTPStatus
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import DataType, SimData, SimDevice

from detune.presentation.live.board import Board

# A name's code is its place. New ones go at the end.
STATES = (
    "starting", "watching", "retuning", "supercritical", "straddling", "subcritical", "in_band",
    "needs_homing", "needs_calibration", "link_fault", "fault",
)  # fmt: skip
MODES = None, "auto", "hold", "manual"
FAULTS = None, "link", "stall", "end_switch", "overstress", "encoder", "tachometer", "nan", "device"
FLOATS = (
    "length_mm", "target_mm", "speed_rpm", "frequency_rad_s", "natural_frequency_rad_s", "mean_torque_nm",
    "stress_mpa", "peak_stress_mpa", "sudden_torque_nm", "duration_s",
)  # fmt: skip
FIRST_FLOAT, COMMAND = 10, 100
_SPEED, _RESET = 4, 5
_ERRORS: dict[int, ExcCodes | None] = {
    HTTPStatus.OK: None,
    HTTPStatus.CONFLICT: ExcCodes.DEVICE_FAILURE,
    HTTPStatus.UNPROCESSABLE_ENTITY: ExcCodes.ILLEGAL_VALUE,
}


class Registers:
    def __init__(self, board: Board, takes_commands: bool) -> None:
        self._board, self._takes_commands = board, takes_commands
        self._status = 0  # of the last command

    async def access(
        self, function: int, first: int, address: int, count: int, registers: list[int], written: Any
    ) -> ExcCodes | None:
        """pymodbus calls it before each read and each write."""
        if function not in (3, 4, 6, 16) or (written and not self._takes_commands):
            return ExcCodes.ILLEGAL_FUNCTION
        if not written:
            state = self._state()
            registers[: len(state)] = state
            return None
        before = registers[COMMAND : COMMAND + 4]
        after = [*before[: address - COMMAND], *written, *before[address - COMMAND + count :]]
        code, length, speed, lead = after
        # A PLC writes its outputs in every cycle. That must not clear each new fault, or put a speed off for
        # ever.
        repeated = code in (_SPEED, _RESET) and (after == before or code == before[0] == _RESET)
        if address != COMMAND or not code or repeated:
            return None
        if code > _RESET:
            return ExcCodes.ILLEGAL_VALUE
        commands: dict[int, tuple[str, object]] = {
            3: ("mode", {"mode": "manual", "length_mm": length / 100}),
            _SPEED: ("speed", {"speed_rpm": speed, "in_s": lead / 10}),
            _RESET: ("reset", {}),
        }
        self._status, _ = await self._board.command(*commands.get(code) or ("mode", {"mode": MODES[code]}))
        return _ERRORS.get(self._status, ExcCodes.DEVICE_BUSY)

    def _state(self) -> list[int]:
        now = self._board.now
        codes = STATES.index(now["state"]), MODES.index(now["mode"]), FAULTS.index(now["fault"])
        words = [now["timing"]["ticks"], *codes, now["confirmed"], len(now["warnings"]), self._status]
        words += now["moves"], now["lost_samples"], now["timing"]["missed_deadlines"]
        floats = struct.pack(
            f">{len(FLOATS)}f", *(math.nan if now[key] is None else now[key] for key in FLOATS)
        )
        return [*(word % 2**16 for word in words), *struct.unpack(f">{2 * len(FLOATS)}H", floats)]


class _Connection(ServerRequestHandler):
    _heard = b""

    def data_received(self, data: bytes) -> None:
        """A web page can post a frame to any port. What it must send first has no protocol number of zero."""
        self._heard = (self._heard + data)[:4]
        if any(self._heard[2:]):
            self.close()
        else:
            super().data_received(data)


class Server(ModbusTcpServer):
    def __init__(self, board: Board, address: tuple[str, int], takes_commands: bool) -> None:
        state = SimData(0, count=FIRST_FLOAT + 2 * len(FLOATS), datatype=DataType.REGISTERS, readonly=True)
        commands = SimData(COMMAND, count=4, datatype=DataType.REGISTERS)
        device = SimDevice(0, [state, commands], action=Registers(board, takes_commands).access)
        super().__init__(device, address=address)

    def callback_new_connection(self) -> ServerRequestHandler:
        return _Connection(self, None, None, None)
