"""The report of `detune estimate`."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from scipy.signal import welch

from controller import DataSheet
from detune.presentation.pages import style
from detune.presentation.pages.page import Section, write_page
from detune.presentation.text.survey import facts
from detune.stores.recordings.signals import Signals
from detune.work.runs.thinning import Envelope
from detune.work.surveys.advice import Advice
from detune.work.surveys.survey import MOST_GLANCED, Survey
from mechanics.arrays import Floats
from mechanics.drivetrain import BAND_EDGE

SEGMENT_S = 2.0  # of the averaged spectrum
_SPECTRUM_NOTE = (
    "The band is that of the stiffness in the summary. A peak at the shaft's own speed is no tone while it "
    "is within the encoders' eccentricity."
)


def write_report(
    path: Path, title: str, signals: Signals, survey: Survey, advice: Advice, sheet: DataSheet
) -> None:
    spectrum, speeds = go.Figure(), go.Figure()
    for colour, (name, speed) in zip(style.SERIES, _speeds(signals).items(), strict=False):
        curve = Envelope()
        curve.extend(signals.start + np.arange(len(speed)) / signals.rate, speed)
        time, value = curve.points()
        line = {"color": colour, "width": 1}
        speeds.add_scatter(x=time, y=value, name=name, line=line)
        last = speed[-4 * MOST_GLANCED :]
        segment = min(len(last), max(round(SEGMENT_S * signals.rate), 256))
        hertz, power = welch(last, signals.rate, nperseg=segment, detrend="linear", scaling="spectrum")
        spectrum.add_scatter(x=2 * np.pi * hertz[2:], y=np.sqrt(2 * power[2:]), name=name, line=line)

    found = [tone.frequency for tone in survey.tones], [tone.amplitude for tone in survey.tones]
    marker = {"color": style.RED, "size": 10, "symbol": "circle-open", "line": {"width": 2}}
    spectrum.add_scatter(x=found[0], y=found[1], name="lasting tones", mode="markers", marker=marker)
    if advice.stiffness_nm_rad:
        natural = sheet.drivetrain.natural_frequency(advice.stiffness_nm_rad)
        band = {"fillcolor": style.BAND, "line_width": 0, "name": "resonance band", "showlegend": True}
        spectrum.add_vrect(natural / BAND_EDGE, natural * BAND_EDGE, **band)
    spectrum.update_xaxes(title_text="Frequency, rad/s", type="log")
    spectrum.update_yaxes(title_text="Amplitude of speed, rad/s", type="log")
    speeds.update_layout(xaxis_title="Time, s", yaxis_title="Speed, rad/s", showlegend=True)

    sections = [
        Section("Summary", facts=facts(advice)),
        Section("Spectrum", _SPECTRUM_NOTE, figure=spectrum),
        Section("Speed", "Drag to zoom. Thinning keeps every peak.", figure=speeds),
    ]
    if survey.courses:
        sections.append(Section("What the loop's estimator saw", figure=_courses(signals, survey)))
    write_page(path, title, sections)


def _speeds(signals: Signals) -> dict[str, Floats]:
    angles = {"motor's encoder": signals.motor_angle, "machine's encoder": signals.machine_angle}
    speeds = {name: np.diff(angle) * signals.rate for name, angle in angles.items() if angle is not None}
    return speeds if signals.speed is None else {"tachometer": signals.speed} | speeds  # noisiest at the back


def _courses(signals: Signals, survey: Survey) -> go.Figure:
    stride = 1 + sum(len(course.times) for course in survey.courses) // 10_000
    time = [signals.start + time for course in survey.courses for time in course.times[::stride]]
    frequency = [tone.frequency for course in survey.courses for tone in course.tones[::stride]]
    figure = go.Figure(go.Scatter(x=time, y=frequency, mode="markers", marker={"size": 4}))
    return figure.update_layout(xaxis_title="Time, s", yaxis_title="Frequency, rad/s", yaxis_type="log")
