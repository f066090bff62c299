"""The report of `detune estimate`."""

import itertools
import math

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots
from scipy.signal import welch

from controller import DataSheet
from detune.presentation.pages import style
from detune.presentation.pages.page import Section
from detune.presentation.pages.waterfall import ORDER_COLOURS, orders_figure, spectrogram_figure
from detune.presentation.text.quantities import frequency
from detune.presentation.text.survey import facts
from detune.stores.recordings.signals import Signals
from detune.stores.rigfile.table import RPM
from detune.work.surveys.advice import Advice
from detune.work.surveys.survey import Survey
from mechanics.arrays import Floats
from mechanics.drivetrain import BAND_EDGE
from vibration.spectrogram import Spectrogram

_SEGMENT_S = 2.0  # of the averaged spectrum, at least
_FRAME_S = 0.5  # of the spectrogram, at least
_CYCLES = 12  # of the slowest tone that either must hold
_MOST_AVERAGED = 1 << 20  # samples
_POINTS = 1000  # along the time axis
_SPECTRUM_NOTE = (
    "The band is that of the stiffness in the summary. A peak at the shaft's own speed is no tone while it "
    "is within the encoders' eccentricity. A burst, or an order that sweeps, is spread thin here."
)


def report_sections(signals: Signals, survey: Survey, advice: Advice, sheet: DataSheet) -> list[Section]:
    traces, unit = _traces(signals), "N·m" if survey.in_torque else "rad/s"
    natural = sheet.drivetrain.natural_frequency(advice.stiffness_nm_rad) if advice.stiffness_nm_rad else None
    slowest = min((tone.frequency for tone in survey.tones), default=math.inf)
    needed = min(_CYCLES * math.tau / slowest, signals.duration / 4)
    time = np.linspace(0, survey.duration, _POINTS)
    speed = None if survey.motion is None else (survey.start + time, survey.motion.speed(time))
    orders = {x.order: (x.course.speed, x.course.amplitude) for x in survey.tones if x.order}

    name, main = max(traces.items(), key=lambda item: _contrast(item[1][:_MOST_AVERAGED]))
    picture = Spectrogram(signals.rate, max(min(_FRAME_S, signals.duration / 4), needed))
    picture.extend(main, signals.start + signals.duration)
    line = None if natural is None else (survey.start + time, np.full(_POINTS, natural))
    sections = [Section("Summary", facts=facts(advice, survey))]
    if figure := spectrogram_figure(picture, unit, speed, orders, line):
        note = f"Of the {name}." + (
            f" ω0 is {frequency(natural)}: that of the summary's stiffness, and no measured resonance."
            if natural
            else ""
        )
        sections.append(Section("Spectrogram", note, figure=figure))
    if orders:
        mode = "lines" if survey.speeds else "markers"
        sections.append(Section("Orders against speed", figure=orders_figure(orders, unit, mode)))
    spectrum = _spectrum(traces, signals.rate, max(_SEGMENT_S, needed), survey, natural, unit)
    sections.append(Section("Spectrum", _SPECTRUM_NOTE, figure=spectrum))
    sections.append(Section("Against time", figure=_against_time(speed, survey, unit)))
    return sections


def _traces(signals: Signals) -> dict[str, Floats]:
    """What the tones were sought in."""
    if signals.torque is not None:
        return {"torque": signals.torque}
    angles = {"motor's encoder": signals.motor_angle, "machine's encoder": signals.machine_angle}
    speeds = {name: np.diff(angle) * signals.rate for name, angle in angles.items() if angle is not None}
    return speeds or {"speed": signals.arrays["speed"]}


def _contrast(trace: Floats) -> float:
    """Its tallest line over its noise. An encoder behind a gear varies most, but only by its noise."""
    power = welch(trace, nperseg=min(len(trace), 1024), detrend="linear")[1]
    return float(power.max() / (np.median(power) + 1e-300))


def _spectrum(
    traces: dict[str, Floats], rate: float, segment_s: float, survey: Survey, natural: float | None, unit: str
) -> go.Figure:
    figure = go.Figure()
    for colour, (name, trace) in zip(style.SERIES, traces.items(), strict=False):
        last = trace[-_MOST_AVERAGED:]
        segment = min(len(last), max(round(segment_s * rate), 256), 1 << 16)
        hertz, power = welch(last, rate, nperseg=segment, detrend="linear", scaling="spectrum")
        line = {"color": colour, "width": 1}
        figure.add_scatter(x=math.tau * hertz[2:], y=np.sqrt(2 * power[2:]), name=name, line=line)
    found = [tone.frequency for tone in survey.tones], [tone.amplitude for tone in survey.tones]
    marker = {"color": style.RED, "size": 10, "symbol": "circle-open", "line": {"width": 2}}
    figure.add_scatter(x=found[0], y=found[1], name="tones", mode="markers", marker=marker)
    if natural:
        band = {"fillcolor": style.BAND, "line_width": 0, "name": "resonance band", "showlegend": True}
        figure.add_vrect(natural / BAND_EDGE, natural * BAND_EDGE, **band)
    figure.update_xaxes(title_text="Frequency, rad/s", type="log")
    return figure.update_yaxes(title_text=f"Amplitude, {unit}", type="log")


def _against_time(speed: tuple[Floats, Floats] | None, survey: Survey, unit: str) -> go.Figure:
    """The speed without its vibration, which would fill the plot, and under it each tone's amplitude."""
    rows = 1 + (speed is not None and bool(survey.tones))
    figure = make_subplots(rows=rows, shared_xaxes=True, vertical_spacing=0.06)
    if speed is not None:
        rpm = speed[1] / RPM
        figure.add_scatter(
            x=speed[0], y=rpm, name="speed, without vibration", line={"color": "#222"}, row=1, col=1
        )
        margin = max(0.05 * float(np.ptp(rpm)), 0.01 * float(np.abs(rpm).max()), 1e-3)
        figure.update_yaxes(
            title_text="Speed, rpm", range=[rpm.min() - margin, rpm.max() + margin], row=1, col=1
        )
    in_order = sorted(survey.tones, key=lambda tone: tone.order is None)  # so that orders keep their colours
    for tone, colour in zip(in_order, itertools.cycle(ORDER_COLOURS)):
        name = f"order {tone.order:.4g}" if tone.order else frequency(tone.frequency)
        look = {"mode": "lines"} if tone.sweeps else {"mode": "markers", "marker": {"size": 4}}
        time = survey.start + tone.course.time
        figure.add_scatter(
            x=time, y=tone.course.amplitude, name=name, line={"color": colour}, row=rows, col=1, **look
        )
        figure.update_yaxes(title_text=f"Amplitude, {unit}", rangemode="tozero", row=rows, col=1)
    figure.update_xaxes(title_text="Time, s", row=rows, col=1)
    return figure.update_layout(height=160 + 200 * rows, showlegend=True)
