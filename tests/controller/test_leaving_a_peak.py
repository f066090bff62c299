"""Strong tones near their peak, where a late or a wrong move overstresses the springs."""

import math
from dataclasses import replace

import numpy as np
import pytest

from controller.estimate import Stiffness
from controller.estimator.flank import Flank
from controller.estimator.history import channel_bounds
from controller.estimator.setting import Setting
from controller.estimator.surge import SurgeReader
from controller.loop import Controller
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.truth import held_still
from hal.rig import Command
from hal.sim import SimRig
from sim.bench import Bench
from vibration.frame import Frame
from vibration.line_search import find_lines
from vibration.lines import Line, Phasor
from vibration.sine_fit import Sinusoid
from vibration.steps import finish

ALLOWABLE = 800e6
J = 0.02 * 0.7 / 0.72


def rig(ratio, stiffness_factor, torque, order=8, rise=0.25):
    """An order of 1500 rpm at the true frequency ratio `ratio`, with ordinary encoders."""
    length = math.cbrt(35_437_500 * stiffness_factor / (J * (order * 50 * math.pi / ratio) ** 2))
    return f"""\
[drivetrain]
motor_inertia_kgm2 = 0.02
machine_inertia_kgm2 = 0.7
damping_nms_rad = 0.1
[sensors]
encoder_eccentricity_rad = 4e-4
encoder_error_rad = 3e-4
[scenario]
duration_s = 2.5
speed_rpm = 1500
load_nm = 15
start_length_mm = {length}
stiffness_factor = {stiffness_factor}
[[scenario.excitation]]
side = "motor"
order = {order}
amplitude_nm = [[0, 0], [{rise}, {torque}]]
"""


@pytest.mark.parametrize("stiffness_factor", [0.85, 1.2])
def test_an_order_that_sets_in_on_its_peak_is_left_while_the_encoders_error_still_masks_it(
    loop, stiffness_factor
):
    run = loop(rig(1.0, stiffness_factor, 1.4))
    assert held_still(run.setup, run.trace.length[0]).peak_stress_mpa > 1.5 * ALLOWABLE / 1e6
    assert run.trace.stress.max() < 0.8 * ALLOWABLE
    assert not run.in_band()[-1]


@pytest.mark.parametrize(("ratio", "stiffness_factor"), [(0.96, 1.25), (1.04, 0.8)])
def test_the_way_out_leads_away_from_the_true_peak_though_the_formula_puts_it_on_the_other_side(
    loop, ratio, stiffness_factor
):
    run = loop(rig(ratio, stiffness_factor, 3, order=4))
    assert np.abs(np.log(run.ratios[0])).min() > 0.03
    assert not run.in_band()[-1]


def test_a_controller_that_starts_beside_a_steady_peak_feels_for_it_first():
    """No onset shows the peak. By the formula the tone is above it, and softening would overstress."""
    loaded = parse_rig(rig(0.95, 1.25, 3, order=4), "test")
    traces, controller = [], Controller(data_sheet(loaded))
    bench = Bench(simulated_world(loaded), 0, traces.append)
    with SimRig(bench, 100) as backend:
        for tick in range(900):
            reading = backend.read()
            backend.write(controller.tick(reading).command if tick >= 400 else Command())
    bench.flush()
    lengths = np.concatenate([trace.length for trace in traces])
    assert (lengths.max(), lengths[-1] < 0.8 * lengths[0]) == (pytest.approx(lengths[0]), True)


@pytest.mark.parametrize("peak", [9000, 11_500])
def test_two_settings_on_a_flank_give_the_stiffness_of_the_peak(peak):
    flank, angle = Flank(), np.zeros(2000)

    def at(stiffness, end):
        twist = Phasor(2 / (stiffness - peak + 50j), 0j, 1e-7, 1e-7, 0.0, True)
        line = Line(600, 0.0, Sinusoid(600), (twist, twist))
        return flank.peak(line, Frame(angle[None], angle, 4000, end), stiffness)

    assert at(10_000, 1.0) is None
    assert at(10_300, 2.0) == pytest.approx(peak, rel=0.002)


def test_the_screw_does_not_stiffen_into_the_peak_of_a_slow_tone_behind_a_mains_motor(loop):
    """A free motor would resonate at 100 mm. This one does at about 75, where the springs would break."""
    run = loop(
        "[drivetrain]\nmotor_inertia_kgm2 = 0.07\nmachine_inertia_kgm2 = 0.1\ndamping_nms_rad = 0.4\n"
        '[scenario]\nduration_s = 6\nstart_length_mm = 100\nload_nm = 5\ndrive = "mains"\n'
        "mains_slope_nms_rad = 14\n"
        "[[scenario.excitation]]\namplitude_nm = [[0, 0], [0.3, 5]]\nfrequency_rad_s = 29\n"
    )
    assert held_still(run.setup, 0.075).peak_stress_mpa > ALLOWABLE / 1e6
    assert run.trace.stress.max() < ALLOWABLE
    assert "crossing" in run.last.reason or run.last.state == "in_band"


def test_a_tone_that_short_frames_take_for_the_order_beside_it_is_sized_by_the_longer_ones(loop):
    """Order 8 is at 384 rad/s, and the peak that softening would cross overstresses the springs."""
    run = loop(
        "[drivetrain]\nmotor_inertia_kgm2 = 0.024\nmachine_inertia_kgm2 = 1.8\ndamping_nms_rad = 0.33\n"
        "[sensors]\nencoder_eccentricity_rad = 5e-4\nencoder_error_rad = 3e-4\n"
        "[scenario]\nduration_s = 6\nspeed_rpm = 458.5\nload_nm = 24\nstart_length_mm = 18.5\n"
        '[[scenario.excitation]]\nside = "motor"\nfrequency_rad_s = 385.7\namplitude_nm = [[0, 0], [0.3, 2]]'
    )
    assert run.trace.stress.max() < ALLOWABLE
    assert run.last.estimate.main_tone.torque > 1.5


@pytest.mark.parametrize(("in_mean", "read"), [(0.0, True), (0.3, False)])
def test_a_second_tone_is_not_taken_for_the_ringing_that_shows_the_peak(in_mean, read):
    """The twist is that of a tone which is setting in, 80 rad/s above its resonance, in both cases."""
    sheet = data_sheet(parse_rig(rig(1.07, 1.0, 1.0), "test"))
    time = np.arange(1200) / 4000
    tone, beside = 5e-3 * time * np.sin(1380 * time), 2e-4 * np.sin(1300 * time)
    beside, shaft = beside * np.exp(-sheet.drivetrain.decay_rate * time), 50 * math.pi * time
    noise = np.random.default_rng(0).normal(0, 1e-6, (2, len(time)))
    frame = Frame(np.array([tone + beside, shaft + 0.1 * tone + in_mean * beside]) + noise, shaft, 4000, 0.3)
    analysis = finish(find_lines(frame, replace(channel_bounds(sheet), orders=(1e-6,), beyond=1e-6)))
    length = math.cbrt(35_437_500 / (J * 1300**2)) / 1e3
    setting = Setting(length, (length,) * 5, 0.0, sheet.springs(length).stiffness())
    assert (SurgeReader(sheet).read(analysis, setting, Stiffness()) is not None) is read


@pytest.mark.parametrize("number", [5301357, 5316161])
def test_the_screw_waits_a_frame_rather_than_guess_the_side_of_the_peak(laboratory, number):
    assert laboratory(number, 1.5).trace.stress.max() < ALLOWABLE
