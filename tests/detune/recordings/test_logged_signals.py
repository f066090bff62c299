"""Signals as they are logged, and the checks for sense. Each remedy that a message offers is followed."""

import math
import re

import numpy as np
import pytest
from scipy.io import savemat

from detune.errors import InputError
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import read_signals

TIME = np.arange(4000) / 1000


@pytest.fixture
def read(tmp_path):
    def read(columns, **flags):
        savemat(tmp_path / "run.mat", columns)
        return read_signals(tmp_path / "run.mat", Selection(**flags))

    return read


def angle(time, speed=60.0):
    return speed * time + 1.5 / 230 * np.sin(230 * time)


def speed_error(signals, speed):
    time = signals.start + np.arange(len(signals)) / signals.rate
    return signals.speed - speed - 1.5 * np.cos(230 * time)


@pytest.mark.parametrize("speed", [60, -900, 1.1])
@pytest.mark.parametrize(
    ("per_rev", "modulus", "lowest"),
    [
        (4096, 2**40, -(2**39)),
        (4096, 4096, 0),
        (4000, 4000, -2000),
        (10_000, 2**16, -(2**15)),
        (2000, 2**32, 0),
        (1440, 3 * 1440, 0),
        (1000, 2**10, 0),
        (5000, 31_416, 0),
    ],
)
def test_counts_with_any_wrap(read, per_rev, modulus, lowest, speed):
    counts = np.floor(angle(TIME, speed) / math.tau * per_rev) - 150
    columns = {"time": TIME, "encoder": (counts - lowest) % modulus + lowest}
    with pytest.raises(InputError, match="--counts-per-rev"):
        read(columns)
    turned = read(columns, counts_per_rev=per_rev).motor_angle
    np.testing.assert_allclose((turned - turned[0]) * per_rev / math.tau, counts - counts[0], atol=1e-3)


def test_counts_that_wrap_across_lost_rows(read):
    counts = np.floor(angle(TIME) / math.tau * 10_000)
    kept = (TIME < 0.66) | (TIME > 0.7)
    turned = read({"time": TIME[kept], "position": counts[kept] % 2**16}, counts_per_rev=10_000).motor_angle
    np.testing.assert_allclose(turned, angle(TIME), atol=3e-3)


def test_counts_beside_a_speed_are_left_out_with_a_warning(read):
    signals = read({"time": TIME, "position": np.floor(600 * angle(TIME)), "speed": 60 + np.sin(200 * TIME)})
    assert signals.motor_angle is None
    assert "--counts-per-rev" in signals.warnings[0]


@pytest.mark.parametrize("ratio", [12, 47 / 13, 0.4, -1.03])
def test_a_gear_is_found_or_stated(read, ratio):
    columns = {"time": TIME, "motor_angle_rad": angle(TIME), "load_angle_rad": 60 * TIME / ratio % math.tau}
    offered = float(re.search(r"--gear-ratio ([\d.]+) confirms", read(columns).warnings[0])[1])
    assert offered == pytest.approx(abs(ratio), rel=1e-9)
    signals = read(columns, gear_ratio=offered)
    np.testing.assert_allclose(np.diff(signals.machine_angle), 0.06, rtol=1e-8)
    assert not signals.warnings


@pytest.mark.parametrize("speed", [25, 63, 340])
def test_degrees_with_no_unit_are_named(read, speed):
    columns = {"time": TIME, "angle": np.degrees(angle(TIME, speed))}
    assert "degrees" in read(columns).warnings[0]
    signals = read(columns, angle_unit="deg")
    assert (signals.mean_speed, signals.warnings) == (pytest.approx(speed, rel=1e-3), ())


def test_rpm_with_no_unit_are_named(read):
    assert "--speed-unit rpm" in read({"time": TIME, "speed": 1500 + np.sin(200 * TIME)}).warnings[0]


def test_a_row_counter_is_no_speed(read):
    rows = {"n": np.arange(len(TIME)), "time": TIME}
    assert read(rows | {"angle": angle(TIME)}).speed is None
    assert read(rows | {"omega": 60 + np.sin(TIME)}).mean_speed == pytest.approx(60, abs=1)
    assert read({"t": TIME, "n": 60 + np.sin(TIME)}).mean_speed == pytest.approx(60, abs=1)
    with pytest.raises(InputError, match="only counts the rows"):
        read(rows | {"v": np.sin(TIME)})


def test_a_torque_transducer_is_a_signal(read):
    signals = read({"time": TIME, "torque_kNm": 0.05 + 0.008 * np.sin(230 * TIME)})
    np.testing.assert_allclose(signals.torque, 50 + 8 * np.sin(230 * TIME))
    assert signals.mean_speed is None
    assert read({"time": TIME, "gauge": np.sin(TIME), "rpm": 600 + 0 * TIME}, torque="gauge").mean_speed


@pytest.mark.parametrize("others", [(0, 2), (0,), (5, 0, 1, 1, 40)])
def test_interleaved_signals_are_refused(read, others):
    column = np.column_stack([TIME, *(x + 0 * TIME for x in others), 600 + 14 * np.sin(230 * TIME)]).ravel()
    with pytest.raises(InputError, match=f"{len(others) + 2} signals in turn"):
        read({"speed": column}, rate=1000)


def test_a_voltage_taken_for_a_speed_is_doubted(read):
    assert "larger than its mean" in read({"time": TIME, "speed": 1 + 5 * np.sin(900 * TIME)}).warnings[0]


@pytest.mark.parametrize("every", [1, 33])
def test_a_position_polled_with_jitter_gives_way_to_the_speed(read, every):
    late = np.random.default_rng(0).uniform(0, 8e-4, len(TIME)) * (np.arange(len(TIME)) % every == 0)
    signals = read({"time": TIME, "position": angle(TIME + late), "speed": 60 + 1.5 * np.cos(230 * TIME)})
    assert signals.motor_angle is None
    assert "jitter" in signals.warnings[0]


def test_a_filtered_speed_gives_way_to_the_position(read):
    signals = read({"time": TIME, "position": angle(TIME), "speed": 60 + 0.1 * np.cos(230 * TIME)})
    assert signals.motor_angle is not None
    assert "filtered" in signals.warnings[0]
    assert not read({"time": TIME, "position": angle(TIME), "speed": 60 + 1.4 * np.cos(230 * TIME)}).warnings


@pytest.mark.parametrize("lost", [3, 40])
def test_a_logger_that_stalls_is_given_the_sound_stretch(read, lost):
    turned = np.delete(angle(TIME), slice(300, 300 + lost))
    turned[:50] = 20
    with pytest.raises(InputError, match=r"with --start 0\.3\.$"):
        read({"angle": turned}, rate=1000)
    np.testing.assert_array_equal(read({"angle": turned}, rate=1000, start=0.3).motor_angle, turned[300:])


def test_a_recording_of_microseconds_is_refused(read):
    with pytest.raises(InputError, match="8 µs, which is too short"):
        read({"time": TIME * 2e-6, "speed": 100 + np.sin(TIME)})
    with pytest.raises(InputError, match="limit of 2 MHz"):
        read({"speed": 100 + np.sin(TIME)}, rate=5e8)


def edge_times(pitches, turns=60, order_2=0.0):
    places = np.cumsum(np.tile(pitches, turns)) * math.tau / np.sum(pitches)
    time = np.linspace(0, places[-1] / 156, 400_000)
    return np.interp(places, angle(time, 157) + order_2 / 314 * np.sin(314 * time), time)


@pytest.mark.parametrize("joint", [0.15, 0.4, 0.9, 1.3, 1.7])
@pytest.mark.parametrize(("teeth", "scatter"), [(60, 0), (37, 0.01)])
def test_uneven_pitches_are_learnt_and_removed(read, joint, teeth, scatter):
    pitches = 1 + scatter * np.random.default_rng(teeth).normal(size=teeth)
    pitches[11] = joint
    signals = read({"edges_s": edge_times(pitches)}, teeth=teeth)
    assert np.std(speed_error(signals, 157)) < 0.01
    assert float(re.search(r"pitch is ([\d.]+)", signals.notes[-2])[1]) == pytest.approx(joint, abs=0.02)


def test_a_whole_order_outlives_the_learning(read):
    signals = read({"edges_s": edge_times([1.3] + 59 * [1], order_2=0.4)}, teeth=60)
    time = signals.start + np.arange(len(signals)) / signals.rate
    assert np.std(speed_error(signals, 157) - 0.4 * np.cos(314 * time)) < 0.01


@pytest.mark.parametrize(("name", "flags"), [("period_us", {}), ("x", {"time_unit": "us"})])
def test_tooth_periods(read, name, flags):
    periods = np.diff(edge_times(60 * [1]), prepend=0) * 1e6
    assert np.std(speed_error(read({name: periods}, teeth=60, **flags), 157)) < 0.01
    with pytest.raises(InputError, match="--time-unit"):
        read({"x": periods}, teeth=60)


@pytest.mark.parametrize(("teeth", "missing", "leap", "gain"), [(60, 2, 3, 0), (36, 1, 6, 0), (60, 2, 2, 45)])
def test_a_magnetic_pickup_whose_swing_changes(read, teeth, missing, leap, gain):
    time = np.arange(60_000) / 20_000
    speed = 17 + gain * time
    slot = (17 * time + gain * time**2 / 2) / math.tau * teeth % teeth
    gap = slot < missing + 1
    volts = np.where(gap, leap * np.sin(math.tau * slot / (missing + 1)), np.sin(math.tau * slot))
    volts = 3.5 + volts * speed / 50 * (1 + 0.2 * np.cos(math.tau * slot / teeth))
    volts += np.random.default_rng(0).normal(0, 0.002, len(time))
    signals = read({"time": time, "crank": volts}, teeth=teeth)
    truth = np.interp(signals.start + np.arange(len(signals)) / signals.rate, time, speed)
    assert np.std(signals.speed / truth - 1) < 0.01
    assert signals.duration > 2.9


def test_a_gap_of_one_tooth_is_no_joint(read):
    """One of a pickup's two edges cuts it into halves of 1.5 pitches."""
    time = np.arange(30_000) / 10_000
    slot = (26 * time - 0.05 * np.cos(52 * time)) / math.tau * 24 % 24
    for sign in (1, -1):
        volts = sign * np.where(slot < 2, 3 * np.sin(math.pi * slot), np.sin(math.tau * slot))
        assert read({"time": time, "crank": volts}, teeth=24).mean_speed == pytest.approx(26, rel=0.005)


@pytest.mark.parametrize("joint", [0.5, 1.3, 1.7])
def test_a_joint_checks_the_number_of_teeth(read, joint):
    with pytest.raises(InputError, match="--teeth 60"):
        read({"edges_s": edge_times([joint] + 59 * [1])}, teeth=64)


def test_one_column_of_rising_seconds_is_the_wheel(tmp_path):
    np.savetxt(tmp_path / "a.csv", edge_times(60 * [1]), header="edges [s]", comments="")
    assert read_signals(tmp_path / "a.csv", Selection(teeth=60)).mean_speed == pytest.approx(157, rel=1e-3)


def test_a_row_counter_hides_no_counts_and_may_take_larger_steps(read):
    rows = {"n": 10 * np.arange(len(TIME)), "time": TIME}
    assert read(rows | {"angle": angle(TIME)}).speed is None
    with pytest.raises(InputError, match="--counts-per-rev"):
        read(rows | {"encoder_counts": np.floor(600 * angle(TIME))})


def test_two_like_speeds_in_turn_are_doubted(read):
    speed = 60 + 1.5 * np.cos(230 * TIME)
    assert (
        "interleaved" in read({"speed": np.column_stack([speed, 0.9 * speed]).ravel()}, rate=1000).warnings[0]
    )


@pytest.mark.parametrize(
    "late",
    [
        np.random.default_rng(0).integers(0, 2, len(TIME)) * 2.5e-4,  # by one cycle of the bus, or not
        TIME % (1 / 2937),  # two clocks beat, which gives lines
        (np.arange(len(TIME)) % 97 == 50) * 1e-2,  # now and then an old reading
    ],
)
def test_other_kinds_of_polling(read, late):
    speed = 100 + 0.5 * np.cos(230 * TIME) + np.random.default_rng(1).normal(0, 0.02, len(TIME))
    position = 100 * (TIME - late) + 0.5 / 230 * np.sin(230 * (TIME - late))
    signals = read({"time": TIME, "position": position, "speed": speed})
    assert signals.motor_angle is None
    assert "jitter" in signals.warnings[0]


@pytest.mark.parametrize(("frozen", "remedy"), [((0.3, 9), r"--start 0\.301\."), ((0, 3.5), r"--end 3\.5\.")])
def test_a_reading_that_freezes_is_given_the_sound_stretch(read, frozen, remedy):
    with pytest.raises(InputError, match=f"with {remedy}$"):
        read({"angle": angle(TIME.clip(*frozen))}, rate=1000)


def test_a_gap_that_measures_short_is_still_a_gap(read):
    assert read({"edges_s": edge_times([1.75] + 22 * [1])}, teeth=24).mean_speed == pytest.approx(
        157, rel=2e-3
    )


@pytest.mark.parametrize(("samples", "learnt"), [(9.13, True), (9.02, True), (9, False)])
def test_square_edges_are_placed_between_the_samples_unless_in_step_with_them(read, samples, learnt):
    time, speed = np.arange(24_000) / 8000, math.tau * 8000 / samples / 26
    volts = np.tanh(4 * (np.sin(26 * (speed * time + 1.5 / 230 * np.sin(230 * time))) - 0.3))
    signals = read({"time": time, "crank": volts}, teeth=26)
    tone = 1.5 * np.cos(230 * (signals.start + np.arange(len(signals)) / signals.rate))
    assert (np.std(signals.speed - tone) < 0.15) == learnt
    assert (signals.edge_step < 0.25 / 8000) == learnt  # or else the tone is doubted
