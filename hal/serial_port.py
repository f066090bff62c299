"""The serial transport, on pyserial."""

import errno
import os
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress

import serial

from firmware_bridge import serial_framing
from firmware_bridge.messages import TO_HOST, Packet
from hal.link import Link
from hal.rig import LinkError

# A full queue loses the command rather than hold up the tick. Zero would make pyserial spin for ever, s.
WRITE_TIMEOUT = 0.002
# The most that one read takes: over a second of samples, and a bound on the time that a flood can cost.
MAX_READ_BYTES = 2**17
# More than a tick brings and less than a driver buffers, so a full chunk means that there is a backlog.
_CHUNK_BYTES = 2048
# The commonest adapter that cannot reach the default rate, the CP2102, stops here.
_COMMON_TOP_BAUD = 1_000_000
# Unless its latency timer is short, FTDI's driver passes a steady stream on only as each 4 KB fill up, of
# which a little is overhead (AN232B-04).
_LUMP_BYTES, _FEWEST_LUMPS = 3500, 3
_LUMPS = (
    "The adapter passes the samples on in lumps of 4 KB, too late for control. On Windows, open the port in "
    "the Device Manager, and set Port Settings > Advanced > Latency Timer to 1 ms."
)
_BAUD_TOLERANCE = 0.03  # beyond this share, a UART misreads the last bit of a byte
_TCGETS2, _TERMIOS2 = 0x802C542A, struct.Struct("40xI")  # Linux: the speed that the driver really set


class SerialLine:
    """A serial port's bytes. After an unplug pyserial raises errors of no common base, hence `Exception`."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self.received = 0  # bytes
        self.lumps, self._empty = 0, False  # in a row, each after a read that found nothing
        try:
            self._serial = serial.Serial(name, baud, timeout=0, write_timeout=WRITE_TIMEOUT, exclusive=True)
        except Exception as error:
            raise LinkError(_explain_refusal(name, baud, error)) from error
        with suppress(Exception):  # FTDI adapters otherwise hold data for 16 ms; not every port has the mode
            self._serial.set_low_latency_mode(True)
        with suppress(Exception):  # only on Windows, whose 4096 bytes hold just 75 ms of samples
            self._serial.set_buffer_size(rx_size=MAX_READ_BYTES, tx_size=4096)  # type: ignore[attr-defined]

    @property
    def granted_baud(self) -> int | None:
        """Where the system tells. Linux's drivers do not refuse a rate, but silently set their nearest."""
        if sys.platform == "linux":
            import fcntl

            with suppress(Exception):
                settings = fcntl.ioctl(self._serial.fileno(), _TCGETS2, bytes(_TERMIOS2.size))
                return int(_TERMIOS2.unpack(settings)[0]) or None
        return None

    def read(self) -> bytes:
        try:
            data = self._serial.read(_CHUNK_BYTES)
            while _CHUNK_BYTES <= len(data) < MAX_READ_BYTES and (more := self._serial.read(_CHUNK_BYTES)):
                data += more
        except Exception as error:
            raise self._lost(error) from error
        self.received += len(data)
        if data:
            self.lumps = self.lumps + 1 if self._empty and len(data) >= _LUMP_BYTES else 0
        self._empty = not data
        return data

    def write(self, data: bytes) -> None:
        try:
            # On POSIX pyserial polls the port after a write. Linux makes a poll wait for the worker that
            # passes on received bytes, which has no priority, and beside a browser that took up to 140 ms.
            if isinstance(descriptor := getattr(self._serial, "fd", None), int):
                os.write(descriptor, data)
            else:
                self._serial.write(data)
        except (BlockingIOError, serial.SerialTimeoutException):
            pass
        except Exception as error:
            raise self._lost(error) from error

    def close(self) -> None:
        with suppress(Exception):
            self._serial.close()

    def _lost(self, error: Exception) -> LinkError:
        return LinkError(
            f"{self.name} stopped working ({error}). It was probably unplugged: check its cable."
        )


class SerialPort:
    def __init__(self, link: Link) -> None:
        self._baud = link.baud
        self._line = SerialLine(link.channel, link.baud)
        self._decoder = serial_framing.SerialDecoder(TO_HOST)

    @property
    def rejected(self) -> int:
        return self._decoder.rejected

    @property
    def complaint(self) -> str | None:
        return _LUMPS if self._line.lumps >= _FEWEST_LUMPS else None

    def receive(self) -> list[Packet]:
        return self._decoder.feed(self._line.read())

    def send(self, packets: Sequence[Packet]) -> None:
        self._line.write(serial_framing.encode(packets))

    def explain_silence(self) -> str:
        granted = self._line.granted_baud
        if granted and abs(granted / self._baud - 1) > _BAUD_TOLERANCE:
            return _too_fast(self._line.name, self._baud, f"its driver set {granted} instead")
        top = f" Some adapters, such as the CP2102, stop at {_COMMON_TOP_BAUD} baud."
        return self._likely_cause() + top * (self._baud > _COMMON_TOP_BAUD)

    def _likely_cause(self) -> str:
        if self._line.received:
            return (
                f"{self._line.name} sent {self._line.received} bytes, but no answer to the handshake. The "
                f"baud rate ({self._baud}) is probably wrong: give the device's with ?baud=. Or this port "
                "belongs to another instrument."
            )
        return (
            f"{self._line.name} is silent. Check that the device has power, that this is its port, that "
            f"TX and RX are crossed, and that its baud rate is {self._baud} (give another with ?baud=)."
        )

    def close(self) -> None:
        self._line.close()


def _too_fast(name: str, baud: int, evidence: str) -> str:
    return (
        f"{name} cannot run at {baud} baud ({evidence}). Use a faster adapter, or set the device to a rate "
        "that this one has, such as 921600, and give that with ?baud=."
    )


def _explain_refusal(name: str, baud: int, error: Exception) -> str:
    # On Windows pyserial keeps the cause only in its text, and a busy port is "access denied".
    code, text = getattr(error, "errno", None), str(error)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return f"{name} does not exist. Check the cable and the name: `detune doctor` lists the ports."
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"{name} is busy. Close the program that has it open: another detune, or a serial monitor."
    if code == errno.EACCES:
        return (
            f"{name}: permission denied. Join the group that owns the port (often dialout), and log in again."
        )
    # Windows' error 87 is "the parameter is incorrect", in the user's language.
    if isinstance(error, ValueError) or ("Cannot configure port" in text and ", 87)" in text):
        return _too_fast(name, baud, text)
    return f"{name} cannot be opened as a serial port ({text}). `detune doctor` lists the ports."
