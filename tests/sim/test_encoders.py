"""The simulated encoders' errors, measured as a laboratory would: the reading less the true angle."""

import math

import numpy as np
import pytest

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from sim.bench import Bench

TURN = 8000  # samples
AALTO = [4100e-6, 43e-6, 18e-6, 16e-6, 36e-6, 20e-6, 14e-6, 4e-6, 14e-6, 20e-6]


def one_turn(sensors="", scenario="", rpm=30, seed=0):
    """Both encoders' errors, and all that was sensed."""
    text = f"[sensors]\nencoder_noise_rad = 0\n{sensors}\n[scenario]\nspeed_rpm = {rpm}\n{scenario}"
    traces = []
    sensed = Bench(simulated_world(parse_rig(text, "test")), seed, traces.append).advance(0.0, TURN)
    errors = np.array(sensed[1:3]) - [traces[0].motor_angle, traces[0].machine_angle]
    return (errors + math.pi) % math.tau - math.pi, sensed


def orders(error):
    return np.abs(np.fft.rfft(error))[..., 1:] * 2 / TURN


def test_listed_orders_go_to_one_encoder_and_ordinary_ones_to_the_other():
    errors, _ = one_turn(scenario=f"motor_encoder_orders_rad = {AALTO}\nencoder_harmonics_rad = 3e-4")
    motor, machine = orders(errors)[:, :11]
    assert motor == pytest.approx([*AALTO, 0], abs=1e-8)
    assert machine == pytest.approx([5e-5, *(3e-4 / n**2 for n in range(2, 9)), 0, 0, 0], abs=1e-8)


def test_the_error_belongs_to_the_encoders_and_not_to_the_run():
    sensors = "encoder_lines = 1024\nencoder_error_rad = 2e-4\nencoder_eccentricity_rad = 0"
    first, again, other = (
        one_turn(sensors, f"encoder_seed = {which}", seed=seed)[0] for which, seed in ((0, 0), (0, 1), (1, 0))
    )
    assert again == pytest.approx(first, abs=1e-9)
    assert np.abs(other - first).mean() > 1e-5


@pytest.mark.parametrize("seed", range(5))
def test_a_stated_bound_is_filled_but_kept(seed):
    sensors = "encoder_lines = 1024\nencoder_error_rad = 2e-4\nencoder_eccentricity_rad = 0"
    peaks = np.abs(one_turn(sensors, f"encoder_seed = {seed}")[0]).max(axis=1)
    assert ((peaks > 0.8e-4) & (peaks < 2e-4)).all()


def test_lines_err_by_the_stated_rms_and_repeat_every_turn():
    sensors = "encoder_lines = 4000\nencoder_eccentricity_rad = 0"
    errors, _ = one_turn(sensors, "encoder_line_error_rad = 1e-5", rpm=60)  # one line for each sample
    assert errors.std() == pytest.approx(1e-5, rel=0.04)
    assert errors[:, :4000] == pytest.approx(errors[:, 4000:], abs=1e-9)


@pytest.mark.parametrize(
    ("counts", "rpm", "whole"), [(4096, 1000, True), (2**26, 1000, False), (2**26, 3, True)]
)
def test_raw_counts_and_edges_too_slow_to_time_are_whole(counts, rpm, whole):
    _, sensed = one_turn(f"encoder_lines = 1024\nencoder_counts_per_rev = {counts}", rpm=rpm)
    read = sensed.motor_angle * 4096 / math.tau
    assert np.allclose(read, np.rint(read), rtol=0, atol=1e-3) == whole


def test_with_no_tachometer_the_speed_reads_zero():
    assert one_turn()[1].speed.all()
    assert not one_turn("tachometer = false")[1].speed.any()
