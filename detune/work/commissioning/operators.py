"""Who sets the machine's speed and load during `detune commission`: a person, or the program."""

import os
import socket
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Literal, Protocol, get_args

import numpy as np

from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.work.commissioning.speeds import SLOWEST_RAD_S
from detune.work.design.duty import Duty
from hal.link import parse_link
from sim.bench import Bench

# At rest; unloaded at two speeds; at the working speed, under light steps of the load; and at work.
Task = Literal["rest", "slow", "fast", "steps", "work"]

# The two speeds, as shares of the duty's fastest. A round speed would sample the same angles in every turn.
SHARES = (0.6173, 0.9587)
_LEAST_RAMP_S = 3.0
_RAMP_SHARE = 0.3  # of the springs' strength, that may go to accelerating the machine
_STEP_S, _STEP_SHARE = (
    2.2,
    0.05,
)  # between steps of the load, and their size over the longest springs' strength


class Operator(Protocol):
    def figure(self, question: str, default: float) -> float:
        """A torque, N·m. Zero stands for none."""

    def begin(self, task: Task, words: str, confirm: bool = True) -> float:
        """Returns the seconds for which the rig must still be left to get there."""


class SimulatedOperator:
    """It works the machine of the rig file's `[scenario]`, at the speed and the load of its longest spell."""

    def __init__(self, bench: Bench, rig: LoadedRig) -> None:
        self._bench, self._sheet = bench, data_sheet(rig)
        self._duty = Duty(rig.file.scenario, self._sheet.drivetrain)

    def figure(self, question: str, default: float) -> float:
        return default

    def begin(self, task: Task, words: str = "", confirm: bool = True) -> float:
        bench, duty = self._bench, self._duty
        scenario, stated, stretches = bench.setup.scenario, duty.scenario, duty.stretches
        rank = -stretches.duration if task in ("steps", "work") else stretches.load
        place = int(np.lexsort((rank, stretches.speed < SLOWEST_RAD_S, ~stretches.steady))[0])
        when = stretches.start.item(place) + stretches.duration.item(place) / 2
        top = max(duty.speed_range[1], 1.15 * SLOWEST_RAD_S / SHARES[0])
        speed = {"rest": 0.0, "slow": SHARES[0] * top, "fast": SHARES[1] * top}.get(
            task, stated.speed.at(when)
        )
        start = bench.unplanned_from
        strength = self._sheet.springs(bench.screw.length if bench.screw else 0.0).permissible_torque()
        momentum = bench.setup.drivetrain.machine_inertia * abs(speed - scenario.speed.at(start))
        # The load comes off before the speed changes, and on after that.
        unloaded = start + _LEAST_RAMP_S * bool(scenario.load.at(start))
        end = unloaded + max(momentum / (_RAMP_SHARE * strength), _LEAST_RAMP_S)
        loads = [(unloaded, 0.0), (end, 0.0)]
        if task == "work":
            loads.append((end + _LEAST_RAMP_S, stated.load.at(when)))
        if task == "steps":
            size = (
                _STEP_SHARE
                * self._sheet.springs(getattr(self._sheet.coupling, "max_length", 0)).permissible_torque()
            )
            loads += [(end + n * _STEP_S, size * ((n + after) % 2)) for n in range(200) for after in (0, 1)]
        scenario.speed.go_on(start, [(unloaded, scenario.speed.at(start)), (end, speed)])
        scenario.load.go_on(start, loads)
        for tone, own in zip(scenario.excitations, stated.excitations, strict=True):
            tone.amplitude.go_on(start, [(start + _LEAST_RAMP_S, own.amplitude.at(when) * (task != "rest"))])
            if tone.frequency and own.frequency:
                tone.frequency.go_on(start, [(end, own.frequency.at(when))])
        return end - bench.time + 1.0 + _LEAST_RAMP_S * (task == "work")


def console_path(port: str) -> Path:
    """Of the socket on which the emulator behind that port takes tasks."""
    return Path(tempfile.gettempdir(), f"detune-{os.getuid()}{os.path.realpath(port).replace('/', '-')}")


class Console:
    """The emulator's end. Only its own user can reach it, and no call blocks for long."""

    def __init__(self, port: str, operator: SimulatedOperator) -> None:
        self._path, self._operator, self.in_use = console_path(port), operator, False
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.setblocking(False)
        with suppress(OSError):  # the emulator serves without it
            self._path.unlink(missing_ok=True)
            self._socket.bind(str(self._path))
            self._path.chmod(0o600)
            self._socket.listen()

    def serve(self) -> None:
        with suppress(OSError), self._socket.accept()[0] as caller:
            caller.settimeout(0.05)
            self.in_use, asked = True, caller.recv(16).decode(errors="replace")
            waits = [self._operator.begin(task) for task in get_args(Task) if task == asked]
            caller.sendall(repr(sum(waits, 0.0)).encode())

    def close(self) -> None:
        self._socket.close()
        with suppress(OSError):
            self._path.unlink()


class EmulatorsOperator:
    """The host's end."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @classmethod
    def behind(cls, link: str) -> "EmulatorsOperator | None":
        """None unless `link` leads to this user's own `detune emulate`."""
        with suppress(OSError, ValueError):
            if (
                os.name == "posix"
                and (path := console_path(parse_link(link).channel)).stat().st_uid == os.getuid()
            ):
                cls(path).call("hello")
                return cls(path)
        return None

    def figure(self, question: str, default: float) -> float:
        return default

    def begin(self, task: Task, words: str = "", confirm: bool = True) -> float:
        with suppress(OSError, ValueError):  # an emulator that has gone shows as a lost link
            return self.call(task)
        return 0.0

    def call(self, word: str) -> float:
        with socket.socket(socket.AF_UNIX) as line:
            line.settimeout(2.0)
            line.connect(str(self._path))
            line.sendall(word.encode())
            return float(line.recv(64))
