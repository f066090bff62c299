import math
from functools import partial

import numpy as np
import pytest

J = 0.03 * 10 / 10.03


@pytest.fixture
def estimate(answer):
    return partial(answer, "estimate")


@pytest.fixture
def table(tmp_path):
    def write(header, *columns):
        np.savetxt(tmp_path / "a.csv", np.column_stack(columns), "%.12g", ",", header=header, comments="")
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize("window", [(), ("--start", 2, "--end", 2.6)])
def test_the_thruster(estimate, recordings, window):
    found = estimate(recordings / "thruster_sine_load.csv", "--time", 1, "--speed", 3, *window)
    assert found["frequency_rad_s"] / math.tau == pytest.approx(32.1, abs=0.2)
    assert found["order"] is None
    assert found["shaft_speed_rad_s"] * 60 / math.tau == pytest.approx(2004, abs=1)


@pytest.mark.parametrize("window", [(), ("--start", 3, "--end", 3.5)])
def test_the_servo_motor(estimate, recordings, window):
    columns = "--time", 1, "--speed", 2, "--speed-scale", 3000, "--speed-unit", "rpm"
    found = estimate(recordings / "pmsm_240rpm.txt", *columns, *window)
    assert (found["frequency_rad_s"] / math.tau, found["order"]) == (pytest.approx(24.0, abs=0.1), 6)
    assert found["stiffness_bound_nm_rad"] == pytest.approx(J * found["frequency_rad_s"] ** 2 / 2)
    assert 35_437_500 / found["length_mm"] ** 3 < 1.04 * found["stiffness_bound_nm_rad"] / 2


def test_the_crank_wheel(estimate, recordings):
    found = estimate(recordings / "crank_wheel_four_cylinder.csv", "--time", 1, "--edges", 2, "--teeth", 36)
    assert found["shaft_speed_rad_s"] * 60 / math.tau == pytest.approx(1419, abs=1)
    by_order = {tone["order"]: tone["frequency_rad_s"] / math.tau for tone in found["tones"]}
    assert (by_order[2], by_order[0.5]) == pytest.approx((47.3, 11.8), abs=0.2)


@pytest.mark.parametrize("seconds", [0.3, 0.8, 3, 12])
@pytest.mark.parametrize("colour", [0, 0.99])
def test_noise_gives_null(estimate, table, seconds, colour):
    from scipy.signal import lfilter

    for seed in range(4):
        noise = lfilter([1], [1, -colour], np.random.default_rng(seed).normal(size=round(seconds * 1000)))
        found = estimate(table("speed", 100 + 0.1 * noise), "--rate", 1000, "--speed", 1)
        assert (found["frequency_rad_s"], found["length_mm"], found["tones"]) == (None, None, [])


@pytest.mark.parametrize("seconds", [0.9, 8])
def test_ring_downs_give_null(estimate, table, seconds):
    time = np.arange(0, seconds, 1 / 2000)
    speed = 100 + np.exp(-3.3 * (time % 1.3)) * np.sin(400 * (time % 1.3))
    speed += np.random.default_rng(0).normal(0, 0.003, len(time))
    assert estimate(table("time,speed", time, speed))["frequency_rad_s"] is None


def test_the_main_tone_is_the_largest_in_speed_and_encoder_error_is_none(estimate, table):
    time = 1000 + np.arange(0, 4, 1 / 4000)
    angle = 100 * time + 4e-5 * np.sin(100 * time) + 2e-4 * np.sin(170 * time) + 1e-4 * np.sin(930 * time)
    found = estimate(table("time [s],motor angle [deg]", time, np.degrees(angle) % 360))
    assert [tone["frequency_rad_s"] for tone in found["tones"]] == pytest.approx([930, 170], abs=0.01)
    assert found["tones"][0]["amplitude_rad_s"] == pytest.approx(0.093, rel=0.01)
    assert 170 / math.sqrt(found["stiffness_nm_rad"] / J) == pytest.approx(2, abs=0.1)


def test_an_order_is_found_through_a_run_up(estimate, table):
    time = np.arange(0, 12, 1 / 2000)
    speed = 60 + 5 * time + 0.5 * np.sin(4 * (60 * time + 2.5 * time**2))
    speed += np.random.default_rng(0).normal(0, 0.05, len(time))
    found = estimate(table("time,speed", time, speed))
    assert (found["order"], len(found["tones"])) == (4, 1)
