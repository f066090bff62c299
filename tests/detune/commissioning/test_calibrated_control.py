"""The closed loop with encoders that err by more than the vibration, judged on the plant's true state.

The everyday run takes a small sample. With `--seeds 20` it runs every row and twenty random rigs.
"""

import math
from functools import cache

import numpy as np

from detune.stores import scenarios
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.saving import as_toml
from detune.stores.rigfile.world import simulated_world
from detune.work.commissioning.encoders import calibrate
from detune.work.device.ticker import Ticker
from hal.sim import SimRig
from sim.bench import Bench

ROOT_2 = math.sqrt(2)
# Orders 1 to 10 of Aalto University's thruster bench, one encoder less another, rad.
AALTO = [4100e-6, 43e-6, 18e-6, 16e-6, 36e-6, 20e-6, 14e-6, 4e-6, 14e-6, 20e-6]
# Kołodziej and Boryga's Table 1: k, ω0, and a1 at k/2, from their eq. 4.
ROWS = {
    25000: (914.239, 4.1749e-7),
    10000: (578.216, 1.0437e-6),
    5000: (408.860, 2.0875e-6),
    2500: (289.108, 4.1749e-6),
    1250: (204.430, 8.3498e-6),
    625: (144.554, 1.6700e-5),
    315: (102.623, 3.3134e-5),
    160: (73.139, 6.5233e-5),
    80: (51.717, 1.3047e-4),
    60: (44.788, None),  # too slow for the rule
}


def pytest_generate_tests(metafunc):
    count = metafunc.config.getoption("seeds")
    if "case" in metafunc.fixturenames:
        every = [
            (case, known, seed) for case in (*ROWS, "jump") for known in (0, 1) for seed in range(count // 5)
        ]
        metafunc.parametrize(("case", "calibrated", "seed"), every or [(625, 1, 0), ("jump", 0, 1)])
    else:
        metafunc.parametrize("seed", range(count if count > 3 else 1))


@cache
def calibration(text, seed):
    """The `[calibration]` table that a rehearsal on this rig file recommends."""
    rig = parse_rig(text, "test")
    with SimRig(Bench(simulated_world(rig), seed), 100) as backend:
        found = calibrate(Ticker(backend, backend.open(), 0.01), data_sheet(rig), 30, print)
    assert found.result.done, found.result.message
    return as_toml(found.table)


def length_mm(stiffness):
    return (35_437_500 / stiffness) ** (1 / 3)


def test_table_1_and_jump_hold_with_the_aalto_benchs_errors(loop, case, calibrated, seed):
    orders = AALTO if calibrated else [5e-5, *AALTO[1:]]
    head = (
        f"[sensors]\nencoder_eccentricity_rad = {orders[0]}\nencoder_error_rad = {sum(AALTO[1:])}\n"
        f"[scenario]\nencoder_seed = {seed}\n{('motor', 'machine')[seed % 2]}_encoder_orders_rad = {orders}\n"
        f"{('machine', 'motor')[seed % 2]}_encoder_orders_rad = [5e-5]\n"
    )
    known = calibration(head + "speed_rpm = [[5.5, 700], [9.5, 1000]]", seed) if calibrated else ""
    if case == "jump":
        run = loop(head + scenarios.text("jump").partition("[scenario]\n")[2] + known, seed)
        assert run.ratios[0][run.at(4.9)] > ROOT_2
        assert run.ratios[0][run.at(5 + run.time_to_the_edge(5.01) + 1) :].min() > ROOT_2
    else:
        frequency, at_half = ROWS[case]
        scenario = (
            f"start_length_mm = {length_mm(case)}\n[[scenario.excitation]]\nfrequency_rad_s = {frequency}\n"
        )
        run = loop(head + scenario + known, seed)
        if at_half is None:
            assert run.ratios[0][-1] <= 0.5
        else:
            assert run.ratios[0][run.at(run.time_to_the_edge(0) + 1) :].min() > ROOT_2
            assert run.travel(since=6) == 0
            time, angle = run.trace.time[-4000:], run.trace.motor_angle[-4000:]
            basis = np.column_stack((np.cos(frequency * time), np.sin(frequency * time), time, np.ones(4000)))
            assert np.hypot(*np.linalg.lstsq(basis, angle)[0][:2]) < at_half
    assert run.last.fault is None


def test_once_calibrated_it_leaves_a_resonance_that_is_a_tenth_of_the_encoders_error(loop, seed):
    """Each encoder errs by 20 µrad or more at that order, so that the twist is above a sample's noise."""
    random = np.random.default_rng([2, seed])
    order, side = int(random.integers(1, 9)), ("machine", "motor")[int(random.integers(2))]
    motor, machine = ((0.03, 10.0), (0.02, 0.15))[seed % 2]
    mains = seed % 4 == 3
    frequency = random.uniform(max(100 * order, 250), min(310 * order, 1000))
    errors = random.uniform(1e-4, 5e-4) / np.arange(1, 9) ** 2
    errors[order - 1] = max(errors[order - 1], random.uniform(2e-5, 4e-5))

    # The two discs' dynamic stiffnesses give the k that resonates, and the torque for that twist.
    drive = 7j * frequency / (1 + 0.016j * frequency) * mains
    discs = {"motor": drive - motor * frequency**2, "machine": -machine * frequency**2}
    series = discs["motor"] * discs["machine"] / sum(discs.values())
    torque = errors[order - 1] / 10 * abs((0.2 * frequency + series.imag) * discs[side] / series)

    head = (
        f"[drivetrain]\nmotor_inertia_kgm2 = {motor}\nmachine_inertia_kgm2 = {machine}\n[sensors]\n"
        f"encoder_lines = 2048\nencoder_eccentricity_rad = {errors[0]}\n"
        f"encoder_error_rad = {errors[1:].sum() + 6e-5}\n[scenario]\nencoder_seed = {seed}\n"
        f"motor_encoder_orders_rad = {errors.tolist()}\nmachine_encoder_orders_rad = {errors.tolist()}\n"
        f"encoder_line_error_rad = {random.uniform(3e-6, 2e-5)}\ntwist_offset_rad = {random.uniform(-3, 3)}\n"
        f'drive = "{"mains" if mains else "ideal"}"\n'
    )
    tone = f'[[scenario.excitation]]\nside = "{side}"\norder = {order}\namplitude_nm = {torque}\n'
    slow = random.uniform(600, 900)
    known = calibration(f"{head}speed_rpm = [[5.5, {slow}], [11.5, {1.5 * slow}]]\n{tone}", seed)
    running = (
        f"start_length_mm = {length_mm(-series.real)}\nspeed_rpm = {frequency / order * 60 / math.tau}\n"
    )

    run = loop(f"{head}duration_s = 14\n{running}{tone}{known}", seed + 100)
    twist = run.trace.motor_angle - run.trace.machine_angle
    assert run.in_band()[0]
    assert np.abs(twist[run.trace.length == run.trace.length[0]]).max() < 1.1 * errors[order - 1] / 10
    assert (run.last.fault, run.in_band()[run.at(13) :].any()) == (None, False)
    assert loop(f"{head}duration_s = 9\n{running}{known}", seed + 200).travel() == 0  # with no torque
