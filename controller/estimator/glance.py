"""One look at a whole stretch of samples, with no probation. The loop never acts on this."""

from controller.datasheet import DataSheet
from controller.estimate import Tone
from controller.estimator.evidence import CLEAN_FIT, FAIR_FIT, Evidence, fits, weigh
from controller.estimator.history import FEWEST_SAMPLES, History, Source, Window
from controller.estimator.lines import Look, fit_lines
from controller.estimator.spectrum import analyse, find_peaks
from controller.estimator.tones import ToneBook
from hal.rig import Samples


def look_once(window: Window) -> Look:
    """A look without the pauses that the loop needs."""
    spectrum = analyse(window)
    steps = fit_lines(spectrum, find_peaks(spectrum))
    while True:
        try:
            next(steps)
        except StopIteration as finished:
            look: Look = finished.value
            return look


def glance(sheet: DataSheet, sample_rate: float, samples: Samples, source: Source) -> list[Tone]:
    """The lines that are too tall to be chance, and are not dying away."""
    if len(samples) < FEWEST_SAMPLES:
        return []
    history = History(sheet, sample_rate, len(samples), source)
    history.extend([samples])
    window = history.window(len(history))
    look, book = look_once(window), ToneBook(sheet, source)
    tones = []
    for line in look.lines:
        tall = [
            p for p in line.phasors if p.visible and abs(p.value) > CLEAN_FIT * p.skirt and fits(p, FAIR_FIT)
        ]
        if tall and weigh(line, window, sheet.drivetrain, may_ring=True, moving=False) >= Evidence.WEAK:
            tones.append(book.describe(line, look))
    return tones
