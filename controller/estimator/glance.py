"""One look at a whole stretch of samples, with no probation. The loop never acts on this."""

from collections.abc import Generator
from typing import TypeVar

from controller.datasheet import DataSheet
from controller.estimate import Tone
from controller.estimator.evidence import Evidence, weigh
from controller.estimator.history import FEWEST_SAMPLES, History, Source, Window
from controller.estimator.lines import Look, fit_lines
from controller.estimator.spectrum import analyse, find_peaks
from controller.estimator.tones import ToneBook
from hal.rig import Samples

# With no probation to catch a chance peak, a line must be this many errors tall.
SURE_SIGMAS = 9.0

_Result = TypeVar("_Result")


def look_once(window: Window) -> Look:
    """A look without the pauses that the loop needs."""
    spectrum = _finish(analyse(window))
    return _finish(fit_lines(spectrum, find_peaks(spectrum)))


def _finish(steps: Generator[None, None, _Result]) -> _Result:
    while True:
        try:
            next(steps)
        except StopIteration as finished:
            result: _Result = finished.value
            return result


def glance(sheet: DataSheet, sample_rate: float, samples: Samples, source: Source) -> list[Tone]:
    """The lines that are too tall to be chance, and are not dying away."""
    if len(samples) < FEWEST_SAMPLES:
        return []
    history = History(sheet, sample_rate, len(samples), source)
    history.extend([samples])
    window = history.window(len(history))
    look, book = look_once(window), ToneBook(sheet, source)
    sure, likely = list[Tone](), list[Tone]()
    for line in look.lines:
        if weigh(line, window, sheet.drivetrain, may_ring=True, moving=False) >= Evidence.WEAK:
            tall = any(p.visible and abs(p.value) > SURE_SIGMAS * p.error for p in line.phasors)
            (sure if tall else likely).append(book.describe(line, look))
    # Orders come in families, and chance seldom puts a peak on one.
    return sure + [tone for tone in likely if tone.order and any(other.order for other in sure)]
