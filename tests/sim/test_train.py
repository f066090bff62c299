"""The driven chain against closed forms, scipy's integrator and openTorsion."""

import math

import numpy as np
import opentorsion
import pytest
from scipy.integrate import solve_ivp

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from sim.bench import Bench, Trace

JS, JM, C, BEAM = 0.02, 0.15, 0.2, 35_437_500
RPM = math.tau / 60
RIG = f"[drivetrain]\nmotor_inertia_kgm2 = {JS}\nmachine_inertia_kgm2 = {JM}\n[scenario]\n"
MAINS = 'drive = "mains"\n'
THIRD = "third_inertia_share = 0.4\nthird_shaft_stiffness_nm_rad = 20000\n"
SHAFT_DAMPING = 0.02 * 2 * math.sqrt(20_000 * 0.06 * 0.09 / 0.15)


def run(keys, seconds, duty=lambda time: 0.0, permit=lambda time: True, block=40):
    traces = []
    bench = Bench(simulated_world(parse_rig(RIG + keys, "test")), 0, traces.append)
    while bench.time < seconds - 1e-9:
        bench.permit = permit(bench.time)
        bench.advance(duty(bench.time), block)
    bench.flush()
    return Trace(*map(np.concatenate, zip(*traces, strict=True)))


def tone(key, side="machine", amplitude=2):
    return f'[[scenario.excitation]]\nside = "{side}"\namplitude_nm = {amplitude}\n{key}\n'


def phasor(phase, signal, rows=slice(-4000, None)):
    phase, signal = phase[rows], signal[rows]
    basis = np.column_stack((np.cos(phase), -np.sin(phase), phase - phase[0], np.ones(len(phase))))
    return complex(*np.linalg.lstsq(basis, signal - signal[0])[0][:2])


@pytest.mark.parametrize("frequency", [60, 320, 2500])
@pytest.mark.parametrize(
    ("keys", "to_ground"),
    [
        (MAINS, lambda s: 7 * s / (1 + 0.016 * s)),
        ('drive = "governor"\n', lambda s: (JS + JM) * 10 * (s + 2.5) / (1 + 0.003 * s)),
    ],
)
def test_a_drive_is_a_spring_and_damper_to_ground(keys, to_ground, frequency):
    trace = run(keys + "start_length_mm = 28\n" + tone(f"frequency_rad_s = {frequency}"), 4)
    s, link = 1j * frequency, BEAM / 28**3 + 1j * C * frequency
    expected = np.linalg.solve(
        [[link + JS * s**2 + to_ground(s), -link], [-link, link + JM * s**2]], [0, -2j]
    )
    found = [phasor(frequency * trace.time, angle) for angle in (trace.motor_angle, trace.machine_angle)]
    assert found == pytest.approx(expected, rel=2e-3)


def test_three_inertias_agree_with_opentorsion():
    disks = [opentorsion.Disk(node, inertia) for node, inertia in enumerate((JS * 1.1, 0.09, 0.06))]
    shafts = [
        opentorsion.Shaft(0, 1, k=BEAM / 20**3, I=0, c=C),
        opentorsion.Shaft(1, 2, k=20_000, I=0, c=SHAFT_DAMPING),
    ]
    peer = opentorsion.Assembly(shafts, disk_elements=disks)
    trace = run(
        THIRD + "motor_inertia_factor = 1.1\nstart_length_mm = 20\n" + tone("frequency_rad_s = 700"), 4
    )
    expected = np.abs(peer.ss_response(np.array([[0], [0], [2.0]]), np.array([700.0]))[0]).ravel()
    found = [abs(phasor(700 * trace.time, angle)) for angle in (trace.motor_angle, trace.machine_angle)]
    assert found == pytest.approx(expected[:2], rel=1e-3)
    lowest = min(frequency for frequency in peer.modal_analysis()[0] if frequency > 1)
    assert trace.natural_frequency[-1] == pytest.approx(lowest, rel=1e-3)


def test_a_start_from_rest_with_a_moving_screw_matches_solve_ivp():
    """The peer has the true fan law, and an order that is a function of the machine's own angle."""
    keys = MAINS + THIRD + "start_length_mm = 20\nspeed_rpm = [[0.1, 0], [1.1, 900]]\nfan_load_nm = 8\n"
    keys += "load_nm = [[0.5, 0], [0.7, 5]]\n" + tone("order = 4", amplitude=[[0.4, 0], [0.8, 1]])
    trace = run(keys, 2, lambda time: float(time > 1))

    def rates(time, state):
        a1, a2, a3, w1, w2, w3, drive = state
        link = BEAM / (1e3 * np.interp(time, trace.time, trace.length)) ** 3 * (a1 - a2) + C * (w1 - w2)
        shaft = 20_000 * (a2 - a3) + SHAFT_DAMPING * (w2 - w3)
        load = np.interp(time, [0.5, 0.7], [0, 5]) + 8 * (w3 / (1500 * RPM)) ** 2
        load -= np.interp(time, [0.4, 0.8], [0, 1]) * math.sin(4 * a3)
        demand = 7 * (np.interp(time, [0.1, 1.1], [0, 900 * RPM]) - w1)
        torques = (drive - link) / JS, (link - shaft) / 0.09, (shaft - load) / 0.06
        return w1, w2, w3, *torques, (demand - drive) / 0.016

    peer = solve_ivp(rates, (0, 2), np.zeros(7), "DOP853", trace.time, rtol=1e-8, atol=1e-9).y
    assert trace.motor_angle == pytest.approx(peer[0], abs=2e-3)
    assert np.ptp(trace.torque[6000:]) > 2
    assert trace.torque == pytest.approx(trace.stiffness * (peer[0] - peer[1]), abs=0.15)


@pytest.mark.parametrize(("drive", "slip_per_nm"), [("mains", 1 / 7), ("governor", 0), ("ideal", 0)])
def test_it_starts_steady_at_the_slip_that_the_load_and_the_fan_ask(drive, slip_per_nm):
    trace = run(f'drive = "{drive}"\n{THIRD}start_length_mm = 30\nload_nm = 10\nfan_load_nm = 12\n', 1)
    torque = 10 + 12 * (trace.speed / (1500 * RPM)) ** 2
    assert trace.torque == pytest.approx(torque, rel=1e-7)
    assert trace.static_torque == pytest.approx(torque, rel=1e-7)
    assert trace.speed == pytest.approx(1500 * RPM - slip_per_nm * torque, rel=1e-7)


@pytest.mark.parametrize("keys", [MAINS + "random_torque_nm = 0.1\n", "encoder_harmonics_rad = 1e-4\n"])
def test_an_order_stays_locked_to_the_shaft(keys):
    trace = run(
        keys + "start_length_mm = 30\nload_nm = [[2, 2], [3, 20]]\n" + tone("order = 3", amplitude=8), 8
    )
    early, late = (
        phasor(3 * trace.machine_angle, trace.torque, slice(start, start + 4000)) for start in (3900, 28_000)
    )
    assert abs(np.angle(late / early)) < 0.02


def test_random_torque_rings_the_coupling_as_white_noise_should():
    """The twist's variance is π·S/(k·c) for a two-sided density S (Crandall and Mark)."""
    keys = 'start_length_mm = 30\nrandom_torque_nm = 0.5\nrandom_torque_side = "motor"\n'
    trace, stiffness = run(keys, 100, block=1000), BEAM / 30**3
    density = 0.5**2 * 1000 / math.pi / (1000**2 + stiffness * (1 / JS + 1 / JM)) * (JM / (JS + JM)) ** 2
    assert trace.torque.var() == pytest.approx(math.pi * density * stiffness / C, rel=0.12)


@pytest.mark.parametrize(
    ("keys", "share"), [("", 1), (MAINS + "mains_slope_nms_rad = 1e-6\n", JS / (JS + JM))]
)
def test_a_pulse_shorter_than_a_step_keeps_its_impulse(keys, share):
    pulse = "load_nm = [[0.10001, 0], [0.10001, 1000], [0.10002, 1000], [0.10002, 0]]"
    trace = run(keys + "start_length_mm = 20\n" + pulse, 0.2)
    inertia = JS * JM / (JS + JM)
    natural = math.sqrt(BEAM / 20**3 / inertia)
    decay = math.exp(-C / (2 * inertia) * math.pi / 2 / natural)
    assert trace.torque.max() == pytest.approx(share * 0.01 * natural * decay, rel=0.01)


def test_blocks_and_working_ahead_change_nothing():
    keys = (
        MAINS + "start_length_mm = 20\nrandom_torque_nm = 1\ninterlock_delay_s = 0.0333\n" + tone("order = 3")
    )
    screw, permit = (lambda time: float(0.73 < time % 1 < 0.9)), (lambda time: time < 1.5)
    ahead, stepped = (run(keys + more, 3, screw, permit) for more in ("", "[[scenario.fault]]\ntime_s = 99"))
    assert ahead.torque == pytest.approx(stepped.torque, abs=1e-7)


@pytest.mark.parametrize("drive", ["ideal", "mains", "governor"])
def test_the_interlock_takes_the_load_off_and_the_machine_coasts_through_resonance(drive):
    keys = f'drive = "{drive}"\nstart_length_mm = 35\nload_nm = 10\n'
    keys += "interlock_delay_s = 0.105\ncoast_down_s = 8\n"
    trace = run(keys + tone("order = 4", "motor", 0.5), 14, permit=lambda time: not 1 <= time < 1.02)
    cut = round(1.105 * 4000)
    assert np.flatnonzero(trace.driven)[-1] == cut - 1
    assert trace.torque[cut - 400 : cut].mean() == pytest.approx(10, rel=0.01)
    assert abs(trace.torque[8000:12_000].mean()) < 0.05
    assert np.abs(np.diff(trace.motor_angle, 2)).max() < 1e-4  # no jump in the angle or the speed
    assert trace.speed[cut + 16_000] == pytest.approx(trace.speed[cut] / 2, rel=1e-3)
    assert abs(trace.machine_angle[-1] - trace.machine_angle[-4000]) < 0.05
    peak = 12_000 + np.abs(trace.torque[12_000:]).argmax()
    assert 4 * trace.speed[peak] == pytest.approx(trace.natural_frequency[peak], rel=0.1)
    assert abs(trace.torque[peak]) > 10 * 0.5


def test_without_an_interlock_the_permit_is_only_recorded():
    trace = run(MAINS + "load_nm = 10\n", 1, permit=lambda time: time < 0.5)
    assert (trace.permit == (trace.time < 0.5)).all()
    assert trace.torque == pytest.approx(10)
