"""Keeps a link's port open. Opening or closing one can take seconds, so no tick does either."""

import threading
from collections.abc import Sequence

from firmware_bridge.messages import Packet
from hal.can_port import CanPort
from hal.link import Link
from hal.port import Port
from hal.rig import LinkError
from hal.serial_port import SerialPort

# What a tick gives the thread that is at such work, which is enough for a quick port, s.
GLANCE = 0.002
# How long `close` waits for that thread, s.
PATIENCE = 3.0


class PortHolder:
    def __init__(self, link: Link) -> None:
        self._link = link
        self.port: Port | None = None  # None while there is none, or it is being opened
        self.problem: LinkError | None = None  # why the port was last dropped, or did not open
        self._worker: threading.Thread | None = None
        self._lock = threading.Lock()  # of the handing over of a port that the worker has opened

    @property
    def is_busy(self) -> bool:
        if self._worker:
            self._worker.join(GLANCE)
            if not self._worker.is_alive():
                self._worker = None
        return self._worker is not None

    def open(self) -> None:
        """Waits, and raises LinkError."""
        self.port = self._make()

    def reopen(self) -> None:
        """Unless it is busy."""
        self._replace(reopen=True)

    def receive(self) -> list[Packet] | None:
        """None if the port has just failed."""
        try:
            return self.port.receive() if self.port else []
        except LinkError as error:
            self._drop(error)
            return None

    def send(self, packets: Sequence[Packet]) -> bool:
        """False if the port has just failed."""
        try:
            if self.port:
                self.port.send(packets)
        except LinkError as error:
            self._drop(error)
            return False
        return True

    def close(self) -> None:
        if self._worker:
            self._worker.join(PATIENCE)
        with self._lock:
            port, self.port, self._worker = self.port, None, None
        if port:
            port.close()

    def _make(self) -> Port:
        return SerialPort(self._link) if self._link.kind == "serial" else CanPort(self._link)

    def _drop(self, error: LinkError) -> None:
        self.problem = error
        self._replace(reopen=False)

    def _replace(self, reopen: bool) -> None:
        old, self.port = self.port, None
        self._worker = threading.Thread(
            target=self._work, args=(old, reopen), name="detune port", daemon=True
        )
        self._worker.start()
        self._worker.join(GLANCE)

    def _work(self, old: Port | None, reopen: bool) -> None:
        if old:
            old.close()
        if not reopen:
            return
        try:
            port = self._make()
        except LinkError as error:
            self.problem = error
            return
        with self._lock:
            if self._worker is threading.current_thread():
                self.port = port
                return
        port.close()  # `close` gave up waiting for it
