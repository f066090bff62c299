"""From a LINK to an open rig, which is closed, and so stopped, on every way out."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from detune.errors import InputError
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.world import simulated_world
from hal.link import parse_link
from hal.rig import Device, LinkError, Rig
from hal.sim import SimRig
from hal.wired import WiredRig
from sim.bench import Bench

# Besides Ctrl-C: `kill`, a closed terminal, and Ctrl-Break on Windows.
_ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def make_rig(link: str, rig: LoadedRig, seed: int = 0) -> Rig:
    """Not yet opened. `sim` gives the file's scenario."""
    try:
        parsed = parse_link(link)
    except ValueError as error:
        raise InputError(f"--link {link}: {error}") from None
    if parsed.kind == "sim":
        return SimRig(Bench(simulated_world(rig), seed), rig.file.control.tick_hz)
    return WiredRig(parsed)


@contextmanager
def interruptible() -> Iterator[None]:
    """Make a request to terminate raise KeyboardInterrupt, as Ctrl-C does, so that clean-up runs."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # A signal that is ignored (nohup) or already handled is left as it is.
    taken = [number for number in _ENDING_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def connected(
    link: str,
    rig: LoadedRig,
    seed: int = 0,
    settle: bool = True,
    warn: Callable[[str], object] = lambda words: None,
) -> Iterator[tuple[Rig, Device]]:
    """Inside it, SIGTERM raises KeyboardInterrupt too.

    With `settle`, a slow link's sample rate is found first and then kept, and `warn` is told of it. Without,
    the rig may connect afresh at a lower one.
    """
    backend = make_rig(link, rig, seed)
    with interruptible():
        try:
            try:
                device = backend.open()
                if settle and isinstance(backend, WiredRig):
                    device = backend.settle(device)
                    if backend.slow_link:
                        warn(backend.slow_link)
            except LinkError as error:
                raise InputError(f"--link {link}: {error}") from error
            yield backend, device
        finally:
            backend.close()
