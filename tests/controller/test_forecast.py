"""The predicted peak of a crossing, against the plant integrated through one."""

import numpy as np
import pytest

from controller import Estimate, Tone
from controller.forecast import Forecast
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from sim.bench import Bench

LENGTHS = np.geomspace(0.005, 0.105, 300)


def predicted(rig, tone, start, end):
    """The peak stress on the way, by the median sample. The twist limit counts 6 % on top."""
    forecast = Forecast(data_sheet(rig), Estimate(0, (tone,)), LENGTHS, LENGTHS.searchsorted(start))
    return 0.94 * 800e6 * np.median(forecast.passing[:, LENGTHS.searchsorted(end)])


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
    assert 0.7 < max(peaks) / predicted(rig, Tone(frequency, torque=0.5), start, end) < 1.02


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
    rising, steady = (Tone(150.0, torque=0.2, order=2, rate=rate) for rate in (150 * pace, 0.0))
    assert 0.5 < max(peaks) / predicted(rig, rising, start, 0.008) < 1.02
    assert max(peaks) > 1.1 * predicted(rig, steady, start, 0.008)
