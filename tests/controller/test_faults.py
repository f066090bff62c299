"""Each fault is named, and ends in the safe state: motor off, position held."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.loop import Controller
from controller.servo import Servo
from detune import simulate
from detune.stores import scenarios
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig, parse_rig
from detune.stores.rigfile.world import simulated_world
from hal.rig import Device, Reading, Samples, Status, joined
from hal.sim import SimRig
from sim.bench import Bench

RESONANCE = scenarios.text("resonance").replace("duration_s = 10", "duration_s = 4")
SHEET = data_sheet(load_rig(None))


def with_fault(kind, more="", text=RESONANCE):
    return f'{text}\n[[scenario.fault]]\nkind = "{kind}"\ntime_s = 1.003\n{more}'


@pytest.mark.parametrize("rpm", [1500, -60])
@pytest.mark.parametrize(
    ("kind", "more", "name"),
    [
        ("jammed_screw", "", "stall"),
        ("dead_encoder", "", "encoder"),
        ("dead_encoder", 'side = "machine"', "encoder"),
        ("frozen_encoder", "", "encoder"),
        ("frozen_encoder", 'side = "machine"', "encoder"),
        ("tachometer", "", "tachometer"),
        ("nan", "duration_s = 0.0003", "nan"),
        ("overstress", "duration_s = 0.2", "overstress"),
    ],
)
def test_a_fault_in_mid_move_latches(loop, kind, more, name, rpm):
    run = loop(with_fault(kind, more, RESONANCE.replace("[scenario]", f"[scenario]\nspeed_rpm = {rpm}")))
    first = next(number for number, tick in enumerate(run.ticks) if tick.fault)
    assert run.ticks[99].command.duty > 0.5
    assert 100 <= first < 150
    assert {(tick.fault.name, tick.state, tick.command.duty) for tick in run.ticks[first:]} == {
        (name, "fault", 0)
    }
    assert run.travel(since=1.7) == 0
    assert not run.status.permit


def test_a_long_gap_stops_the_motor_and_clears_after_a_fresh_estimate(loop):
    run = loop(with_fault("gap", "duration_s = 0.5", RESONANCE.replace("duration_s = 4", "duration_s = 5")))
    faulted = [tick for tick in run.ticks if tick.state == "link_fault"]
    assert faulted[0].time < 1.13
    assert faulted[-1].time > 1.6  # samples came back at 1.5 s, and the first frame takes 0.1 s
    assert {(tick.fault.name, tick.command.duty) for tick in faulted} == {("link", 0)}
    assert any(tick.command.handshake for tick in faulted)
    assert run.last.state == "supercritical"


def test_a_short_gap_and_scattered_losses_are_bridged_and_counted(loop):
    run = loop(
        with_fault(
            "gap", "duration_s = 0.05", RESONANCE.replace("[scenario]", "[scenario]\nsample_loss = 0.05")
        )
    )
    assert not any(tick.fault for tick in run.ticks)
    assert run.last.lost_samples == pytest.approx(200 + 0.05 * 15_800, rel=0.1)
    assert run.last.state == "supercritical"


def test_losing_a_quarter_of_the_samples_is_a_link_fault(loop):
    run = loop(RESONANCE.replace("[scenario]", "[scenario]\nsample_loss = 0.25"))
    assert "20%" in next(tick.reason for tick in run.ticks if tick.fault)


@pytest.mark.parametrize("speed", ["0", "-1500", "[[0, 10], [4, -10]]"])
def test_standstill_and_reverse_are_no_faults(loop, speed):
    run = loop(RESONANCE.replace("[scenario]", f"[scenario]\nspeed_rpm = {speed}"))
    assert run.last.state == "supercritical"


def test_an_unzeroed_device_is_not_moved(loop):
    run = loop(RESONANCE.replace("[scenario]", "[scenario]\ntwist_offset_rad = 0.001"))
    assert run.last.state == "needs_calibration"
    assert run.travel() == 0


def drive(rig, controller, ticks, change=lambda reading: reading):
    for _ in range(ticks):
        tick = controller.tick(change(rig.read()))
        rig.write(tick.command)
    return tick


@pytest.fixture
def rig():
    with SimRig(Bench(simulated_world(load_rig("resonance"))), 100) as backend:
        yield backend


def test_an_unplugged_motor_is_a_stall(rig):
    def unplugged(reading):
        return replace(reading, status=replace(reading.status, length=0.015246))

    assert drive(rig, Controller(SHEET), 150, unplugged).fault.name == "stall"


def test_a_fault_outlasts_the_controller_until_an_operator_resets_it(rig):
    spoilt = drive(
        rig,
        Controller(SHEET),
        5,
        lambda r: replace(r, samples=replace(r.samples, speed=r.samples.speed * np.nan)),
    )
    assert spoilt.fault.name == "nan"
    second = Controller(SHEET)
    assert drive(rig, second, 150).fault.name == "device"
    assert rig.bench.screw.length == pytest.approx(0.015246)
    rig.reset()
    assert drive(rig, second, 300).state == "supercritical"


def test_an_unhomed_screw_is_not_moved_until_it_is_homed(rig):
    controller = Controller(SHEET)
    tick = drive(rig, controller, 150, lambda r: replace(r, status=replace(r.status, homed=False)))
    assert (tick.state, tick.length) == ("needs_homing", None)
    assert rig.bench.screw.length == pytest.approx(0.015246)
    assert drive(rig, controller, 300).state == "supercritical"


anything = st.floats() | st.floats(0, 6.3)
spoilers = st.lists(
    st.tuples(
        st.integers(0, 89), st.sampled_from(["motor_angle", "machine_angle", "speed", "length"]), anything
    ),
    max_size=4,
)


@settings(max_examples=60)
@given(spoilers, st.integers(1, 40))
@pytest.mark.system
def test_whatever_spoils_a_real_run_the_command_is_finite_and_the_target_in_range(spoilt, width):
    controller = Controller(SHEET)
    with SimRig(Bench(simulated_world(load_rig("resonance"))), 100) as backend:
        for number in range(100):
            reading = backend.read()
            for name, value in [(name, value) for when, name, value in spoilt if when == number]:
                if name == "length":
                    reading = replace(reading, status=replace(reading.status, length=value))
                else:
                    getattr(reading.samples, name)[:width] = value
            tick = controller.tick(reading)
            backend.write(tick.command)
            assert -1 <= tick.command.duty <= 1
            assert tick.target is None or 0.005 <= tick.target <= 0.105


@given(
    st.lists(st.lists(st.tuples(st.integers(-5, 300), anything, anything, anything), max_size=6), max_size=40)
)
def test_any_samples_at_all_give_a_finite_command(blocks):
    controller, count = Controller(SHEET), 0
    for block in blocks:
        steps, *signals = np.array(block).reshape(-1, 4).T
        index = count + steps.astype(np.int64).cumsum()
        count = index[-1] if len(index) else count
        tick = controller.tick(
            Reading(Device(1, 4000.0, True), Samples(index, *map(np.copy, signals)), Status(0.02))
        )
        assert -1 <= tick.command.duty <= 1


@given(st.lists(st.tuples(st.floats(), st.floats(), st.floats()), max_size=10))
def test_nothing_poisons_the_servo(calls):
    servo = Servo(SHEET.screw)
    assert all(-1 <= servo.duty(*call) <= 1 for call in calls)
    assert servo.duty(0.05, 0.02, 0.01) == 1


@pytest.mark.parametrize(("start", "target", "load"), [(20, 105, 0), (20, 5, 0), (12, 5, 80), (20, 20.1, 40)])
def test_the_servo_arrives_without_touching_a_switch(start, target, load):
    setup = simulated_world(load_rig(None))
    screw = Bench(replace(setup, scenario=replace(setup.scenario, start_length=start / 1e3))).screw
    servo = Servo(SHEET.screw)
    for _ in range(1200):
        duty = servo.duty(target / 1e3, screw.position, 0.01)
        screw.advance(duty, 0.01, load)
        assert (screw.at_short_end, screw.at_long_end) == (False, False)
    assert duty == 0
    assert screw.length == pytest.approx(target / 1e3, abs=0.04e-3)


def test_an_overstress_is_not_lost_with_the_link(loop):
    shock = with_fault(
        "overstress", 'duration_s = 0.02\n[[scenario.fault]]\nkind = "gap"\ntime_s = 1.02\nduration_s = 0.5'
    )
    assert loop(shock).last.fault.name == "overstress"


def test_a_link_fault_does_not_erase_the_memory_of_a_load(loop):
    text = "[scenario]\nload_nm = [[2, 30], [2.5, 0]]\n[[scenario.excitation]]\nfrequency_rad_s = 100"
    run = loop(with_fault("gap", "duration_s = 0.2", text).replace("1.003", "4"))
    assert run.last.target < 1.2 / 30  # m: the longest springs that carry 30 N·m
    assert run.last.reason.startswith("stiff: ")
    assert "N·m allows at most" in run.last.reason


def test_commands_that_do_not_arrive_are_a_link_fault_and_no_stall(rig):
    controller = Controller(SHEET)
    drive(rig, controller, 90)
    faults = {tick.fault.name for _ in range(70) if (tick := controller.tick(rig.read())).fault}
    assert faults == {"link"}
    assert drive(rig, controller, 400).state == "supercritical"


@pytest.mark.parametrize(
    "text",
    [
        "[sensors]\nsample_rate_hz = 1000\n[scenario]\nspeed_rpm = 9000\nsample_loss = 0.1",
        "[sensors]\nsample_rate_hz = 500\n[control]\ntick_hz = 500\n[scenario]",
        "[sensors]\nencoder_counts_per_rev = 1024\n[scenario]\nspeed_rpm = 1234",
        "[sensors]\nencoder_eccentricity_rad = 3e-3\n[scenario]\nspeed_rpm = 300",
        "[drivetrain]\nmachine_inertia_kgm2 = 500\n[sensors]\nencoder_noise_rad = 3e-5\n"
        "[scenario]\nspeed_rpm = 300",
    ],
)
def test_poor_sensors_cause_neither_a_fault_nor_a_move(loop, text):
    run = loop(f"{text}\nduration_s = 4\nstart_length_mm = 100")
    assert (run.last.state, run.travel()) == ("watching", 0)


def test_the_tachometer_is_checked_with_one_sample_a_tick(loop):
    text = "[sensors]\nsample_rate_hz = 500\n[control]\ntick_hz = 500\n[scenario]\nduration_s = 2"
    assert loop(with_fault("tachometer", text=text)).last.fault.name == "tachometer"


def test_a_tachometer_within_its_tolerance_slips_no_turn_in_a_gap():
    text = with_fault("gap", "duration_s = 0.09", "[scenario]\nspeed_rpm = 6000\nstart_length_mm = 25")
    with SimRig(Bench(simulated_world(parse_rig(text, "test"))), 100) as backend:
        tick = drive(
            backend,
            Controller(SHEET),
            300,
            lambda r: replace(r, samples=replace(r.samples, speed=1.06 * r.samples.speed)),
        )
    assert (tick.state, tick.length) == ("watching", pytest.approx(0.025))


def test_a_backlog_before_the_first_status_does_not_get_past_the_need_to_calibrate(rig):
    def unzeroed(reading):
        return replace(reading, device=replace(reading.device, zeroed=False))

    controller = Controller(SHEET)
    controller.tick(unzeroed(Reading(rig.open(), joined([rig.read().samples for _ in range(30)]))))
    assert drive(rig, controller, 150, unzeroed).state == "needs_calibration"


def test_the_whole_counts_of_a_shaft_that_starts_and_stops_are_no_overstress(rig_file):
    """One count of 1024 lines is 1.5 mrad, and the shortest springs bear 0.8."""
    sensors = "[sensors]\nencoder_lines = 1024\nencoder_eccentricity_rad = 5e-5\nencoder_error_rad = 0\n"
    duty = "[scenario]\nduration_s = 9\nspeed_rpm = [[0, 0], [3, 150], [5, 150], [8, 0]]\nload_nm = 20\n"
    result = simulate(rig_file("[drivetrain]\nmachine_inertia_kgm2 = 0.3\n" + sensors + duty), policy="fixed")
    assert (result.fault, result.warnings) == (None, ())
    assert result.peak_stress_mpa < 1.1 * result.truth.peak_stress_mpa
