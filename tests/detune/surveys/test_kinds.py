"""`estimate` on each kind of recording, with figures drawn at random for each seed."""

import json
import math

import numpy as np
import pytest
from scipy.io import savemat

from tools.campaign.recordings.judge import RPM
from tools.campaign.recordings.sweeps import through_a_mode
from tools.campaign.recordings.trial import off_order


@pytest.fixture
def estimate(detune, tmp_path):
    def run(columns, *flags):
        savemat(tmp_path / "run.mat", columns)
        result = detune("estimate", tmp_path / "run.mat", *flags, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return run


@pytest.fixture(params=[0, 5])
def rng(request):
    return np.random.default_rng(request.param)


def figures(found, key="amplitude_rad_s"):
    return [x for tone in found["tones"] for x in (tone["frequency_rad_s"], tone[key])]


def test_a_sweep_gives_each_order_once_with_its_peak(estimate, rng):
    time = np.arange(rng.choice([10, 20]) * 10_000) / 10_000
    natural, damping, order = rng.uniform(150, 400), rng.uniform(0.01, 0.08), rng.choice([1, 2, 3, 4])
    speed = (
        np.linspace(*rng.permutation([rng.uniform(0.3, 0.6), rng.uniform(1.5, 2.4)]), len(time))
        * natural
        / order
    )
    ripple = through_a_mode(4 * np.exp(1j * order * np.cumsum(speed) / 10_000), natural, damping, 1e-4)
    noise = rng.normal(0, 0.05, len(time) // 10)
    found = estimate({"time": time[::10], "speed_rad_s": (speed + ripple.real)[::10] + noise})
    (tone,) = found["tones"]
    assert (tone["order"], tone["sweeps"]) == (order, True)
    assert tone["amplitude_rad_s"] == pytest.approx(np.abs(ripple).max(), rel=0.05)
    assert tone["peak_speed_rad_s"] == pytest.approx(speed[np.abs(ripple).argmax()], rel=0.01)
    assert found["speed_range_rad_s"] == pytest.approx([speed.min(), speed.max()], abs=1)


def test_a_fixed_tone_beside_a_sweep_keeps_its_frequency(estimate, rng):
    time, frequency = np.arange(12_000) / 1000, rng.uniform(900, 1500)
    turned = 50 * time + 5 * time**2
    angle = turned + 4e-5 * np.sin(turned) + 2e-3 * np.sin(3 * turned) + 2e-4 * np.sin(frequency * time)
    found = estimate({"time": time, "angle_rad": angle + rng.normal(0, 5e-6, len(time))})
    assert [tone["order"] for tone in found["tones"]] == [3, None]
    assert figures(found) == pytest.approx([510, 1.02, frequency, 2e-4 * frequency], rel=0.03)


def test_the_strongest_order_is_kept_when_a_second_speed_weakens_it(estimate, rng):
    time, order, change = np.arange(9000) / 500, rng.choice([48, 60, 72]), rng.uniform(4, 8)
    low = rng.uniform(4, 5)
    speed = np.interp(time, [change, change + rng.uniform(0.5, 3)], [low, low * rng.uniform(1.1, 1.3)])
    size = np.interp(time, [change, change + 1], [3, 0.6])
    found = estimate(
        {
            "time": time,
            "speed": speed + size * np.sin(order * speed.cumsum() / 500) + rng.normal(0, 0.1, 9000),
        }
    )
    assert figures(found) == pytest.approx([order * low, 3], rel=0.04)
    assert found["order"] == pytest.approx(order, rel=2e-3)
    assert found["tones"][0]["peak_span_s"] == pytest.approx([0, change + 0.4], abs=0.4)


def test_bursts_are_reported_with_their_spans(estimate, rng):
    time, length, frequency = np.arange(10_000) / 1000, rng.uniform(0.8, 1.5), rng.uniform(90, 250)
    starts = np.array([1, 4, 7]) + rng.uniform(0, 0.5, 3)
    on = ((time > starts[:, None]) & (time < starts[:, None] + length)).any(axis=0)
    speed = 338 + 0.2 * np.sin(338 * time) + 1.4 * on * np.sin(frequency * time) + rng.normal(0, 0.08, 10_000)
    found = estimate({"time": time, "speed": speed})
    assert figures(found) == pytest.approx([frequency, 1.4, 338, 0.2], rel=0.06)
    np.testing.assert_allclose(found["tones"][0]["spans_s"], starts[:, None] + [0, length], atol=0.2)
    assert found["tones"][1]["spans_s"] == [[0, 10]]


def test_a_slow_tone_is_found_in_a_long_recording(estimate, rng):
    rate = rng.choice([20, 50, 500])
    time, frequency = np.arange(120 * rate) / rate, rng.uniform(2, 15)
    wind = 2 * np.sin(time / 17) + rng.normal(0, 0.05, len(time))
    found = estimate({"time_s": time, "speed": 122 + wind + 1.5 * np.sin(frequency * time)})
    assert figures(found) == pytest.approx([frequency, 1.5], rel=0.02)
    assert found["searched_rad_s"] == pytest.approx([5 * math.tau / 120, 0.41 * math.tau * rate])


def test_coarse_counts_give_no_lines_of_their_own(estimate, rng):
    time, per_rev, speed = (
        np.arange(6000) / 1000,
        rng.choice([2000, 4096, 10_000]),
        rng.choice([12, 600, 1450]) * RPM,
    )
    frequency = math.tau * off_order(rng, speed, 10, 40)
    counts = np.floor((speed * time + 0.005 * np.sin(frequency * time)) / math.tau * per_rev)
    found = estimate({"time": time, "encoder": counts % 2**16}, "--counts-per-rev", per_rev)
    assert figures(found) == pytest.approx([frequency, 0.005 * frequency], rel=0.04)
    found = estimate({"time": time[1:], "speed": np.diff(counts) * math.tau / per_rev * 1000})
    assert figures(found) == pytest.approx([frequency, 0.005 * frequency], rel=0.04)


def test_geared_encoders_give_only_the_real_tones(estimate, rng):
    time, ratio, frequency = np.arange(6000) / 1000, rng.choice([3, 12, 47 / 13]), rng.uniform(400, 600)
    motor, machine = 338 * time + 5e-4 * np.sin(frequency * time), 338 / ratio * time
    machine += 4e-5 * np.sin(machine) + rng.normal(0, 1e-5, 6000)
    found = estimate({"time": time, "motor_angle": motor.round(5), "load_angle": machine.round(5)})
    assert figures(found) == pytest.approx([frequency, 5e-4 * frequency], rel=0.02)
    assert "--gear-ratio" in found["warnings"][0]


def test_a_tape_with_a_joint_and_a_coarse_clock_gives_one_tone(estimate, rng):
    teeth, speed = rng.choice([36, 60, 90]), rng.uniform(100, 200)
    frequency = math.tau * off_order(rng, speed, 16, 64)
    pitches = np.append(np.ones(teeth - 1), rng.uniform(0.3, 1.7)) + rng.normal(
        0, rng.choice([0, 0.003]), teeth
    )
    places, time = np.cumsum(np.tile(pitches, 90)) * math.tau / pitches.sum(), np.arange(600_000) / 1e5
    edges = np.interp(places, speed * time + 1.5 / frequency * np.sin(frequency * time), time)
    found = estimate({"period_us": np.diff(np.round(edges * 1e6, 1))}, "--teeth", teeth)
    assert figures(found) == pytest.approx([frequency, 1.5], rel=0.02)
    assert found["shaft_speed_rad_s"] == pytest.approx(speed, rel=1e-3)


def test_a_torque_is_reported_in_its_own_unit(estimate, rng):
    time, frequency = np.arange(4000) / 1000, rng.uniform(60, 1500)
    found = estimate(
        {"time": time, "torque_Nm": 50 + 8 * np.sin(frequency * time) + rng.normal(0, 0.5, 4000)}
    )
    assert figures(found, "amplitude_nm") == pytest.approx([frequency, 8], rel=0.02)
    assert (found["shaft_speed_rad_s"], found["tones"][0]["amplitude_rad_s"]) == (None, None)


@pytest.mark.system
def test_a_fast_recording_is_thinned_and_a_long_one_keeps_a_burst(estimate):
    time = np.arange(400_000) / 200_000
    assert figures(estimate({"time": time, "angle": 60 * time + 1e-3 * np.sin(230 * time)})) == pytest.approx(
        [230, 0.23], rel=1e-3
    )
    time = np.arange(400_000) / 250
    speed = (
        60
        + (np.abs(time - 1000) < 1.5) * np.sin(230 * time)
        + np.random.default_rng(0).normal(0, 0.05, 400_000)
    )
    found = estimate({"time": time, "speed": speed})
    assert figures(found) == pytest.approx([230, 1], rel=0.05)
    assert found["tones"][0]["peak_time_s"] == pytest.approx(1000, abs=1.5)


def test_ripple_above_the_speed_and_ringing_are_named(estimate):
    time = np.arange(8000) / 1000
    assert (
        "larger than"
        in estimate({"time": time, "angle": 5 * time + 0.03 * np.sin(300 * time)})["warnings"][0]
    )
    ringing = 100 + np.exp(-3 * (time % 1.3)) * np.sin(400 * (time % 1.3))
    found = estimate({"time": time, "speed": ringing + np.random.default_rng(0).normal(0, 0.003, 8000)})
    assert not found["tones"]
    assert "ringing" in found["warnings"][0]


def test_a_coast_down_to_rest_has_only_its_order(estimate):
    time = np.arange(10_000) / 500
    speed = np.interp(time, [2, 14], [220, 0])
    ripple = speed / 220 * np.sin(2 * speed.cumsum() / 500) + np.random.default_rng(0).normal(0, 0.05, 10_000)
    assert [tone["order"] for tone in estimate({"time": time, "speed": speed + ripple})["tones"]] == [2]


def test_a_sweep_with_no_speed_beside_it_is_doubted(estimate):
    time = np.arange(10_000) / 1000
    torque = np.sin(200 * time + 4 * time**2) + np.random.default_rng(0).normal(0, 0.05, 10_000)
    assert "record the speed" in estimate({"time": time, "torque": torque})["warnings"][0]


def test_a_log_brings_its_own_rig_and_load(detune, rig_file, tmp_path):
    tones = "".join(
        f'[[scenario.excitation]]\nside = "machine"\namplitude_nm = {m}\norder = {n}\n'
        for n, m in ((1, 8), (2, 15))
    )
    rig = rig_file(
        "[drivetrain]\nmotor_inertia_kgm2 = 0.02\nmachine_inertia_kgm2 = 0.15\n"
        "[sensors]\nencoder_counts_per_rev = 16384\nencoder_eccentricity_rad = 2e-4\n"
        f"[scenario]\nduration_s = 6\nspeed_rpm = 1400\nload_nm = 25\n{tones}"
    )
    detune("simulate", rig, "--log", tmp_path / "run.mcap")
    found = json.loads(
        detune("estimate", tmp_path / "run.mcap", "--json", "--report", tmp_path / "r.html").stdout
    )
    assert sorted(tone["order"] for tone in found["tones"]) == [1, 2]
    assert found["stiffness_bound_nm_rad"] == pytest.approx(
        0.02 * 0.15 / 0.17 * found["frequency_rad_s"] ** 2 / 2
    )
    assert found["load_nm"] == pytest.approx(25, rel=0.2)
    assert found["length_mm"] < 105 * 11.4 / 25  # the paper's springs bear 11.4 N·m at 105 mm
    assert all(x in (tmp_path / "r.html").read_text() for x in ("Spectrogram", "Orders against speed"))


def test_bursts_too_brief_for_a_frame_to_confirm_are_found_or_named(estimate):
    time = np.arange(8000) / 1000
    steady = 220 + 0.2 * np.sin(220 * time) + np.random.default_rng(0).normal(0, 0.08, 8000)

    def bursts(length):
        envelope = np.interp(time % 2.7, np.array([0, 0.15, 0.85, 1]) * length + 0.5, [0, 1, 1, 0])
        return estimate({"time": time, "speed": steady + 0.8 * envelope * np.sin(170 * time)})

    found = bursts(0.7)
    assert figures(found) == pytest.approx([170, 0.8, 220, 0.2], rel=0.1)
    assert len(found["tones"][0]["spans_s"]) == 3
    assert "27.1 Hz" in bursts(0.4)["warnings"][0]


def test_the_ringing_that_a_sweep_leaves_is_no_tone(estimate):
    time = np.arange(40_000) / 4000
    speed = np.interp(time, [1, 9], [340, 0])
    speed += through_a_mode(8 * np.sin(2 * speed.cumsum() / 4000), 340, 0.01, time[1])
    found = estimate(
        {"time": time[::2], "speed": speed[::2] + np.random.default_rng(0).normal(0, 0.04, 20_000)}
    )
    assert [tone["order"] for tone in found["tones"]] == [2]


def test_a_swing_of_a_count_at_standstill_is_measured_and_a_flicker_is_doubted(estimate):
    time = np.arange(4000) / 1000

    def found(swing):
        counts = np.floor(500 + swing * np.sin(130 * time))
        return estimate({"time": time, "encoder": counts}, "--counts-per-rev", 4096)

    assert figures(found(1.2)) == pytest.approx([130, 1.2 * math.tau / 4096 * 130], rel=0.01)
    assert "quantisation" in " ".join(found(0.05)["warnings"])


def test_the_wrap_of_a_smooth_angle_is_not_taken_for_its_count(estimate):
    time = np.arange(2000) / 1000
    motor, machine = (
        x.round(6) for x in np.mod([157 * time + 0.006 * np.sin(232 * time), 157 * time], math.tau)
    )
    found = estimate({"time": time, "motor_angle": motor, "machine_angle": machine})
    assert figures(found) == pytest.approx([232, 0.006 * 232], rel=0.01)
