"""The page that `detune design --report` writes."""

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from detune.presentation.pages import style
from detune.presentation.pages.page import Section
from detune.presentation.text.design import comparison, comparison_note, parts_facts, verdict_facts
from detune.stores.rigfile.changes import changed
from detune.stores.rigfile.table import RPM
from detune.work.design.judgement import Figures
from detune.work.design.sizing import Design

COLOURS = {"rigid": style.GREY, "best fixed": style.ORANGE, "adjustable": style.BLUE}


def report_sections(design: Design, found: Figures) -> list[Section]:
    sections = [
        Section("Summary", facts=verdict_facts(found)),
        Section("Comparison", comparison_note(found), table=comparison(found)),
        Section("Through the duty", "Long spells are simulated only in part.", figure=_course(design)),
    ]
    for kind in sorted(("adjustable", "fixed"), key=lambda kind: kind != design.verdict):
        if found[kind] and found[kind]["holds"]:
            heading = "What to buy" if kind == design.verdict else f"The best {kind} coupling, for comparison"
            sections.append(Section(heading, facts=parts_facts(found[kind])))
    if design.offer:
        sections.append(Section("In the rig file", code=changed("", design.offer.changes)))
    return sections


def _course(design: Design) -> go.Figure:
    duty, adjustable = design.search.duty, design.adjustable
    titles = ["Speed, rpm", "Dynamic torque, N·m rms"] + ["Length, mm"] * bool(adjustable)
    heights = [1, 2, 1][: len(titles)]
    figure = make_subplots(rows=len(titles), shared_xaxes=True, vertical_spacing=0.04, row_heights=heights)
    plain = {"mode": "lines", "showlegend": False, "col": 1}
    figure.add_scatter(
        x=duty.corners, y=duty.speed(duty.corners) / RPM, line={"color": "#222"}, row=1, **plain
    )
    courses = design.rigid_course, *(offer.course if offer else None for offer in (design.fixed, adjustable))
    for (name, colour), course in zip(COLOURS.items(), courses, strict=True):
        if course is not None:
            time, rms, _ = course.T
            figure.add_scatter(x=time, y=rms, name=name, mode="lines", line={"color": colour}, row=2, col=1)
    if adjustable:
        time, _, length = adjustable.course.T
        figure.add_scatter(x=time, y=length, line={"color": style.BLUE}, row=3, **plain)
    for row, name in enumerate(titles, 1):
        figure.update_yaxes(title_text=name, rangemode="tozero", row=row)
    figure.update_xaxes(title_text="Time, s", row=len(titles))
    return figure.update_layout(height=640, showlegend=True)
