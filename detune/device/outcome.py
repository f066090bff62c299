"""What `home`, `move` and `reset` share: connect, do one piece of work, and say how the device was left."""

from collections.abc import Callable
from dataclasses import dataclass

import click

from detune.commands._shared import print_json
from detune.device.connect import connected
from detune.device.ticker import Halted, Ticker
from detune.rigfile.loading import LoadedRig
from detune.rigfile.table import MM
from hal.rig import Status


@dataclass(frozen=True)
class Outcome:
    done: bool
    message: str
    status: Status

    def show(self, as_json: bool) -> None:
        """Print it, and exit with status 1 unless the work was done."""
        if as_json:
            print_json(self._fields())
        else:
            click.echo(self.message, err=not self.done)
        if not self.done:
            raise SystemExit(1)

    def _fields(self) -> dict[str, object]:
        status = self.status
        return {
            "done": self.done,
            "message": self.message,
            "homed": status.homed,
            "length_mm": round(status.length / MM, 6) if status.homed else None,
            "permit": status.permit,
            "faults": [str(fault.name).lower() for fault in status.faults],
        }


def perform(link: str, rig: LoadedRig, work: Callable[[Ticker], str]) -> Outcome:
    with connected(link, rig) as (backend, device):
        ticker = Ticker(backend, device, 1 / rig.file.control.tick_hz)
        try:
            return Outcome(True, work(ticker), ticker.status)
        except Halted as halt:
            return Outcome(False, str(halt), ticker.status)
        except KeyboardInterrupt:
            return Outcome(False, "Interrupted. The motor is off.", ticker.status)
