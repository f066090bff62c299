"""The report of a run."""

from pathlib import Path

from detune.presentation.pages.page import Section, write_page
from detune.presentation.pages.run_figure import run_figure
from detune.presentation.text.run import event_words, facts
from detune.stores.rigfile.table import MPA
from detune.work.runs.curves import RunCurves
from detune.work.runs.result import Result

_NOTES = {
    True: "Simulated. Length, torque, stress and the natural frequency are the plant's true ones.",
    False: "Measured. Torque and stress are the largest magnitudes that the encoders can vouch for.",
}


def write_run_report(path: Path, result: Result, run: RunCurves) -> None:
    figure = run_figure(run.curves, run.tones, run.excitations, run.sheet.coupling.allowable_stress / MPA)
    note = f"{_NOTES[run.scenario is not None]} Drag to zoom. Thinning keeps every peak."
    sections = [
        Section("Summary", facts=facts(result)),
        Section("The run", note, figure=figure),
        Section("Decisions", lines=[event_words(event) for event in result.events]),
    ]
    write_page(path, result.title, sections)
