"""The look that all plots share. The colours are Okabe and Ito's, which the colour-blind can tell apart."""

import numpy as np
import plotly.graph_objects as go

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
GREY = "#666666"
BAND = "rgba(213, 94, 0, 0.15)"
SERIES = (BLUE, GREEN, PURPLE, ORANGE, SKY, RED)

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
            traces = (trace for trace in figure.data if (trace[f"{letter}axis"] or letter) == name)
            values = np.concatenate([[], *(np.array(trace[letter], dtype=float) for trace in traces)])
            if len(values := values[values > 0]):
                decades = np.log10(values.max() / values.min())
                axis.dtick = (
                    1 if decades > (3.5 if letter == "x" else 2.5) else "D2" if decades > 0.7 else None
                )
                axis.tickformat = "~e" if values.min() < 1e-4 else "~g"
