"""Stands between a host and any LINK, to watch what passes and to spoil it."""

import threading
import time
from collections.abc import Callable
from pathlib import Path

from detune.work.runs.priority import HELPER, real_time
from firmware_bridge import messages as wire
from firmware_bridge import slcan
from firmware_bridge.can_framing import CanDecoder
from firmware_bridge.messages import Kind, Packet
from firmware_bridge.serial_framing import SerialDecoder
from firmware_bridge.terminal import Terminal
from hal.can_adapters import open_adapter
from hal.link import Link, parse_link
from hal.rig import LinkError
from hal.serial_port import SerialLine
from hal.wired import WiredRig
from hil.benches import PATIENCE
from hil.lockstep.device_clock import DeviceClock
from hil.lockstep.pausing_clock import KeepingClock
from hil.spoiler import Damage, Spoiler

POLL_PERIOD = 0.002  # s


class _CanLine:
    """Any CAN interface, as a stream of slcan lines."""

    def __init__(self, link: Link) -> None:
        self._adapter, self._lines = open_adapter(link), slcan.SlcanDecoder()
        self.close = self._adapter.close

    def read(self) -> bytes:
        return slcan.encode(self._adapter.receive())

    def write(self, data: bytes) -> None:
        self._adapter.send(self._lines.feed(data))


def _tap(link: Link, sizes: dict[int, int]) -> Callable[[bytes], list[Packet]]:
    if link.kind == "serial":
        return SerialDecoder(sizes).feed
    lines, parts = slcan.SlcanDecoder(), CanDecoder(sizes, link.base_id)
    return lambda data: parts.feed(lines.feed(data))


class Relay:
    """The host connects to `link`. What is watched is watched before it is spoiled."""

    def __init__(self, device_link: str, path: Path, clock: DeviceClock | KeepingClock | None = None) -> None:
        """`clock` is the bench's. A real rig has none."""
        link = parse_link(device_link)
        is_serial = link.kind == "serial"
        self.link = f"serial:{path}" if is_serial else f"can:slcan:{path}?base_id={link.base_id}"
        self.to_device, self.to_host = (Spoiler(b"\0" if is_serial else b"\r", seed) for seed in (1, 2))
        self.plugged = True  # False removes the host's port, as pulling a USB cable does

        self.time = 0.0  # the device's own, since it started, s
        self.first_drive: float | None = None  # the time at which the host first took charge
        self.last_drive = 0.0
        self.welcome: wire.Welcome | None = None
        self.status: wire.Status | None = None
        self.first_status: wire.Status | None = None  # since the newest WELCOME
        self.blocks: dict[int, bytes] = {}  # the bodies of SAMPLES, by index
        self.last_command: int | None = None  # its kind

        self._path, self._clock = path, clock
        self._terminal: Terminal | None = None
        self._device = SerialLine(link.channel, link.baud) if is_serial else _CanLine(link)
        self._from_device, self._from_host = _tap(link, wire.TO_HOST), _tap(link, wire.TO_DEVICE)
        self._plug()
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run_promptly)
        self._thread.start()

    def damage(self, damage: Damage) -> None:
        self.to_device.damage = self.to_host.damage = damage

    def wait(self, condition: Callable[[], object]) -> None:
        deadline = time.time() + PATIENCE  # the PC's own, on every bench
        with real_time(HELPER):  # or on a busy PC the screw would run on before the test could act
            while not condition():
                if time.time() > deadline or not self._thread.is_alive():
                    raise TimeoutError(
                        f"It never happened. At {self.time:.2f} s the device said {self.status}."
                    )
                time.sleep(POLL_PERIOD)

    def let_pass(self, duration: float) -> None:
        """Of the device's time, which is seen only while a host is connected."""
        end = self.time + duration
        self.wait(lambda: self.time >= end)

    def listen_in(self, until: float) -> None:
        """Until that time of the device's, be a host that connects and never drives."""
        rig = WiredRig(parse_link(self.link))
        deadline = time.monotonic() + PATIENCE
        while self.time < until:
            try:
                with rig:
                    self.wait(lambda: rig.read() and self.time >= until)
            except LinkError:  # on a slow bench, the last host's claim outlasts one attempt
                if time.monotonic() > deadline:
                    raise

    def close(self) -> None:
        self._ending.set()
        if isinstance(self._clock, DeviceClock):
            self._clock.close()  # which wakes the thread
        self._thread.join()
        if isinstance(self._clock, KeepingClock):
            self._clock.close()
        self.plugged = False
        self._plug()
        self._device.close()

    def _plug(self) -> None:
        if self.plugged and self._terminal is None:
            self._terminal = Terminal()
            self._path.symlink_to(self._terminal.path)
        elif not self.plugged and self._terminal:
            self._path.unlink()
            self._terminal.close()
            self._terminal = None

    def _run_promptly(self) -> None:
        """It stands for a wire, which no other program holds up."""
        with real_time(HELPER):
            self._run()

    def _run(self) -> None:
        now, sleep = (self._clock.now, self._clock.sleep) if self._clock else (time.monotonic, time.sleep)
        while not self._ending.is_set():
            sleep(POLL_PERIOD)
            self._plug()
            sent, commands = self._device.read(), self._terminal.read() if self._terminal else b""
            self._watch(sent, commands)
            if due := self.to_device.feed(commands, now()):
                self._device.write(due)
            due = self.to_host.feed(sent, now())
            if self._terminal:
                self._terminal.write(due)

    def _watch(self, sent: bytes, commands: bytes) -> None:
        for kind, body in self._from_device(sent):
            if kind == Kind.WELCOME:
                self.first_status = None
                self.welcome = wire.Welcome(*wire.WELCOME.unpack_from(body))
            elif kind in (Kind.STATUS, Kind.REPORT):
                self.status = wire.Status(*wire.STATUS.unpack_from(body))
                self.first_status = self.first_status or self.status
            elif kind == Kind.SAMPLES and self.welcome:
                index = wire.SAMPLES.unpack_from(body)[-3]
                self.blocks[index] = body
                self.time = (index + wire.BLOCK) * 1e3 / self.welcome.sample_rate_mhz
        for kind, _ in self._from_host(commands):
            self.last_command = kind
            if kind in (Kind.DRIVE, Kind.DRIVE_UNSAFE):
                self.last_drive = self.time
                if self.first_drive is None:
                    self.first_drive = self.time
