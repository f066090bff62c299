"""The look that all plots share. The colours are Okabe and Ito's, which the colour-blind can tell apart."""

import html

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


def plain(text: str) -> str:
    """Users' text for a figure. Plotly would otherwise obey the tags in it."""
    return html.escape(text, quote=False)
