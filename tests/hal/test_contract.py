"""What every backend promises. The default screw makes 10 mm/s with a lag of 30 ms."""

import math

import numpy as np
import pytest

from detune.work.device.ticker import joined
from hal.rig import Command, DeviceFault

MM = 1e-3


def pytest_generate_tests(metafunc):
    channel = metafunc.config.getoption("vcan")
    metafunc.parametrize("backend", [f"can:socketcan:{channel}"] if channel else ["sim", "serial", "virtual"])


@pytest.fixture
def start(backend, loopback):
    def start(scenario="start_length_mm = 20"):
        loop = loopback(backend, scenario)
        loop.device = loop.rig.open()
        return loop

    return start


def samples_of(readings):
    return joined([reading.samples for reading in readings])


@pytest.mark.parametrize("rpm", [1500, -6000])
def test_samples_come_in_order_and_show_the_shaft(start, rpm):
    loop = start(f"speed_rpm = {rpm}\n[sensors]\nencoder_noise_rad = 0\nencoder_eccentricity_rad = 0")
    samples, speed = samples_of(loop.run(0.2)), rpm * math.tau / 60
    assert len(samples) == 0.2 * loop.device.sample_rate
    assert (np.diff(samples.index) == 1).all()
    for angle in (samples.motor_angle, samples.machine_angle):
        assert ((angle >= 0) & (angle < math.tau)).all()
        error = np.angle(np.exp(1j * (angle - speed * samples.index / loop.device.sample_rate)))
        assert abs(error).max() < math.tau / 2**26
    assert samples.speed.mean() == pytest.approx(speed, rel=1e-3)


def test_a_twist_offset_makes_the_device_unzeroed(start):
    assert start("twist_offset_rad = 1e-3").device.zeroed is False


def test_it_starts_homed_zeroed_and_still(start):
    loop = start()
    status = loop.status(0.05)
    assert loop.device.zeroed
    assert (status.homed, status.permit, status.duty, status.faults) == (True, True, 0, DeviceFault.NONE)
    assert status.length == pytest.approx(20 * MM)


def test_invalid_samples_are_nan_and_lost_ones_are_skipped(start):
    loop = start(
        '[[scenario.fault]]\nkind = "nan"\ntime_s = 0.1\nduration_s = 0.0105\n'
        '[[scenario.fault]]\nkind = "gap"\ntime_s = 0.1505\nduration_s = 0.02'
    )
    samples, rate = samples_of(loop.run(0.2)), loop.device.sample_rate
    assert np.isnan(samples.motor_angle).sum() == pytest.approx(0.0105 * rate, abs=1)
    assert np.diff(samples.index).max() == pytest.approx(0.02 * rate + 1, abs=1)


@pytest.mark.parametrize(("duty", "travel"), [(1, 4.7), (-1, -4.7), (50, 4.7), (math.nan, 0), (math.inf, 0)])
def test_duty_drives_the_screw(start, duty, travel):
    assert start().status(0.5, duty).length == pytest.approx((20 + travel) * MM, abs=0.06 * MM)


def test_the_watchdog_stops_the_motor_and_latches_nothing(start):
    loop = start()
    before = loop.status(0.3, 1).length
    loop.sleep(0.5)
    assert 0.9 * MM < loop.bench.screw.length - before < (0.1 + 0.03) * 10 * MM
    assert loop.status(0.1, 1).duty == 1


def test_reversals_do_not_trip_the_current_limit(start):
    loop = start()
    statuses = [r.status for duty in (1, -1, 1) for r in loop.run(0.2, Command(duty))]
    assert max(abs(status.current) for status in statuses) > 8
    assert not statuses[-1].faults


def test_a_jam_latches_and_a_reset_does_not_restart_the_motor(start):
    loop = start('[[scenario.fault]]\nkind = "jammed_screw"\ntime_s = 0\nduration_s = 0.2')
    status = loop.status(0.25, 1)
    assert (status.faults, status.duty, status.permit) == (DeviceFault.OVERCURRENT, 0, False)
    loop.rig.reset()
    status = loop.status(0.1, 1)
    assert (status.faults, status.duty, status.permit) == (DeviceFault.NONE, 0, True)
    loop.run(0.01)
    assert loop.status(0.02, 1).duty == 1


def test_a_trip_outlives_the_host_until_a_reset(start):
    loop = start()
    loop.rig.write(Command(1, trip=True))
    loop.rig.close()
    loop.rig.open()
    status = loop.status(0.05, 1)
    assert (status.faults, status.duty, status.permit) == (DeviceFault.TRIPPED, 0, False)
    loop.rig.reset()
    loop.rig.close()
    loop.rig.open()
    assert loop.status(0.05).permit


def test_running_into_an_end_at_full_speed_latches(start):
    loop = start("start_length_mm = 7")
    assert loop.status(0.5, -1).faults == DeviceFault.END_SWITCH
    loop.rig.reset()
    loop.run(0.02)
    assert loop.status(0.05, -1).duty == 0
    status = loop.status(0.2, 1)
    assert (status.faults, status.at_short_end) == (DeviceFault.NONE, False)


def test_homing_ends_in_range_and_off_the_switch(start):
    loop = start("start_length_mm = 6\nspeed_rpm = 0")
    loop.run(0.01)
    loop.rig.home()
    status = loop.status(0.05)
    assert (status.homing, status.homed, status.permit) == (True, False, False)
    status = loop.status(0.8)
    assert (status.homing, status.homed, status.permit, status.at_short_end) == (False, True, True, False)
    assert 5 * MM <= status.length < 5.1 * MM
    assert loop.bench.screw.length == pytest.approx(status.length, abs=0.03 * MM)


def test_homing_is_ignored_on_a_turning_shaft(start):
    loop = start()
    loop.rig.home()
    status = loop.status(0.1)
    assert (status.homing, status.homed, status.permit, status.duty) == (False, True, True, 0)


def test_a_handshake_gives_a_new_connection_with_the_motor_off(start):
    loop = start()
    loop.run(0.1, Command(1))
    loop.rig.write(Command(1, handshake=True))
    for _ in range(3):
        loop.sleep(0.01)
        reading = loop.rig.read()
    assert reading.device.connection != loop.device.connection
    assert reading.status.duty == 0


def test_closing_stops_the_motor_at_once(start):
    loop = start()
    before = loop.status(0.3, 1).length
    loop.rig.close()
    loop.rig.close()
    loop.rig.write(Command(1))
    loop.sleep(0.3)
    assert loop.bench.screw.length - before < 0.03 * 10 * MM
    assert loop.rig.read().device is None


def test_a_fixed_coupling_never_moves(start):
    loop = start('speed_rpm = 0\n[coupling]\ntype = "sleeve"')
    loop.rig.home()
    status = loop.status(0.05, 1)
    assert (status.length, status.duty, status.homed, status.permit) == (0, 0, True, True)
