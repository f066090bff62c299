"""The Campbell diagram of an analysis, over the speeds at which the machine runs."""

import numpy as np
import plotly.graph_objects as go

from detune.presentation.pages.style import BAND, GREY, RED, SERIES
from detune.presentation.text.quantities import frequency, number
from detune.stores.rigfile.table import MM, RPM
from detune.work.design.judgement import Judgement
from mechanics.barred_speeds import barred_range
from mechanics.drivetrain import BAND_EDGE

_MARGIN = 1.15  # an axis goes this far past what it must show
_NEAR = 2.5  # a natural frequency within this factor of the fastest tone is kept in view


def campbell(judgement: Judgement) -> go.Figure:
    point, best, points, figure = judgement.point, judgement.best, judgement.points, go.Figure()
    natural, orders, (slowest, fastest) = point.natural_frequency, point.orders, point.duty.speed_range
    fixed = [n for n, tone in enumerate(point.duty.scenario.excitations) if not tone.order]
    orders = orders or [1.0]
    # A machine that stands still has no range of its own, and gets the first barred one.
    right = _MARGIN * (fastest or barred_range(natural, orders[-1]).high) / RPM
    top = max(orders[-1] * right * RPM, _MARGIN * points.high.max(initial=0.0))
    naturals = [natural, best.natural_frequency if best else natural]
    top = max(top, *(_MARGIN * BAND_EDGE * x * (x < _NEAR * top) for x in naturals))

    def line(x: object, y: object, name: str, legend: bool = True, **look: object) -> None:
        figure.add_scatter(x=x, y=y, name=name, showlegend=legend, legendgroup=name, mode="lines", line=look)

    def area(left: float, right: float, low: float, high: float, name: str, colour: str) -> None:
        corners = {"x": [left, right, right, left], "y": [low, low, high, high]}
        figure.add_scatter(**corners, name=name, mode="none", fill="toself", fillcolor=colour)

    area(
        slowest / RPM - right / 400,
        fastest / RPM + right / 400,
        0,
        top,
        "the duty's speeds",
        "rgba(0, 0, 0, 0.07)",
    )
    if natural / BAND_EDGE < top:
        area(0, right, natural / BAND_EDGE, natural * BAND_EDGE, "the band, as set", BAND)
    above = ", above the plot" * bool(natural > top)
    line(
        [0, right],
        [natural if natural <= top else None] * 2,
        f"ω0 as set: {frequency(natural)}{above}",
        color=RED,
    )
    for place, mode in enumerate(point.modes, 1):
        if mode <= top and not np.isclose(mode, natural):
            line([0, right], [mode] * 2, f"mode {place}: {frequency(mode)}", color=RED, dash="dot")
    if best and best.length and best.length != point.length:
        name = f"ω0 at {number(best.length / MM)} mm: {frequency(best.natural_frequency)}"
        line([0, right], [naturals[1] if naturals[1] <= top else None] * 2, name, color=GREY, dash="dash")
    for index, order in enumerate(orders):
        repeat, place = divmod(index, len(SERIES) - 1)  # the last colour is ω0's
        name, colour, (_, low, _, high) = f"order {order:g}", SERIES[place], barred_range(natural, order)
        line([0, right], [0, order * right * RPM], name, color=colour, dash="dashdot" if repeat else "solid")
        if low / RPM < right:
            ends = np.array([low, min(high, right * RPM)])
            line(ends / RPM, order * ends, name, legend=False, color=colour, width=7)
    if fixed:
        heard = np.where(points.amplitude[fixed] > 0, points.frequency[fixed], np.nan)
        marker = {"color": "#222", "symbol": "x", "size": 8}
        speeds = np.tile(points.speed / RPM, len(fixed))
        figure.add_scatter(x=speeds, y=heard.ravel(), name="other tones", mode="markers", marker=marker)
    if judgement.settled:
        chosen = point.duty.natural_frequency(judgement.settled.torques.stiffness[:, 0])
        # A stiff setting lies far above the tones, and is marked at the top edge.
        marker = {"color": RED, "size": 9, "symbol": np.where(chosen > top, "triangle-up", "circle").tolist()}
        shown = {
            "x": points.speed / RPM,
            "y": np.minimum(chosen, 0.98 * top),
            "mode": "markers",
            "marker": marker,
        }
        hover = {"text": [*map(frequency, chosen.tolist())], "hoverinfo": "x+text"}
        figure.add_scatter(name="ω0 that the controller would choose (▲ higher)", **shown, **hover)
    figure.update_xaxes(title="shaft speed, rpm", range=[0, right], exponentformat="none")
    figure.update_yaxes(title="frequency, rad/s", range=[0, top], exponentformat="none")
    return figure.update_layout(height=520)
