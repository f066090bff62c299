"""What a run is doing, on standard error while it goes."""

import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from detune.work.runs.priority import HELPER_PREFIX
from detune.work.runs.realtime import Run

REFRESH_S = 0.25


@contextmanager
def repeated(action: Callable[[], None], period: float) -> Iterator[None]:
    """Calls `action` on a thread of its own, where a paused terminal or a full pipe holds up no tick."""
    stop = threading.Event()

    def work() -> None:
        with suppress(OSError, ValueError):  # its output has been closed
            while not stop.wait(period):
                action()

    thread = threading.Thread(target=work, name=f"{HELPER_PREFIX}display", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(timeout=1.0)


@contextmanager
def status_line(run: Run) -> Iterator[None]:
    """A fault or a failed log is told at once, wherever standard error goes. The line needs a terminal."""
    terminal, told = sys.stderr.isatty(), set[str]()

    def overwrite(text: str, end: str = "") -> None:
        width = shutil.get_terminal_size().columns - 1
        sys.stderr.write(f"\r{text if end else text[:width]:{width}}{end}" if terminal else f"{text}{end}")
        sys.stderr.flush()

    def refresh() -> None:
        tick = run.journal.last
        news = {*run.problems, *([tick.reason] if tick and tick.fault else [])}
        if terminal and run.priority_refusal:
            news.add(f"No real-time priority: {run.priority_refusal}.")
        for line in news - told:
            overwrite(line, "\n")
        told.clear()
        told.update(news)
        if terminal:
            overwrite(_line(run))

    with repeated(refresh, REFRESH_S):
        yield
    if terminal:
        sys.stderr.write("\n")  # the last status stays, above the summary


def _line(run: Run) -> str:
    tick = run.journal.last
    if tick is None or run.pacer is None:
        return "connecting"
    parts = [f"{tick.time:.0f} s", tick.state.value]
    if tick.length is not None:
        parts.append(f"{tick.length * 1e3:.1f} mm")
    if tick.lost_samples or run.pacer.missed:
        parts.append(f"lost {tick.lost_samples}, missed {run.pacer.missed}")
    return " | ".join([*parts, tick.reason])
