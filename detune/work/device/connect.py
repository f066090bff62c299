"""From a LINK to an open rig, which is closed, and so stopped, on every way out."""

import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from pathlib import Path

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
    if link.startswith("py:"):
        return _own_rig(link)
    try:
        parsed = parse_link(link)
    except ValueError as error:
        raise InputError(f"--link {link}: {error}") from None
    if parsed.kind == "sim":
        return SimRig(Bench(simulated_world(rig), seed), rig.file.control.tick_hz)
    return WiredRig(parsed)


def _own_rig(link: str) -> Rig:
    """The module is looked for where Python looks, and then in the working folder."""
    module, _, name = link.removeprefix("py:").partition(":")
    if not (
        name.isidentifier() and all(part.isidentifier() for part in module.split("."))
    ) or module.endswith(".py"):
        raise InputError(
            f"--link {link}: write py:MODULE:CLASS, as in py:my_rig:MyRig for the file my_rig.py."
        )
    sys.path.append(str(Path.cwd()))
    try:
        kind = getattr(import_module(module), name)
        if not (isinstance(kind, type) and issubclass(kind, Rig)):
            raise TypeError(f"{name} is not a subclass of detune.Rig")
        return kind()
    except Exception as error:  # it is the user's code
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f" ({place.filename}, line {place.lineno})" * (
            place.filename != __file__ and "<" not in place.filename
        )
        raise InputError(f"--link {link}: {type(error).__name__}: {error}{where}.") from None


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
def reached(link: str) -> Iterator[None]:
    """Inside it, SIGTERM raises KeyboardInterrupt too, and a rig that cannot be opened is bad input."""
    try:
        with interruptible():
            yield
    except LinkError as error:
        raise InputError(f"--link {link}: {error}") from error


@contextmanager
def opened(backend: Rig, warn: Callable[[str], object] = lambda words: None) -> Iterator[Device]:
    """A slow link's sample rate is found first and then kept, and `warn` is told of it."""
    with closing(backend):
        device = backend.open()
        if isinstance(backend, WiredRig):
            device = backend.settle(device)
            if backend.slow_link:
                warn(backend.slow_link)
        yield device


@contextmanager
def connected(
    link: str, rig: LoadedRig, seed: int = 0, warn: Callable[[str], object] = lambda words: None
) -> Iterator[tuple[Rig, Device]]:
    backend = make_rig(link, rig, seed)
    with reached(link), opened(backend, warn) as device:
        yield backend, device
