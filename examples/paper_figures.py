"""Table 1 and Figures 3 to 5 of Kołodziej and Boryga's paper, through `detune.analyze`.

`python paper_figures.py figures.html` prints the table and draws the figures. The default rig is the paper's.
"""

import sys

import numpy as np
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

import detune

# The paper prints 630 for 625. Its last row, 60, is left out: the springs are never as soft as its half.
STIFFNESSES = 25000, 10000, 5000, 2500, 1250, 625, 315, 160, 80
AT_1_MM = detune.analyze(length_mm=10).stiffness_nm_rad * 10**3  # k goes as 1/L³


def length_mm(stiffness: float) -> float:
    return float((AT_1_MM / stiffness) ** (1 / 3))


def amplitudes(stiffness: float, frequency: float) -> tuple[float, float]:
    """The motor's a1 and the machine's a2, in rad, under 3.5 N·m on the machine."""
    response = detune.analyze(length_mm=length_mm(stiffness), frequency_rad_s=frequency).response
    assert response is not None
    return response.motor_amplitude_rad, response.machine_amplitude_rad


def table_row(stiffness: float) -> tuple[float, ...]:
    """ω0, the amplitudes on resonance, and those at the same frequency with half the stiffness."""
    resonance = detune.analyze(length_mm=length_mm(stiffness)).natural_frequency_rad_s
    return resonance, *amplitudes(stiffness, resonance), *amplitudes(stiffness / 2, resonance)


def figures(points: int = 101) -> Figure:
    figure = make_subplots(rows=3, subplot_titles=["Fig. 3: k against L", "Fig. 4: a1", "Fig. 5: a2"])
    lengths = np.linspace(5, 105, points).tolist()
    curve = [detune.analyze(length_mm=length).stiffness_nm_rad for length in lengths]
    figure.add_scatter(x=lengths, y=curve, name="k", row=1, col=1)
    frequencies = np.linspace(350, 650, points).tolist()
    for stiffness, colour in (10000, "firebrick"), (5000, "seagreen"):
        curves = np.transpose([amplitudes(stiffness, frequency) for frequency in frequencies])
        for row, each in enumerate(curves, 2):
            look = {"name": f"k = {stiffness}", "line_color": colour, "showlegend": row == 2}
            figure.add_scatter(x=frequencies, y=each, row=row, col=1, **look)
    figure.update_xaxes(title_text="ω, rad/s").update_xaxes(title_text="L, mm", row=1)
    figure.update_yaxes(title_text="rad").update_yaxes(title_text="N·m/rad", type="log", row=1)
    return figure.update_layout(height=900)


if __name__ == "__main__":
    print(*(f"{name:>10}" for name in ("k", "w0", "a1", "a2", "a1 at k/2", "a2 at k/2")))
    for k in STIFFNESSES:
        print(*(f"{figure:10.5g}" for figure in (k, *table_row(k))))
    if sys.argv[1:]:
        figures().write_html(sys.argv[1])
