"""The field's two pictures: a spectrogram with order lines, and each order's amplitude against speed."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import plotly.graph_objects as go

from detune.presentation.pages import style
from detune.stores.rigfile.table import RPM
from mechanics.arrays import Floats
from vibration.spectrogram import Spectrogram

_DECADES = 3  # of amplitude that the colours span, at most
_MOST_LINES = 6
_USUAL_ORDERS = (1.0, 2.0)  # drawn for reference where few are found
_SHADES = ((0, "#ffffff"), (0.35, "#c6dbef"), (0.7, "#4292c6"), (1, "#08204b"))
ORDER_COLOURS = (style.ORANGE, style.GREEN, style.PURPLE, "#222222", style.GREY, style.SKY)

Points = tuple[Floats, Floats]


def spectrogram_figure(
    picture: Spectrogram, unit: str, speed: Points | None, orders: Iterable[float], natural: Points | None
) -> go.Figure | None:
    """`speed` and `natural` are rad/s against time. None if the signal was too short for two frames."""
    time, cells = picture.cells()
    if len(time) < 2 or not cells.any():
        return None
    top = math.log10(cells.max())
    bottom = min(max(top - _DECADES, math.log10(np.median(cells) + 1e-300)), top - 1)
    marks = [m * 10.0**n for n in range(math.floor(bottom), math.ceil(top)) for m in (1, 3)]
    bar = {"title": {"text": unit}, "tickvals": np.log10(marks), "ticktext": [f"{x:.2g}" for x in marks]}
    figure = go.Figure(
        go.Heatmap(
            x=time,
            y=picture.frequency,
            z=np.log10(np.maximum(cells, 10**bottom)).astype(np.float32),
            zmin=bottom,
            zmax=top,
            colorscale=_SHADES,
            colorbar=bar | {"thickness": 14},
            hovertemplate="%{x:.4g} s, %{y:.4g} rad/s<extra></extra>",
        )
    )
    low, high = picture.frequency[0], picture.frequency[-1]

    def draw(name: str, when: Floats, frequency: Floats, **line: object) -> None:
        if (shown := (frequency > low) & (frequency < high)).any():
            figure.add_scatter(
                x=when, y=np.where(shown, frequency, np.nan), name=name, mode="lines", line=line
            )

    if speed is not None and len(speed[0]):
        drawn = list(dict.fromkeys([*orders, *_USUAL_ORDERS]))[:_MOST_LINES]
        for order, colour in zip(drawn, ORDER_COLOURS, strict=False):
            draw(
                f"order {order:.4g}", speed[0], order * np.abs(speed[1]), color=colour, width=1.3, dash="dot"
            )
    if natural is not None:
        draw("natural frequency ω0", *natural, color=style.RED, width=2, dash="dash")
    figure.update_xaxes(title_text="Time, s", range=[time[0], time[-1]], showgrid=False)
    figure.update_yaxes(
        title_text="Frequency, rad/s", type="log", range=np.log10([low, high]), showgrid=False
    )
    return figure.update_layout(height=520, showlegend=True)


def orders_figure(orders: Mapping[float, Points], unit: str, mode: str) -> go.Figure:
    """Each order's speeds, rad/s, and amplitudes. The colours are those of the spectrogram's lines."""
    figure = go.Figure()
    for (order, (speed, amplitude)), colour in zip(orders.items(), 2 * ORDER_COLOURS, strict=False):
        look = {"line": {"color": colour, "width": 1.6}, "marker": {"size": 7}}
        figure.add_scatter(x=np.abs(speed) / RPM, y=amplitude, name=f"order {order:.4g}", mode=mode, **look)
    speeds = np.abs(np.concatenate([speed for speed, _ in orders.values()])) / RPM
    margin = 0.03 * float(speeds.max())  # a steady speed is not magnified
    figure.update_xaxes(title_text="Speed, rpm", range=[speeds.min() - margin, speeds.max() + margin])
    figure.update_yaxes(title_text=f"Amplitude, {unit}", rangemode="tozero")
    return figure.update_layout(showlegend=True)
