"""Work on a thread of its own, where a slow disk, a paused terminal or a full pipe holds up no tick."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from detune.work.runs.priority import HELPER_PREFIX


@contextmanager
def repeated(
    action: Callable[[], None], period: float, wake: threading.Event | None = None
) -> Iterator[None]:
    """Calls `action` every `period` seconds, and at once whenever `wake` is set."""
    waking, stop = wake or threading.Event(), threading.Event()

    def work() -> None:
        with suppress(OSError, ValueError):  # its output has been closed
            while not stop.is_set():
                waking.wait(period)
                waking.clear()
                action()

    thread = threading.Thread(target=work, name=f"{HELPER_PREFIX}helper", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        waking.set()
        thread.join(timeout=5.0)
