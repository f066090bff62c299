"""The estimator on signals made here from closed forms, with no simulator."""

import math

import numpy as np
import pytest
from scipy.signal import bilinear, lfilter

from controller.estimator.stream import Estimator
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig
from hal.rig import Samples

RATE, NOISE, SPEED = 4000, 2e-6, 157.08
JS, JM, C = 0.03, 10.0, 0.2
LENGTH, K = 15.246e-3, 10_000
PRECISE = "[sensors]\nencoder_eccentricity_rad = 5e-5\nencoder_error_rad = 0"


def times(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def discs(time, frequency, torque, side="machine", stiffness=K):
    """Both discs' steady vibration, by solving the two equations of motion."""
    link = stiffness + 1j * C * frequency
    matrix = [[link - JS * frequency**2, -link], [-link, link - JM * frequency**2]]
    amplitudes = np.linalg.solve(matrix, [torque * (side == "motor"), torque * (side == "machine")])
    return (amplitudes[:, None] * np.exp(1j * frequency * time)).real


def stream(vibration, shaft=None, seed=0, text=PRECISE, first=0, keep=None, length=LENGTH):
    """Every distinct estimate. `vibration` has a row for each disc."""
    count, random = vibration.shape[1], np.random.default_rng(seed)
    shaft = SPEED * np.arange(count) / RATE if shaft is None else shaft
    errors = 5e-5 * np.sin(shaft + vibration + random.uniform(0, 6, (2, 1))) + random.normal(
        0, NOISE, (2, count)
    )
    angles, speed = (shaft + vibration + errors) % math.tau, np.gradient(shaft) * RATE
    estimator, estimates = Estimator(data_sheet(parse_rig(text, "test")), RATE), []
    for start in range(0, count, 40):
        rows = np.arange(start, start + 40)
        rows = rows if keep is None else rows[keep[rows]]
        estimate = estimator.update(Samples(first + rows, *angles[:, rows], speed[rows]), length)
        if estimate is not None and (not estimates or estimate is not estimates[-1]):
            estimates.append(estimate)
    return estimates


@pytest.mark.parametrize("decibels", [0, 20, 40])
def test_frequency_error_is_within_a_fifth_of_the_cramer_rao_bound(decibels):
    ratio, samples, errors, claims = 10 ** (decibels / 10), 2000, [], []
    bound = RATE * math.sqrt(12 / (ratio * samples * (samples**2 - 1)))  # Kay, eq. 3.41
    for seed, frequency in enumerate([333.3, 1234.5, 5000.1, 9990.0]):
        time = times(40)
        tone = NOISE * math.sqrt(2 * ratio) * np.sin(frequency * time + seed)
        estimates = stream(np.array([tone, tone]), seed=seed, length=None)
        apart = [estimate.main_tone for estimate in estimates if estimate.time > 5]
        errors += [tone.frequency - frequency for tone in apart]
        claims += [tone.error for tone in apart]
    assert len(errors) > 60
    assert math.sqrt(np.mean(np.square(errors))) < 1.2 * bound
    assert np.mean(np.abs(errors) < 3 * np.array(claims)) > 0.95


def test_several_tones_from_20_rad_s_to_four_tenths_of_the_sample_rate():
    time, frequencies = times(8), [20.0, 333.0, 0.4 * math.tau * RATE]
    swing = sum(2e-5 * np.sin(frequency * time) for frequency in frequencies)
    tones = stream(np.array([swing, swing]))[-1].tones
    assert [tone.frequency for tone in tones] == pytest.approx(frequencies, abs=0.1)
    assert [tone.amplitude for tone in tones] == pytest.approx([2e-5 * w for w in frequencies], rel=0.02)


def test_two_tones_too_close_for_the_short_window():
    time = times(10)
    tones = stream(discs(time, 60, 3) + discs(time, 72, 3))[-1].tones
    assert [tone.frequency for tone in tones] == pytest.approx([60, 72], abs=0.2)


@pytest.mark.parametrize("speed", [0.0, 3.0, -157.0])
def test_standstill_creeping_and_reverse(speed):
    time = times(3)
    estimate = stream(discs(time, 300, 3.5), shaft=speed * time + 1)[-1]
    assert [tone.frequency for tone in estimate.tones] == pytest.approx([300], abs=0.5)
    assert estimate.speed == pytest.approx(speed, abs=0.01)


def test_ringing_is_no_tone_but_gives_the_stiffness():
    time, natural, decay = times(4), math.sqrt(2 * K * (1 / JS + 1 / JM)), C * (1 / JS + 1 / JM) / 2
    twist = (time > 1) * 1e-3 * (1 - np.exp(-decay * (time - 1)) * np.cos(natural * (time - 1)))
    estimates = stream(np.array([JM * twist, -JS * twist]) / (JS + JM))
    assert not any(estimate.tones for estimate in estimates)
    assert estimates[-1].stiffness.factor == pytest.approx(2, rel=0.05)
    assert estimates[-1].torque == pytest.approx(2 * K * 1e-3, abs=2 * estimates[-1].torque_error)
    assert estimates[-1].torque_error < 2  # the inertias are trusted to 8.5 %


@pytest.mark.parametrize(("amplitude", "believed"), [(1e-5, False), (3e-4, True)])
def test_order_one_counts_only_beyond_the_encoders_error(amplitude, believed):
    swing = amplitude * np.sin(SPEED * times(6))
    tones = stream(np.array([swing, swing]))[-1].tones
    assert [tone.order for tone in tones] == [1] * believed


def test_a_sweep_tells_an_order_from_a_fixed_tone_that_looked_like_one():
    time = times(9)
    shaft = 100 * time + 2.5 * np.maximum(time - 3, 0) ** 2
    swing = 2e-5 * (np.sin(3.37 * shaft) + np.sin(800 * time))
    estimates = stream(np.array([swing, swing]), shaft)
    before = next(estimate for estimate in estimates if estimate.time > 2.5)
    assert [tone.order for tone in before.tones] == [None, 8]
    geared, fixed = estimates[-1].tones
    assert (geared.order, fixed.order) == (pytest.approx(3.37, rel=0.002), None)
    assert geared.rate == pytest.approx(3.37 * 5, rel=0.1)
    assert fixed.rate == 0


def test_an_order_too_faint_to_see_is_followed_by_the_shafts_speed():
    time = times(30)
    shaft = 50 * time + 2.5 * time**2
    mean = (
        0.12 * 0.93**time / (4 * (50 + 5 * time)) ** 2 * np.sin(4 * shaft)
    )  # a steady torque would fade as 1/ω²
    estimate = stream(np.array([mean, mean]), shaft, length=None)[-1]
    (tone,) = estimate.tones
    assert tone.presence == "hidden"
    assert tone.frequency == pytest.approx(4 * (50 + 5 * estimate.time), rel=0.005)


def test_a_tone_that_stops_is_dropped():
    time = times(7)
    estimates = stream(discs(time, 200, 3.5) * (time < 3))
    assert next(estimate for estimate in estimates if estimate.time > 2.5).tones
    assert not estimates[-1].tones


@pytest.mark.parametrize("side", ["motor", "machine"])
@pytest.mark.parametrize("factor", [0.5, 1.0, 4.0])
def test_stiffness_from_a_tone_on_either_side(side, factor):
    stiffness = stream(discs(times(6), 450, 3.5, side, factor * K))[-1].stiffness
    assert stiffness.plausible[0] < factor < stiffness.plausible[1]
    if side == "machine":  # a torque on the motor measures k against the machine, which may have a mode
        assert stiffness.factor == pytest.approx(factor, rel=0.15)
        assert stiffness.mismatched == (factor != 1)


def test_lost_blocks_are_bridged():
    time = times(4)
    keep = np.repeat(np.random.default_rng(1).random(len(time) // 20) > 0.1, 20)
    tones = stream(discs(time, 578.2, 3.5), keep=keep)[-1].tones
    assert [tone.frequency for tone in tones] == pytest.approx([578.2], abs=0.1)


def test_thirty_days_of_samples_and_of_angle_change_no_estimate():
    time, month = times(4), 30 * 86400
    vibration = discs(time, 578.2, 3.5, stiffness=2500)
    # Long enough at this speed for the stored angles to be rebased, as they are every minute of a month.
    shaft = 3000 * time
    turned = float(np.longdouble(3000) * month % np.longdouble(math.tau))
    fresh = stream(vibration, shaft + turned)
    old = stream(vibration, shaft + turned, first=month * RATE)
    assert len(old) == len(fresh)
    assert old[-1].time == pytest.approx(month + fresh[-1].time, abs=1e-6)
    assert old[-1].main_tone.frequency == pytest.approx(fresh[-1].main_tone.frequency, abs=1e-9)
    assert all(e.main_tone.frequency == pytest.approx(578.2, abs=2) for e in old if e.time > month + 1.5)


def test_random_torque_makes_no_tone_though_it_keeps_the_coupling_ringing():
    torque = 20 * np.random.default_rng(0).normal(size=60 * RATE)
    inertia = JS * JM / (JS + JM)
    twist = lfilter(*bilinear([-JS / (JS + JM)], [inertia, C, K], RATE), torque)
    mean = np.cumsum(np.cumsum(torque)) / (JS + JM) / RATE**2
    estimates = stream(np.array([mean + JM / (JS + JM) * twist, mean - JS / (JS + JM) * twist]))
    assert not any(estimate.tones for estimate in estimates)
    assert estimates[-1].stiffness.factor == pytest.approx(1, abs=0.05)


def test_the_echoes_of_a_large_swing_in_an_eccentric_encoder_are_no_tones():
    time = times(8)
    swing = discs(time, 31, 0.5, "motor", stiffness=40)
    swing[0] += 5e-5 * (np.sin(SPEED * time + swing[0]) - np.sin(SPEED * time))
    assert [round(tone.frequency) for tone in stream(swing, length=0.096)[-1].tones] == [31]


def test_a_tone_that_beats_does_not_pass_for_the_natural_frequency():
    time = times(10)
    estimate = stream(discs(time, 1036, 0.3, "motor") + discs(time, 1043, 0.4, "motor"))[-1]
    assert estimate.stiffness.factor == pytest.approx(1, abs=0.2)


def test_at_standstill_a_jump_is_a_new_tone_and_no_sweep():
    time = times(8)
    shaft = np.cumsum(np.where(time < 3, 0.004, 0.002)) / RATE  # a creep that halves as the tone does
    estimates = stream(np.where(time < 3, discs(time, 212, 3.5), discs(time, 106, 3.5)), shaft)
    assert not any(tone.rate for estimate in estimates for tone in estimate.tones)
    assert [round(tone.frequency) for tone in estimates[-1].tones] == [106]


@pytest.mark.parametrize("apart", [2.0, 5.0, 11.0])
def test_two_tones_on_opposite_sides_that_beat_do_not_pass_for_another_stiffness(apart):
    time = times(3)
    estimates = stream(discs(time, 200.0, 0.5, "motor") + discs(time, 200.0 + apart, 0.4, "machine"))
    settled = [estimate.stiffness for estimate in estimates if estimate.time > 1.3]
    assert estimates[-1].tones
    assert all(stiffness.tuning[0] < 1 < stiffness.tuning[1] for stiffness in settled)


def test_the_first_cycle_of_a_slow_tone_is_no_ramp_in_the_load():
    estimates = stream(discs(times(1) - 0.1, 22.0, 5.0, "motor"))
    assert not any(estimate.torque_rate for estimate in estimates)


def test_a_steady_tone_is_followed_with_few_frames_and_a_new_one_is_still_found_at_once():
    time = times(31)
    estimates = stream(discs(time, 1200.0, 0.5, "motor") + discs(time, 300.0, 0.5, "motor") * (time > 30.05))
    assert len([estimate for estimate in estimates if 10 < estimate.time <= 30]) <= 12
    assert next(estimate.time for estimate in estimates if len(estimate.tones) == 2) < 30.5


def test_steady_noise_is_not_taken_for_a_ringing_that_excuses_a_new_tone():
    """The tone brings the twist's variance to five times the noise's."""
    time = times(13)
    vibration = discs(time, 400.0, 1.0, "motor") * (time > 11.05)
    vibration *= 4 * NOISE / np.abs(vibration[0] - vibration[1]).max()
    assert next(estimate.time for estimate in stream(vibration) if estimate.tones) < 11.05 + 1
