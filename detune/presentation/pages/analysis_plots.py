"""The plots of an analysis."""

import math
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from detune.presentation.pages.style import BAND, BLUE, GREEN, GREY, ORANGE, RED, SERIES
from detune.presentation.text import quantities
from detune.presentation.text.quantities import number
from detune.stores.rigfile.table import MM
from detune.work.design.figures import GRID_AMPLITUDE
from detune.work.design.operating_point import OperatingPoint
from detune.work.design.settling import longest_safe_length
from detune.work.design.vibration import vibration
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.grid import GridCoupling

POINTS = 200  # on a curve
MARGIN = 1.25  # an axis goes this far past what it must show


def _line(
    x: object, y: object, name: str, colour: str, dash: str = "solid", legend: bool = True
) -> go.Scatter:
    line = {"color": colour, "dash": dash}
    return go.Scatter(x=x, y=y, name=name, legendgroup=name, showlegend=legend, mode="lines", line=line)


def _dot(x: float, y: float, name: str, colour: str, legend: bool = True) -> go.Scatter:
    marker = {"color": colour, "size": 11, "line": {"color": "white", "width": 1}}
    return go.Scatter(x=[x], y=[y], name=name, showlegend=legend, mode="markers", marker=marker)


def _area(x: Sequence[float], y: Sequence[float], name: str, colour: str, legend: bool = True) -> go.Scatter:
    """A shaded rectangle that, unlike one of plotly's shapes, has its place in the legend."""
    (left, right), (low, high) = x, y
    corners = {"x": [left, right, right, left], "y": [low, low, high, high]}
    return go.Scatter(**corners, name=name, showlegend=legend, mode="none", fill="toself", fillcolor=colour)


def stiffness_against_length(
    coupling: AdjustableCoupling, point: OperatingPoint, after: OperatingPoint | None
) -> go.Figure:
    lengths = np.geomspace(coupling.min_length, coupling.max_length, POINTS)
    stiffness, ends = coupling.stiffness(lengths), lengths[[0, -1]] / MM
    figure = go.Figure(_line(lengths / MM, stiffness, "k(L)", BLUE))
    if (safe := longest_safe_length(point.sheet, point.torque) or coupling.min_length) < coupling.max_length:
        figure.add_trace(
            _area((safe / MM, ends[1]), tuple(stiffness[[0, -1]]), "too weak for this load", BAND)
        )
    if frequency := point.tone.frequency:
        bound = point.drivetrain.stiffness_bound(frequency)
        figure.add_trace(
            _line(ends, [bound] * 2, f"the rule at {quantities.frequency(frequency)}", GREY, "dash")
        )
    for name, setting, colour in (("as set", point, ORANGE), ("retuned", after, GREEN)):
        if setting and setting.length:
            figure.add_trace(_dot(setting.length / MM, setting.stiffness, name, colour))
    figure.update_xaxes(title="active length, mm")
    figure.update_yaxes(title="stiffness, N·m/rad", type="log", dtick=1)
    return figure


def torque_against_twist(point: OperatingPoint) -> go.Figure:
    coupling, mean = point.coupling, abs(point.torque)
    permissible = coupling.permissible_torque()
    torques = np.linspace(0, MARGIN * max(permissible, mean), POINTS)
    twists = np.array([coupling.twist(torque) for torque in torques])
    figure = go.Figure(_line(twists, torques, "the coupling", BLUE))
    if isinstance(coupling, GridCoupling):
        figure.add_trace(_line(twists, coupling.stiffness() * twists, "if it did not stiffen", GREY, "dot"))
    figure.add_trace(_line([0, twists[-1]], [permissible] * 2, "permissible torque", RED, "dash"))
    figure.add_trace(_dot(coupling.twist(mean), mean, "this load", ORANGE))
    figure.update_xaxes(title="twist, rad")
    figure.update_yaxes(title="torque, N·m")
    return figure


def _sweep(naturals: Sequence[float], frequency: float) -> Floats:
    """Frequencies around all that matters, closer together at each resonance."""
    marks = [*naturals, frequency]
    near = np.geomspace(1e-3, 0.1, 15)
    peaks = np.outer(naturals, np.concatenate((1 - near, 1 + near, [1 + 1e-6])))
    return np.unique(
        np.concatenate((np.geomspace(min(marks) / 3, 3 * max(marks), POINTS), *peaks, [frequency]))
    )


def response_against_frequency(
    point: OperatingPoint, after: OperatingPoint | None, frequency: float
) -> go.Figure:
    settings = (
        [("as set", point, ORANGE), ("retuned", after, GREEN)] if after else [("response", point, BLUE)]
    )
    sweep = _sweep([setting.natural_frequency for _, setting, _ in settings], frequency)
    titles = ("torque, N·m", "motor, rad", "machine, rad", "lag of the twist, °")
    figure = make_subplots(rows=len(titles), shared_xaxes=True, vertical_spacing=0.03)
    for name, setting, colour in settings:
        label = f"{name}: {number(setting.length / MM)} mm" if setting.length else name
        table = np.array([_amplitudes(setting, value) for value in sweep.tolist()])
        for row, column in enumerate(table.T, start=1):
            figure.add_trace(_line(sweep, column, label, colour, legend=row == 1), row, 1)
            at_tone = column[np.searchsorted(sweep, frequency)]
            figure.add_trace(_dot(frequency, at_tone, label, colour, legend=False), row, 1)
    rigid = point.drivetrain.rigid_share(point.tone.side) * point.tone.amplitude
    figure.add_trace(_line(sweep[[0, -1]], [rigid] * 2, "a rigid coupling", GREY, "dash"), 1, 1)
    for row, title in enumerate(titles, start=1):
        figure.update_yaxes(title=title, type="log", dtick=1, row=row)
    figure.update_yaxes(type="linear", range=[-10, 190], dtick=45, row=len(titles))
    figure.update_xaxes(type="log", exponentformat="none")
    figure.update_xaxes(title="frequency of the excitation, rad/s", row=len(titles))
    return figure.update_layout(height=820)


def _amplitudes(point: OperatingPoint, frequency: float) -> list[float]:
    if (steady := vibration(point, frequency)) is None:
        return [math.nan] * 4
    lag = math.nan if steady.lag is None else math.degrees(steady.lag)
    return [steady.torque, steady.motor, steady.machine, lag]


def grid_cycles(grid: GridCoupling, mean: float) -> go.Figure:
    """After Palochkin's fig. 4, whose three loads are 0.8, 0.9 and 1 times the largest."""
    amplitudes = np.linspace(0.5, 3, 26) * GRID_AMPLITUDE
    figure = make_subplots(cols=3, horizontal_spacing=0.1)
    for share, colour in zip((0.8, 0.9, 1.0), SERIES, strict=False):
        cycles = [grid.cycle(share * mean, amplitude) for amplitude in amplitudes]
        table = np.array([(c.absorption if c.stored > 0 else math.nan, c.loss, c.stored) for c in cycles])
        for column, values in enumerate((table * [1, 1e3, 1e3]).T, start=1):
            name = f"under {number(share * mean)} N·m"
            figure.add_trace(_line(amplitudes * 1e3, values, name, colour, legend=column == 1), 1, column)
    for column, title in enumerate(("ψ = W/E", "W, lost in a cycle, mJ", "E, stored, mJ"), start=1):
        figure.update_yaxes(title=title, rangemode="tozero", col=column)
    return figure.update_xaxes(title="amplitude of twist, mrad")
