"""The report of a run: gathers what to plot while it goes, and writes the page at its end."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from controller.datasheet import DataSheet
from controller.estimate import Estimate
from controller.loop import Tick
from detune.report.thinning import Envelope, Scatter
from detune.rigfile.table import MM, MPA
from detune.runs import summary
from detune.runs.journal import millimetres, natural_frequency, peak_torque, springs_at
from detune.runs.result import Result
from sim.bench import Trace
from sim.scenario import Scenario

# On a shaft that hardly turns, the encoders' error reads as a mean torque. Past this, that is not drawn.
MOST_OFFSET_NM = 1.0
_NOTES = {
    True: "Simulated. Length, torque, stress and the natural frequency are the plant's true ones.",
    False: "Measured. Torque and stress are the largest magnitudes that the encoders can vouch for.",
}


class RunPlots:
    """Given a `scenario`, it plots the true state that `add_truth` brings; otherwise, what was measured."""

    def __init__(self, sheet: DataSheet, scenario: Scenario | None = None) -> None:
        self.sheet, self._scenario = sheet, scenario
        self.curves: defaultdict[str, Envelope] = defaultdict(Envelope)
        self.tones: defaultdict[str, Scatter] = defaultdict(Scatter)  # by their presence
        self.excitations = [Envelope() for _ in (scenario.excitations if scenario else ())]
        self._estimate: Estimate | None = None

    def add(self, tick: Tick) -> None:
        time, estimate, curves = tick.time, tick.estimate, self.curves
        if estimate is not None and estimate is not self._estimate:
            self._estimate = estimate
            for presence in ("seen", "hidden", "expected"):
                self.tones[presence].add(
                    time, [t.frequency for t in estimate.tones if t.presence == presence]
                )
            curves["target"].add(time, millimetres(tick.target))
            if estimate.torque_offset < MOST_OFFSET_NM:
                curves["mean torque"].add(time, estimate.torque)
            if not self._scenario:
                curves["natural"].add(time, natural_frequency(self.sheet, tick))
        if not self._scenario and (springs := springs_at(self.sheet, tick)):
            curves["length"].add(time, millimetres(tick.length))
            if (torque := peak_torque(self.sheet, tick, tick.twist)) is not None:
                curves["peak torque"].add(time, torque)
                curves["stress"].add(time, springs.stress(torque) / MPA)

    def add_truth(self, trace: Trace) -> None:
        assert self._scenario is not None
        self.curves["torque"].extend(trace.time, trace.torque)
        self.curves["stress"].extend(trace.time, trace.stress / MPA)
        slow = slice(None, None, max(1, len(trace.time) // 50))
        time = trace.time[slow]
        self.curves["length"].extend(time, trace.length[slow] / MM)
        self.curves["natural"].extend(time, self.sheet.drivetrain.natural_frequency(trace.stiffness[slow]))
        for curve, tone in zip(self.excitations, self._scenario.excitations, strict=True):
            acting = tone.amplitude(time) > 0
            curve.extend(time, np.where(acting, tone.frequency_at(time, self._scenario.speed), 0.0))

    def write(self, path: Path, result: Result) -> None:
        # Plotly is slow to load, and most runs never need it.
        from detune.report.page import Section, write_page
        from detune.report.run_figure import run_figure

        figure = run_figure(
            self.curves, self.tones, self.excitations, self.sheet.coupling.allowable_stress / MPA
        )
        note = f"{_NOTES[self._scenario is not None]} Drag to zoom. Thinning keeps every peak."
        sections = [
            Section("Summary", facts=summary.facts(result)),
            Section("The run", note, figure=figure),
            Section("Decisions", lines=[summary.event_words(event) for event in result.events]),
        ]
        write_page(path, result.title, sections)
