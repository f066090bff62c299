"""The device's side of a pseudo-terminal. POSIX only."""

import fcntl
import os
import termios
import tty
from contextlib import suppress

# Like an adapter's buffer, this holds what the host has not yet read, and then drops what follows.
BACKLOG_BYTES = 2**16


class Terminal:
    """A host opens `path` as a serial port. No call blocks."""

    def __init__(self) -> None:
        # The host's end stays open here too, or reads would fail whenever no host has it.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path = os.ttyname(self._theirs)
        self._backlog = bytearray()

    def read(self) -> bytes:
        # Linux makes a read of nothing wait for a kernel worker, which a busy PC can hold up for 0.1 s.
        if not any(fcntl.ioctl(self._ours, termios.FIONREAD, bytes(4))):
            return b""
        try:
            return os.read(self._ours, BACKLOG_BYTES)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        if len(self._backlog) < BACKLOG_BYTES:
            self._backlog += data
        with suppress(BlockingIOError):
            while self._backlog:
                del self._backlog[: os.write(self._ours, self._backlog)]

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)
