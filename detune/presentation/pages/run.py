"""The report of a run."""

from pathlib import Path

from detune.presentation.pages.page import Section, write_page
from detune.presentation.pages.run_figure import run_figure
from detune.presentation.pages.waterfall import orders_figure, spectrogram_figure
from detune.presentation.text.run import event_words, facts
from detune.stores.rigfile.table import MPA
from detune.work.runs.curves import RunCurves
from detune.work.runs.result import Result

_NOTES = {
    True: "Simulated. Length, torque, stress and the natural frequency are the plant's true ones.",
    False: "Measured. Torque and stress are the largest magnitudes that the encoders can vouch for.",
}


def course(heading: str, run: RunCurves) -> Section:
    figure = run_figure(run.curves, run.tones, run.excitations, run.sheet.coupling.allowable_stress / MPA)
    return Section(
        heading, f"{_NOTES[run.scenario is not None]} Drag to zoom. Thinning keeps every peak.", figure=figure
    )


def write_run_report(path: Path, result: Result, run: RunCurves) -> None:
    sections = [
        Section("Summary", facts=facts(result)),
        course("The run", run),
        *_vibration(run),
        Section("Decisions", lines=[event_words(event) for event in result.events]),
    ]
    write_page(path, result.title, sections)


def _vibration(run: RunCurves) -> list[Section]:
    picture, orders, sections = run.vibration.spectrogram(), run.vibration.orders(), []
    speed, natural = (run.curves[name].points() for name in ("speed", "natural"))
    if picture and (figure := spectrogram_figure(picture, "rad/s", speed, orders, natural)):
        note = "The rate of twist, as the encoders read it. Their own error shows at whole orders."
        sections.append(Section("Spectrogram", note, figure=figure))
    if orders:
        note = "In the speed of the disc that swings most, as the controller estimated it while retuning."
        sections.append(
            Section("Orders against speed", note, figure=orders_figure(orders, "rad/s", "markers"))
        )
    return sections
