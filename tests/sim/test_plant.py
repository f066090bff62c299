"""The plant against the closed form, scipy's integrator and openTorsion."""

import math

import numpy as np
import opentorsion
import pytest
from scipy.integrate import solve_ivp

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from sim.bench import Bench, Trace

JS, JM, C = 0.03, 10.0, 0.2


def run(text, seconds, duty=lambda time: 0.0, block=40, seed=0):
    traces, sensed = [], []
    bench = Bench(simulated_world(parse_rig(text, "test")), seed, traces.append)
    while bench.time < seconds - 1e-9:
        sensed.append(bench.advance(duty(bench.time), block))
    bench.flush()
    return Trace(*map(np.concatenate, zip(*traces, strict=True))), list(
        map(np.concatenate, zip(*sensed, strict=True))
    )


def tone(length, frequency, side="machine", more=""):
    return (
        f"[scenario]\nstart_length_mm = {length}\n{more}\n"
        f'[[scenario.excitation]]\nside = "{side}"\nfrequency_rad_s = {frequency}\n'
    )


def amplitude(time, signal, frequency):
    time, signal = time[-4000:], signal[-4000:]
    basis = np.column_stack(
        (np.cos(frequency * time), np.sin(frequency * time), time - time[0], np.ones(4000))
    )
    return np.hypot(*np.linalg.lstsq(basis, signal - signal[0])[0][:2])


@pytest.mark.parametrize("side", ["motor", "machine"])
@pytest.mark.parametrize(
    ("length", "frequency"), [(5, 3079), (5, 10_000), (15.246, 578), (60, 300), (105, 20)]
)
def test_steady_state_matches_the_closed_form(length, frequency, side):
    trace, _ = run(tone(length, frequency, side, "speed_rpm = 0"), 6)
    link = 35_437_500 / length**3 + 1j * C * frequency
    matrix = [[link - JS * frequency**2, -link], [-link, link - JM * frequency**2]]
    expected = np.abs(np.linalg.solve(matrix, [3.5 * (side == "motor"), 3.5 * (side == "machine")]))
    found = [amplitude(trace.time, angle, frequency) for angle in (trace.motor_angle, trace.machine_angle)]
    assert found == pytest.approx(expected, rel=1e-3, abs=0)


def test_frequency_and_amplitudes_agree_with_opentorsion():
    disks = [opentorsion.Disk(0, JS), opentorsion.Disk(1, JM)]
    peer = opentorsion.Assembly([opentorsion.Shaft(0, 1, k=10_000, I=0, c=C)], disk_elements=disks)
    length = (35_437_500 / 10_000) ** (1 / 3)
    trace, _ = run(tone(length, 578), 6)
    expected = np.abs(peer.ss_response(np.array([[0], [3.5]]), np.array([578.0]))[0]).ravel()
    found = [amplitude(trace.time, angle, 578) for angle in (trace.motor_angle, trace.machine_angle)]
    assert found == pytest.approx(expected, rel=1e-4, abs=0)

    ringing, _ = run(f"[scenario]\nstart_length_mm = {length}\nload_nm = [[0.1, 0], [0.1, 1]]", 2)
    swing = ringing.torque[400:] - 1
    rising = np.flatnonzero((swing[:-1] < 0) & (swing[1:] >= 0))
    assert math.tau * (len(rising) - 1) * 4000 / np.ptp(rising) == pytest.approx(
        max(peer.modal_analysis()[1]), rel=3e-4
    )


@pytest.mark.parametrize(("length", "frequency", "duty"), [(5, 2000, 1), (12, 578, 1), (30, 400, -1)])
def test_a_moving_screw_matches_solve_ivp(length, frequency, duty):
    """Through resonance under load, with both discs integrated apart."""
    trace, _ = run(tone(length, frequency, "motor", "speed_rpm = 0\nload_nm = 10"), 1.3, lambda time: duty)

    def rates(time, state):
        stiffness = 35_437_500 / (1e3 * np.interp(time, trace.time, trace.length)) ** 3
        link = stiffness * (state[0] - state[1]) + C * (state[2] - state[3])
        return state[2], state[3], (10 + 3.5 * math.sin(frequency * time) - link) / JS, (link - 10) / JM

    start = [10 * length**3 / 35_437_500, 0, 0, 0]
    peer = solve_ivp(rates, (0, trace.time[-1]), start, "DOP853", trace.time, rtol=1e-8, atol=1e-11).y
    torque = trace.stiffness * (peer[0] - peer[1])
    ours, theirs = (np.abs(x - 10).reshape(-1, 200).max(axis=1) for x in (trace.torque, torque))
    assert theirs.max() > 10 * 3.5
    assert ours == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize("rate", [4000, 500])
def test_no_numerical_damping_at_the_stiffest_setting(rate):
    text = f"[drivetrain]\ndamping_nms_rad = 0\n[sensors]\nsample_rate_hz = {rate}\n"
    text += "[scenario]\nload_nm = [[0.1, 0], [0.1, 1]]"
    trace, _ = run(text, 60, block=rate // 100)
    natural = math.sqrt(283_500 * (1 / JS + 1 / JM))
    assert amplitude(trace.time, trace.torque, natural) == pytest.approx(1, rel=1e-5)


def test_starts_at_its_static_twist_and_follows_the_speed_profile():
    trace, (_, _, _, speed) = run(
        "[scenario]\nstart_length_mm = 30\nload_nm = 10\nspeed_rpm = [[0, 60], [120, 1500]]", 2
    )
    acceleration = 1440 / 120 * math.tau / 60
    assert trace.torque == pytest.approx(10 + JM * acceleration, rel=1e-6)
    assert speed[-400:].mean() == pytest.approx(math.tau + 1.95 * acceleration, rel=1e-3)
    assert trace.stress[0] == pytest.approx(2 * trace.torque[0] * 0.03 / (4 * 0.1 * 0.02 * 0.0015**2 / 6))


def test_an_excitations_phase_is_continuous_through_a_step_in_frequency():
    trace, _ = run(tone(5, "[[1, 20], [1, 30]]", "motor"), 2)
    phase = np.where(trace.time < 1, 20 * trace.time, 20 + 30 * (trace.time - 1))
    assert trace.torque == pytest.approx(3.5 * JM / (JS + JM) * np.sin(phase), abs=0.04)


def test_sensors_have_the_stated_noise_eccentricity_and_steps():
    text = "[sensors]\nencoder_noise_rad = 3e-5\nencoder_eccentricity_rad = 1e-4\n"
    text += "encoder_counts_per_rev = 1048576"
    trace, (_, motor, _, speed) = run(text, 2)
    error = (motor - trace.motor_angle + math.pi) % math.tau - math.pi
    assert amplitude(trace.time, error, 50 * math.pi) == pytest.approx(1e-4, rel=0.03)
    assert np.diff(error).std() / math.sqrt(2) == pytest.approx(3e-5, rel=0.03)
    assert motor / math.tau * 2**20 == pytest.approx(np.rint(motor / math.tau * 2**20), abs=1e-6)
    assert speed.std() / speed.mean() == pytest.approx(0.002, rel=0.05)


def test_a_seed_repeats_whatever_the_blocks_and_another_differs():
    text = tone(15, 578)
    first, again, other = (
        run(text, 1, block=block, seed=seed)[1][1] for block, seed in ((40, 1), (8, 1), (40, 2))
    )
    assert again == pytest.approx(first, abs=1e-7)
    assert np.abs(other - first).mean() > 1e-6


def test_working_ahead_while_the_screw_rests_changes_nothing():
    """A scenario with a fault, even one that never comes, is stepped tick by tick."""
    text, duty = tone(15, 578, more="load_nm = 5"), lambda time: 1.0 if 0.73 < time % 1 < 0.9 else 0.0
    ahead, stepped = (run(text + more, 3, duty)[0] for more in ("", "[[scenario.fault]]\ntime_s = 99"))
    assert ahead.torque == pytest.approx(stepped.torque, abs=1e-9)
