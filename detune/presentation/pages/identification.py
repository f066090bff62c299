"""The reports of `detune identify`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from detune.presentation.pages import style
from detune.presentation.pages.page import Section, write_page
from detune.presentation.text.commissioning import stiffness_facts
from detune.work.commissioning.result import IdentificationResult
from detune.work.surveys.modal import Mode


def write_curve_report(path: Path, title: str, curve: IdentificationResult) -> None:
    rows = [
        (p.length_mm, p.formula_nm_rad, p.stiffness_nm_rad, p.measurement_error_nm_rad)
        for p in curve.points
        if p.stiffness_nm_rad
    ]
    length, formula, stiffness, error = np.array(rows).reshape(-1, 4).T
    planned = [p.length_mm for p in curve.points]
    absolute, relative = go.Figure(), go.Figure()
    for figure, model, scale in (
        (absolute, [p.formula_nm_rad for p in curve.points], 1.0),
        (relative, [1.0] * len(planned), formula),
    ):
        figure.add_scatter(x=planned, y=model, name="formula", mode="lines", line={"color": style.GREY})
        bars = {"array": 2 * error / scale}
        measured = {
            "name": "measured, with two standard deviations for the stated inertias",
            "mode": "lines+markers",
            "line": {"color": style.BLUE},
        }
        figure.add_scatter(x=length, y=stiffness / scale, error_y=bars, **measured)
        figure.update_xaxes(title_text="Spring length, mm", type="log")
    absolute.update_yaxes(title_text="Stiffness, N·m/rad", type="log")
    relative.update_yaxes(title_text="Measured over formula", rangemode="tozero")
    sections = [
        Section("Summary", facts=stiffness_facts(curve)),
        Section("Stiffness against length", figure=absolute),
        Section("Against the formula", figure=relative),
    ]
    write_page(path, title, sections)


def write_mode_report(path: Path, title: str, mode: Mode, facts: Sequence[tuple[str, str]]) -> None:
    sections = [Section("Summary", facts=facts)]
    for curve in mode.curves:
        figure = go.Figure()
        figure.add_scatter(
            x=curve.frequency, y=curve.measured, name="measured", mode="lines", line={"width": 1.3}
        )
        figure.add_scatter(
            x=curve.fit_frequency, y=curve.fitted, name="fit", mode="lines", line={"color": style.RED}
        )
        figure.update_xaxes(title_text="Frequency, rad/s", type="log")
        figure.update_yaxes(
            title_text=f"{curve.title.rpartition(': ')[2].capitalize()}, {curve.unit}", type="log"
        )
        sections.append(Section(curve.title, figure=figure.update_layout(showlegend=True)))
    write_page(path, title, sections)
