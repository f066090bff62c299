"""What `home`, `move` and `reset` share: connect, do one piece of work, and say how the device was left."""

from collections.abc import Callable
from dataclasses import dataclass

from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.work.device.connect import connected
from detune.work.device.ticker import Halted, Ticker
from hal.rig import Status


@dataclass(frozen=True)
class Outcome:
    done: bool
    message: str
    status: Status


def perform(link: str, rig: LoadedRig, work: Callable[[Ticker], str], may_lift: bool = False) -> Outcome:
    """The device is given the rig file's twist limit. With `may_lift`, also that the file allows none."""
    warnings: list[str] = []
    with connected(link, rig, warn=warnings.append) as (backend, device):
        ticker = Ticker(backend, device, 1 / rig.file.control.tick_hz)
        limit = data_sheet(rig).twist_limit(device.zeroed)
        if rig.text.strip() and (limit.lengths or may_lift):
            ticker.limit = limit
        try:
            return Outcome(True, " ".join([work(ticker), *warnings]), ticker.status)
        except Halted as halt:
            return Outcome(False, str(halt), ticker.status)
        except KeyboardInterrupt:
            return Outcome(False, "Interrupted. The motor is off.", ticker.status)
