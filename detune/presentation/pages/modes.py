"""The plots of a shaft line: its modes against the length, and their shapes."""

import numpy as np
import plotly.graph_objects as go

from detune.presentation.pages.style import GREY, SERIES
from detune.presentation.text.quantities import frequency
from detune.stores.rigfile.table import MM
from detune.work.design.operating_point import OperatingPoint
from mechanics.adjustable import AdjustableCoupling

_SHAPES = 4  # of the lowest modes are shown at first


def modes_against_length(coupling: AdjustableCoupling, point: OperatingPoint) -> go.Figure:
    lengths, figure = np.geomspace(coupling.min_length, coupling.max_length, 200), go.Figure()
    for number, curve in enumerate(point.drivetrain.modes(coupling.stiffness(lengths)).frequencies.T):
        look = {"color": SERIES[number % len(SERIES)]}
        figure.add_scatter(x=lengths / MM, y=curve, name=f"mode {number + 1}", mode="lines", line=look)
    if tone := point.tone.frequency:
        look = {"color": GREY, "dash": "dash"}
        figure.add_scatter(
            x=lengths[[0, -1]] / MM, y=[tone] * 2, name="the strongest tone", mode="lines", line=look
        )
    figure.update_xaxes(title="active length, mm")
    return figure.update_yaxes(title="frequency, rad/s", type="log")


def mode_shapes(point: OperatingPoint) -> go.Figure:
    """The discs are numbered, since users' names must stay out of figures."""
    shapes, figure = point.drivetrain.shapes(point.stiffness), go.Figure()
    discs, coupling = np.arange(1, len(shapes) + 1), len(point.drivetrain.motor_side) + 1
    for number, (natural, shape) in enumerate(zip(point.modes, shapes.T, strict=True)):
        figure.add_scatter(
            x=discs,
            y=shape,
            name=f"mode {number + 1}: {frequency(natural)}",
            line={"color": SERIES[number % len(SERIES)]},
            mode="lines+markers",
            visible=number < _SHAPES or "legendonly",
        )
    figure.add_vrect(
        coupling, coupling + 1, fillcolor="rgba(0, 0, 0, 0.07)", line_width=0, annotation_text="coupling"
    )
    figure.update_xaxes(title="disc, from the motor's end", dtick=1)
    return figure.update_yaxes(title="swing, referred to the coupling's speed")
