"""What a run is doing, on standard error while it goes."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from detune.work.runs.background import repeated
from detune.work.runs.realtime import Run

REFRESH_S = 0.25


@contextmanager
def status_line(run: Run) -> Iterator[None]:
    """A fault or a failed log is told at once, wherever standard error goes. The line needs a terminal."""
    terminal, told = sys.stderr.isatty(), set[str]()

    def overwrite(text: str, end: str = "") -> None:
        width = shutil.get_terminal_size().columns - 1
        sys.stderr.write(f"\r{text if end else text[:width]:{width}}{end}" if terminal else f"{text}{end}")
        sys.stderr.flush()

    def refresh() -> None:
        tick = run.journal.last or run.waiting
        news = {*run.problems, *run.controller.warnings, *([tick.reason] if tick.fault else [])}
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
