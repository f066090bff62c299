"""The look that all plots share. The colours are Okabe and Ito's, which the colour-blind can tell apart."""

import math

import numpy as np
import plotly.graph_objects as go

from mechanics.arrays import Floats

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
GREY = "#666666"
BAND = "rgba(213, 94, 0, 0.15)"
SERIES = (BLUE, GREEN, PURPLE, ORANGE, SKY, RED)
_HERTZ_AXIS = 20  # a number that no figure's own axes reach

TEMPLATE = go.layout.Template(
    layout={
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#222"},
        "colorway": SERIES,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 70, "r": 30, "t": 40, "b": 50},
        "legend": {"orientation": "h", "yanchor": "bottom", "y": 1.01, "x": 0},
        "hovermode": "closest",
        **{
            axis: {
                "gridcolor": "#e6e6e6",
                "linecolor": "#888",
                "zerolinecolor": "#ccc",
                "showline": True,
                "ticks": "outside",
                "automargin": True,
                "tickformat": "~g",
                "minorloglabels": "complete",
            }
            for axis in ("xaxis", "yaxis")
        },
    }
)


def space_log_ticks(figure: go.Figure) -> None:
    """Left to itself, plotly labels every digit of a logarithmic axis, and 800, 900 and 1000 collide."""
    for letter in "xy":
        for axis in getattr(figure, f"select_{letter}axes")(selector={"type": "log"}):
            name = axis.plotly_name.replace("axis", "")
            if len(values := _positive_values(figure, letter, name)):
                axis.nticks = 7  # a fixed step would leave a zoomed axis without numbers
                axis.tickformat = "~e" if values.min() < 1e-4 else "~g"


def add_hertz_scales(figure: go.Figure) -> None:
    """Opposite each axis of frequency in rad/s, put a scale in Hz that zooms with it."""
    for letter, other, side in (("x", "y", "top"), ("y", "x", "right")):
        for axis in list(getattr(figure, f"select_{letter}axes")()):
            title = (axis.title.text or "").lower()
            if not (title.startswith("frequency") and title.endswith("rad/s")):
                continue
            name = axis.plotly_name.replace("axis", "")
            if not len(values := _positive_values(figure, letter, name)):
                continue
            hertz = _round_hertz(values.min() / math.tau, values.max() / math.tau, axis.type == "log")
            # Rows that share an x axis have its title at the bottom, and get the new scale at the top.
            anchor = "y" if letter == "x" else axis.anchor or "x"
            base = "x" if letter == "x" else name
            twin = {"overlaying": base, "matches": axis.matches or name, "anchor": anchor, "side": side}
            ticks = {"tickvals": hertz * math.tau, "ticktext": [f"{x:g} Hz" for x in hertz]}
            look = {"type": axis.type or "linear", "range": axis.range, "showgrid": False, "zeroline": False}
            figure.update_layout({f"{letter}axis{_HERTZ_AXIS}": twin | ticks | look})
            # Plotly draws no axis that has no trace.
            axes = {f"{letter}axis": f"{letter}{_HERTZ_AXIS}", f"{other}axis": anchor}
            figure.add_scatter(x=[None], y=[None], showlegend=False, hoverinfo="skip", **axes)
            if letter == "x":
                figure.update_layout(legend={"yref": "container", "y": 1, "yanchor": "top"})
            figure.update_traces(
                colorbar={"xref": "container", "x": 1, "xanchor": "right"}, selector="heatmap"
            )


def _positive_values(figure: go.Figure, letter: str, axis: str) -> Floats:
    traces = (trace for trace in figure.data if (trace[f"{letter}axis"] or letter) == axis)
    values = np.concatenate([[], *(np.array(trace[letter], dtype=float) for trace in traces)])
    return np.asarray(values[values > 0])


def _round_hertz(low: float, high: float, logarithmic: bool) -> Floats:
    if not logarithmic:
        step = 10.0 ** math.floor(math.log10(high / 2))
        return np.arange(100) * step * (2 if high > 10 * step else 1 if high > 4 * step else 0.5)
    decades = math.log10(high / low)
    steps = (1,) if decades > 2.5 else (1, 2, 5) if decades > 0.7 else (1, 1.5, 2, 3, 4, 5, 6, 8)
    return np.outer(10.0 ** np.arange(-2, 6), steps).ravel()
