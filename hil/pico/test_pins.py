"""The motor's, the switches' and the permit's pins, on the simulated plant."""

import numpy as np
import pytest

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.table import MM, RPM
from detune.stores.rigfile.world import simulated_world
from firmware_bridge.messages import Kind
from hal.rig import DeviceFault
from hil.benches import with_encoders
from hil.pico.chip import Pin
from hil.pico.host import STEP, Host
from hil.pico.plant import PicoOnPlant, plant_of
from sim.bench import Bench

STEPPER = '[pico]\nscrew_motor = "stepper"'
MOTORS = pytest.mark.parametrize("motor", ["", STEPPER], ids=["dc", "stepper"])


def power_up(stack, scenario="speed_rpm = 0\nstart_length_mm = 20", tables="", homed=True, on_trace=None):
    rig = parse_rig(with_encoders(f"[scenario]\n{scenario}\n{tables}"), "rig")
    pico = PicoOnPlant(rig, Bench(simulated_world(plant_of(rig)), on_trace=on_trace), homed)
    stack.callback(pico.chip.close)
    return pico, Host(pico.run)


@MOTORS
def test_nothing_moves_or_is_permitted_at_power_up(stack, motor):
    pico, host = power_up(stack, tables=motor, homed=False)
    host.drive(0.1, duty=1)
    assert (pico.outputs.duty, pico.outputs.steps, pico.outputs.permit) == (0, 0, False)
    assert not host.status.homed


@MOTORS
def test_the_count_follows_the_screw_through_hard_reversals(stack, motor):
    pico, host = power_up(stack, tables=motor)
    host.drive(0.25, duty=1)
    before = pico.bench.screw.length
    host.drive(0.1, duty=1)
    assert (pico.bench.screw.length - before) / 0.1 == pytest.approx(10 * MM, rel=0.01)
    for duty in -1, 1, -0.3, 0.08, -1, 0:
        host.drive(0.15, duty)
    assert host.status.length == pytest.approx(pico.bench.screw.position, abs=1e-9)
    assert (host.status.homed, host.status.faults) == (True, DeviceFault.NONE)


@MOTORS
def test_the_motor_stops_within_100_ms_of_the_hosts_last_command(stack, motor, record_property):
    """A DC motor is braked then. A stepper begins its ramp then, and it has the same run-on as that motor."""
    pico, host = power_up(stack, "speed_rpm = 1500\nstart_length_mm = 20", motor)
    host.drive(0.25, duty=1)
    assert pico.outputs.duty == 1 or motor
    places = [pico.bench.screw.position]  # from 5 ms after the last command, every 5 ms
    for step in range(1, 60):
        host.stay_away(STEP)
        places.append(pico.bench.screw.position)
        if step == 19 and not motor:
            assert pico.outputs.duty == 0
    speeds = np.diff(places) / STEP
    assert speeds[10] == pytest.approx(10 * MM, rel=0.05)
    assert speeds[20] < 0.95 * 10 * MM, "the plant follows the pins a step later"
    record_property("run_on_mm", run_on := (places[-1] - places[20]) / MM)
    assert run_on < 0.3, "10 mm/s for the screw's lag of 30 ms"
    assert not speeds[-10:].any()


def test_the_pwm_and_the_current_are_to_scale(stack):
    """A jammed motor of 4 Ω draws 6 A at the full 24 V, against a limit of 4."""
    jam = '[[scenario.fault]]\nkind = "jammed_screw"\ntime_s = 0'
    pico, host = power_up(stack, tables=f"{jam}\n[pico]\ncurrent_v_per_a = 0.2\ncurrent_zero_v = 1.5")
    host.drive(0.1, duty=-0.4)
    assert (pico.outputs.duty, host.status.current) == pytest.approx((-0.4, -2.4), rel=0.01)
    host.drive(0.15, duty=1)
    assert (host.status.faults, pico.outputs.duty, pico.outputs.permit) == (DeviceFault.OVERCURRENT, 0, False)


def test_a_skip_of_the_screws_encoder_asks_for_homing(stack):
    pico, host = power_up(stack)
    host.drive(0.05, duty=0.01)  # too little to move it
    pico.stuck = {Pin.SCREW_A: False, Pin.SCREW_B: True}  # the two were the other way round
    host.drive(0.05, duty=1)
    assert (host.status.homed, pico.outputs.duty, pico.outputs.permit) == (False, 0, False)


@pytest.mark.parametrize("counts", range(4))
def test_a_dropout_on_the_slip_rings_of_a_screw_at_rest_costs_nothing(stack, counts):
    """A line receiver then gives two highs, whichever of its four states the encoder is in."""
    pico, host = power_up(stack, f"speed_rpm = 0\nstart_length_mm = {20 + counts / 1000}")
    host.drive(0.05)
    before = host.status.length
    for stuck in {Pin.SCREW_A: True, Pin.SCREW_B: True}, {}:
        pico.stuck = stuck
        host.drive(STEP)
    host.drive(0.05)
    assert (host.status.homed, pico.outputs.permit, host.status.length) == (True, True, before)


def test_a_steppers_driver_that_shuts_down_asks_for_homing(stack):
    pico, host = power_up(stack, tables=STEPPER)
    host.drive(0.05, duty=1)
    pico.driver_fault = True
    host.drive(0.02, duty=1)
    assert (host.status.homed, pico.outputs.permit) == (False, False)


def test_the_supplys_ripple_does_not_fail_homing(stack):
    """Its 4 mV are 8 rpm on the tachometer, where standstill ends at 5."""
    pico, host = power_up(stack, "speed_rpm = 0\nstart_length_mm = 7", homed=False)
    host.drive(0.05)
    host.drive(1.2, request=Kind.HOME)
    assert (host.status.homed, host.status.faults, pico.outputs.permit) == (True, DeviceFault.NONE, True)


@MOTORS
def test_a_hung_main_loop_is_reset_with_everything_off(stack, motor):
    pico, host = power_up(stack, "speed_rpm = 1500\nstart_length_mm = 20", motor)
    host.drive(0.15, duty=1)
    pico.chip.hang()
    host.drive(0.015, duty=1)
    assert (pico.outputs.resets, pico.outputs.permit, pico.outputs.enabled) == (0, True, True)
    host.drive(0.01, duty=1)
    stopped = pico.outputs
    assert (stopped.resets, stopped.permit, stopped.duty) == (1, False, 0)

    again = Host(pico.run)
    again.stay_away(0.1)
    samples = again.drive(0.1, duty=1)
    assert samples.speed.mean() == pytest.approx(1500 * RPM, rel=0.03)
    assert not again.status.homed
    assert (pico.outputs.resets, pico.outputs.permit, pico.outputs.steps) == (1, False, stopped.steps)


def test_an_overload_drops_the_permit_though_no_host_ever_came(stack, record_property):
    """At 54 mm the springs reach 800 MPa at 22 N·m."""
    traces = []
    scenario = "speed_rpm = 1500\nstart_length_mm = 54\nload_nm = [[0.2, 19], [1.2, 24]]"
    pico, host = power_up(stack, scenario, on_trace=traces.append)
    host.stay_away(1.0)
    pico.bench.flush()
    stress, permit = (np.concatenate([getattr(t, name) for t in traces]) for name in ("stress", "permit"))
    record_property("stress_mpa", stress[permit].max() / 1e6)
    assert 0.94 * 800e6 < stress[permit].max() < 800e6
    host.drive(0.1)
    assert (host.status.faults, host.status.permit) == (DeviceFault.OVERLOAD, False)


@pytest.mark.parametrize("rpm_per_v", [2000, -1200])
def test_the_tachometer_loses_its_offset_at_standstill(stack, rpm_per_v):
    tables = f"[drivetrain]\nmachine_inertia_kgm2 = 0.1\n[pico]\ntachometer_rpm_per_v = {rpm_per_v}"
    _, host = power_up(stack, "speed_rpm = [[0.3, 0], [0.6, -900]]", tables)
    assert abs(host.drive(0.1).speed.mean()) < 2 * RPM
    host.drive(0.4)
    assert host.drive(0.1).speed.mean() == pytest.approx(-900 * RPM, abs=2 * RPM)


def test_the_tachometer_forbids_homing_though_both_encoders_are_dead(stack):
    pico, host = power_up(stack, "speed_rpm = 400", homed=False)
    pico.stuck = dict.fromkeys([Pin.MOTOR_A, Pin.MACHINE_A], False)
    host.drive(0.3)
    host.drive(4 * STEP, request=Kind.HOME)
    assert (host.status.homing, pico.outputs.duty) == (False, 0)


def test_a_fixed_coupling_needs_a_reset_but_neither_switches_nor_homing(stack):
    """The chip cannot know whether it had tripped before it restarted."""
    pico, host = power_up(stack, "speed_rpm = 600", '[coupling]\ntype = "sleeve"', homed=False)
    host.drive(0.05)
    assert not pico.outputs.permit
    host.drive(0.1, duty=1, request=Kind.RESET)
    assert (pico.outputs.permit, pico.outputs.enabled, host.status.faults) == (True, False, DeviceFault.NONE)
