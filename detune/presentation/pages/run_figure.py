"""Frequency, length, torque and stress against time, on one axis that zooms together."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from detune.presentation.pages import style
from detune.work.runs.thinning import Envelope, Scatter
from mechanics.arrays import Floats
from mechanics.drivetrain import BAND_EDGE

_TITLES = {
    "frequency": "Frequency, rad/s",
    "length": "Length, mm",
    "torque": "Torque, N·m",
    "stress": "Stress, MPa",
}
_SLOWEST = 5.0  # rad/s. The orders of a shaft that comes to rest would stretch the axis without end
_MARKERS = {
    "seen": ("tone seen", style.BLUE),
    "hidden": ("tone remembered", style.SKY),
    "expected": ("order expected", style.PURPLE),
}


def run_figure(
    curves: Mapping[str, Envelope],
    tones: Mapping[str, Scatter],
    excitations: Sequence[Envelope],
    allowable: float,
) -> go.Figure:
    """`allowable` is in MPa. A fixed coupling has no row for its length."""
    rows = [name for name in _TITLES if name != "length" or len(curves["length"].points()[0])]
    heights = [1.8 if name == "frequency" else 1.0 for name in rows]
    figure = make_subplots(rows=len(rows), shared_xaxes=True, vertical_spacing=0.055, row_heights=heights)

    def draw(row: str, name: str, points: tuple[Floats, Floats], **look: Any) -> None:
        if row in rows and len(points[0]):
            place = rows.index(row) + 1
            trace = go.Scatter(
                x=points[0], y=points[1], name=name, legend=f"legend{place + 1}", **{"mode": "lines"} | look
            )
            figure.add_trace(trace, row=place, col=1)

    time, natural = curves["natural"].points()
    edge = {"line": {"width": 0}, "hoverinfo": "skip"}
    draw("frequency", "", (time, natural / BAND_EDGE), showlegend=False, **edge)
    draw(
        "frequency",
        "resonance band",
        (time, natural * BAND_EDGE),
        fill="tonexty",
        fillcolor=style.BAND,
        **edge,
    )
    draw("frequency", "natural frequency ω0", (time, natural), line={"color": style.RED})
    for number, curve in enumerate(excitations):
        time, frequency = curve.points()
        acting = np.where(frequency > _SLOWEST, frequency, np.nan)
        draw(
            "frequency",
            "true excitation",
            (time, acting),
            showlegend=not number,
            line={"color": "#222", "width": 1},
        )
    for presence, (name, colour) in _MARKERS.items():
        time, frequency = tones[presence].points()
        turning = frequency > _SLOWEST
        draw(
            "frequency",
            name,
            (time[turning], frequency[turning]),
            mode="markers",
            marker={"color": colour, "size": 4},
        )

    draw("length", "length", curves["length"].points(), line={"color": style.GREEN})
    draw(
        "length",
        "target",
        curves["target"].points(),
        line={"color": style.GREY, "dash": "dot", "shape": "hv"},
    )
    draw("torque", "through the springs", curves["torque"].points(), line={"color": style.BLUE, "width": 1})
    draw("torque", "largest magnitude", curves["peak torque"].points(), line={"color": style.BLUE})
    draw("torque", "mean, as estimated", curves["mean torque"].points(), line={"color": style.ORANGE})
    time, stress = curves["stress"].points()
    draw(
        "stress",
        f"in the springs (allowable {allowable:.0f} MPa)",
        (time, stress),
        line={"color": style.PURPLE, "width": 1},
    )
    if len(stress) and stress.max() > allowable / 4:  # any farther off, and the line would flatten the curve
        draw(
            "stress",
            "allowable",
            (time[[0, -1]], np.full(2, allowable)),
            line={"color": style.RED, "dash": "dash"},
        )

    for place, name in enumerate(rows, 1):
        figure.update_yaxes(title_text=_TITLES[name], row=place, col=1)
        top = figure.get_subplot(place, 1).yaxis.domain[1]
        legend = {"orientation": "h", "x": 0, "y": top, "yanchor": "bottom", "traceorder": "normal"}
        legend["bgcolor"] = "rgba(0, 0, 0, 0)"
        figure.update_layout({f"legend{place + 1}": legend})
    figure.update_yaxes(type="log", row=1, col=1)
    figure.update_xaxes(title_text="Time, s", row=len(rows), col=1)
    return figure.update_layout(height=170 * sum(heights) + 120, showlegend=True)
