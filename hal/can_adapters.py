"""CAN adapters, each behind the same three calls. `receive` and `send` never wait for the driver."""

import queue
import socket
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Protocol

from firmware_bridge import slcan
from firmware_bridge.can_framing import Frame
from hal.link import Link
from hal.rig import LinkError
from hal.serial_port import SerialLine

# The most that one read takes, and that waits to be read: over half a second of a full bus.
MAX_READ_FRAMES = 5000
# The most that waits to be sent: a tenth of a second, after which the device would ignore a command as stale.
MAX_UNSENT_FRAMES = 50
# The interfaces whose `recv(0)` and `send(…, 0)` return at once. Any other driver is called from threads:
# gs_usb waits 1 ms for each frame, and Vector spins until Windows' 15.6 ms clock next ticks.
PROMPT_INTERFACES = ("socketcan", "virtual")
# One wait of the receiving thread, which also bounds how long closing takes, s.
DRIVER_WAIT = 0.1
# How long a driver that hangs is waited for at closing, s.
DRIVER_PATIENCE = 1.0


class Adapter(Protocol):
    """Opening and `receive` raise only LinkError, and so does `send` where it can tell."""

    @property
    def errors(self) -> int:
        """Error frames, and frames that could not be sent."""

    def receive(self) -> list[Frame]:
        """The standard data frames that have arrived."""

    def send(self, frames: Sequence[Frame]) -> None:
        """What does not fit in the queue is lost."""

    def close(self) -> None:
        """Never raises."""


def open_adapter(link: Link) -> Adapter:
    if link.interface == "slcan":
        return SlcanAdapter(link)
    driver = PythonCanAdapter(link)
    return driver if link.interface in PROMPT_INTERFACES else ThreadedAdapter(driver)


def _driver_options(link: Link) -> dict[str, Any]:
    if link.interface == "ixxat":  # by default each queue holds 16 frames, and a tick brings 34
        return {"rx_fifo_size": 4096, "tx_fifo_size": 128}
    if link.interface == "vector":  # by default the channel is one of CANalyzer's, and not the hardware's
        return {"app_name": link.app_name}
    return {}


class PythonCanAdapter:
    """Each vendor's driver raises errors of its own, hence `Exception`."""

    def __init__(self, link: Link) -> None:
        import can  # slow to load, and only this class needs it

        self.errors = 0
        self._name = f"{link.interface} channel {link.channel}"
        self._message = can.Message
        if link.interface not in can.VALID_INTERFACES:
            known = ", ".join(sorted(can.VALID_INTERFACES))
            raise LinkError(f"python-can has no interface {link.interface!r}. Choose from {known}.")
        try:
            # No filters: with them `recv(0)` returns None at a foreign frame, with ours still queued.
            self._bus = can.Bus(link.channel, link.interface, bitrate=link.bitrate, **_driver_options(link))
        except Exception as error:
            raise LinkError(
                f"{self._name} cannot be opened ({error}). Check that the adapter is plugged in, its driver "
                "is installed, and the channel exists and is up."
            ) from error
        self._gs_usb = getattr(self._bus, "gs_usb", None)
        # By default a SocketCAN socket holds less than the 100 ms for which a busy PC may leave it unread.
        if isinstance(raw := getattr(self._bus, "socket", None), socket.socket):
            with suppress(OSError):
                raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)

    def receive(self, most: int = MAX_READ_FRAMES, wait: float = 0) -> list[Frame]:
        frames = []
        try:
            for _ in range(most):
                if (message := self._bus.recv(wait)) is None:
                    if self._gs_usb:
                        _ = (
                            self._gs_usb.device_info
                        )  # its `read` takes any error for silence, and this raises
                    break
                if self._gs_usb and not message.is_rx:
                    continue  # the echo of a frame that was sent
                if message.is_error_frame:
                    self.errors += 1
                elif not (message.is_extended_id or message.is_remote_frame or message.is_fd):
                    frames.append((message.arbitration_id, bytes(message.data)))
        except Exception as error:
            raise LinkError(
                f"{self._name} stopped working ({error}). Check its cable, and that the channel is up."
            ) from error
        return frames

    def send(self, frames: Sequence[Frame]) -> None:
        try:
            for identifier, data in frames:
                self._bus.send(self._message(arbitration_id=identifier, is_extended_id=False, data=data), 0)
        except Exception:  # a full queue, as when no node acknowledges; `receive` notices an unplug
            self.errors += 1

    def close(self) -> None:
        with suppress(Exception):
            self._bus.shutdown()


class ThreadedAdapter:
    """One thread receives and one sends, as python-can's own `ThreadSafeBus` allows."""

    def __init__(self, driver: PythonCanAdapter) -> None:
        self._driver = driver
        self._arrived: deque[Frame] = deque(maxlen=MAX_READ_FRAMES)
        self._unsent: queue.SimpleQueue[Frame | None] = queue.SimpleQueue()
        self._failure: LinkError | None = None
        self._is_closing = False
        # By these names they get real-time priority together with the loop.
        self._threads = [
            threading.Thread(target=self._keep_sending, name="detune CAN out", daemon=True),
            threading.Thread(target=self._keep_receiving, name="detune CAN in", daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    @property
    def errors(self) -> int:
        return self._driver.errors

    def receive(self) -> list[Frame]:
        if self._failure:
            raise self._failure
        return [self._arrived.popleft() for _ in range(len(self._arrived))]

    def send(self, frames: Sequence[Frame]) -> None:
        for frame in frames:
            if self._unsent.qsize() < MAX_UNSENT_FRAMES:
                self._unsent.put(frame)

    def close(self) -> None:
        """What is queued goes first, since it ends in the STOP."""
        self._unsent.put(None)
        for thread in self._threads:
            thread.join(DRIVER_PATIENCE)
            self._is_closing = True
        self._driver.close()

    def _keep_receiving(self) -> None:
        try:
            while not self._is_closing:
                self._arrived.extend(self._driver.receive(1, DRIVER_WAIT))
        except LinkError as error:
            self._failure = error

    def _keep_sending(self) -> None:
        while (frame := self._unsent.get()) is not None and not self._is_closing:
            self._driver.send([frame])


class SlcanAdapter:
    """python-can reads slcan a byte at a time, which takes most of a core at this protocol's frame rate."""

    errors = 0  # the adapter reports none unasked

    def __init__(self, link: Link) -> None:
        if link.bitrate not in slcan.BITRATES:
            known = ", ".join(map(str, slcan.BITRATES))
            raise LinkError(f"An slcan adapter has no bit rate {link.bitrate}. Choose from {known}.")
        self._line = SerialLine(link.channel, link.baud)
        self._decoder = slcan.SlcanDecoder(any_length=True)
        self._setup = b"\rC\rS%d\rO\r" % slcan.BITRATES[link.bitrate]  # close, set the bit rate, open
        self._is_open = False

    def receive(self) -> list[Frame]:
        frames = self._decoder.feed(self._line.read())
        self._is_open |= bool(frames)
        return frames

    def send(self, frames: Sequence[Frame]) -> None:
        # Opening the port restarts some adapters, so the setup is repeated until the bus is heard.
        self._line.write((b"" if self._is_open else self._setup) + slcan.encode(frames))

    def close(self) -> None:
        with suppress(LinkError):
            self._line.write(b"C\r")
        self._line.close()
