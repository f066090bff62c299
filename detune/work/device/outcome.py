"""What `home`, `move` and `reset` share: connect, do one piece of work, and say how the device was left."""

from collections.abc import Callable
from dataclasses import dataclass

from detune.stores.rigfile.loading import LoadedRig
from detune.work.device.connect import connected
from detune.work.device.ticker import Halted, Ticker
from hal.rig import Status


@dataclass(frozen=True)
class Outcome:
    done: bool
    message: str
    status: Status


def perform(link: str, rig: LoadedRig, work: Callable[[Ticker], str]) -> Outcome:
    with connected(link, rig) as (backend, device):
        ticker = Ticker(backend, device, 1 / rig.file.control.tick_hz)
        try:
            return Outcome(True, work(ticker), ticker.status)
        except Halted as halt:
            return Outcome(False, str(halt), ticker.status)
        except KeyboardInterrupt:
            return Outcome(False, "Interrupted. The motor is off.", ticker.status)
