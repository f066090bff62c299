"""The predicted peak of a crossing, against the plant integrated through one."""

import numpy as np
import pytest

from controller import Estimate, Response, Tone
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from sim.bench import Bench

LENGTHS = np.geomspace(0.005, 0.105, 300)


@pytest.mark.parametrize("duty", [1, -1])
@pytest.mark.parametrize(
    ("frequency", "damping"), [(70, 0.06), (150, 0.02), (150, 0.2), (400, 0.6), (1000, 0.06)]
)
def test_a_crossing_peaks_at_most_as_predicted_and_not_much_lower(frequency, damping, duty):
    resonant = (35_437_500 / (0.03 * 10 / 10.03 * frequency**2)) ** (1 / 3) / 1e3
    start, end = (0.62 * resonant, 1.55 * resonant)[::duty]
    rig = parse_rig(
        f"[drivetrain]\ndamping_nms_rad = {damping}\n[scenario]\nstart_length_mm = {start * 1e3}\n"
        f"[[scenario.excitation]]\nfrequency_rad_s = {frequency}\n"
        'side = "motor"\namplitude_nm = [[0, 0], [0.5, 0.5]]',
        "test",
    )
    peaks = []
    bench = Bench(simulated_world(rig), 0, lambda trace: peaks.append(trace.stress.max()))
    bench.advance(0, 2000)
    while (end - bench.screw.length) * duty > 0:
        bench.advance(duty, 160)
    bench.flush()
    response = Response(data_sheet(rig), Estimate(0, (Tone(frequency, torque=0.5),)), LENGTHS)
    predicted = 800e6 * response.passage(0, LENGTHS.searchsorted(start))[LENGTHS.searchsorted(end)]
    assert 0.75 < max(peaks) / predicted < 1.02


@pytest.mark.parametrize("pace", [0.1, 0.2])
def test_stiffening_after_a_rising_unbalance_peaks_as_predicted_and_far_higher_than_at_a_steady_speed(pace):
    """The tone starts at 150 rad/s and r = 2, and its torque goes with its frequency squared."""
    times, start = np.linspace(1, 9, 17), (35_437_500 / (0.03 * 10 / 10.03 * 75**2)) ** (1 / 3) / 1e3
    risen = 1 + pace * (times - 1)
    frequency, torque = (np.column_stack((times, each)).tolist() for each in (150 * risen, 0.2 * risen**2))
    rig = parse_rig(
        f"[scenario]\nstart_length_mm = {start * 1e3}\n[[scenario.excitation]]\n"
        f'frequency_rad_s = {frequency}\nside = "motor"\namplitude_nm = {torque}',
        "test",
    )
    peaks = []
    bench = Bench(simulated_world(rig), 0, lambda trace: peaks.append(trace.stress.max()))
    bench.advance(0, 4000)
    while bench.screw.length > 0.008:
        bench.advance(-1, 160)
    bench.flush()

    def predicted(rate):
        response = Response(
            data_sheet(rig), Estimate(0, (Tone(150.0, torque=0.2, order=2, rate=rate),)), LENGTHS
        )
        return 800e6 * response.passage(0, LENGTHS.searchsorted(start))[LENGTHS.searchsorted(0.008)]

    assert 0.7 < max(peaks) / predicted(150 * pace) < 1.02
    assert max(peaks) > 1.3 * predicted(0.0)


def test_a_peak_on_the_soft_side_counts_against_the_strength_of_the_springs_at_that_peak():
    """With a bare load at the peak's length, and a tone too weak to add to it."""
    sheet, resonant = (
        data_sheet(parse_rig("", "paper")),
        (35_437_500 / (0.3 / 10.03 * 200**2)) ** (1 / 3) / 1e3,
    )
    response = Response(sheet, Estimate(0, (Tone(200.0),)), LENGTHS)
    share = response.worst_passage(10.0, *LENGTHS.searchsorted([resonant / 2, 2 * resonant]))
    assert share == pytest.approx(10 / sheet.springs(resonant).permissible_torque(), rel=0.02)
