"""The shaft encoders' capture, on motions that are known in closed form."""

import math

import numpy as np
import pytest

from detune.stores.rigfile.loading import parse_rig
from detune.work.device.pico import plan
from detune.work.device.shaft import wrapped
from firmware_bridge.messages import Kind
from hal.rig import DeviceFault
from hil.pico.chip import Chip, Inputs, Pin
from hil.pico.host import STEP, Host

RPM = math.tau / 60
PITCH = math.tau / 1024
ZERO = 0.4321  # the twist with no torque: the two index pulses lie this far apart
KNOTS = 40  # to a step, of the motion
# The chip's first sample falls this near to one period after the motion's time 0, s.
ALIGNMENT = 20e-6


class Shafts(Host):
    """`angle` and `twist` are functions of time. The screw is homed, at 15 mm unless the test says."""

    def __init__(
        self, stack, angle, twist=np.zeros_like, rig="", sensors="", length_mm=15, lines=1024, stuck=()
    ):
        super().__init__(self._move)
        text = f"[sensors]\nencoder_lines = {lines}\ntachometer = false\n{sensors}\n{rig}"
        self.plan = plan(parse_rig(f"{text}\n[calibration]\ntwist_zero_rad = {ZERO}", "rig"))
        self.angles = lambda time: np.array([angle(time), angle(time) - ZERO - twist(time)])
        self.inputs, self.time, self._count = (
            Inputs(1.65, [1.65] * KNOTS, stuck=dict(stuck)),
            0.0,
            length_mm * 1000,
        )
        self.chip = Chip(self.plan, self.angles(np.zeros(1))[:, 0], self._count, self.inputs, homed=True)
        stack.callback(self.chip.close)

    def _move(self, received):
        times = self.time + np.arange(1, KNOTS + 1) * STEP / KNOTS
        self.time += STEP
        self.outputs = self.chip.step(STEP / KNOTS, self.angles(times), self._count, self.inputs, received)
        return self.outputs.sent

    def times(self, samples):
        return (
            samples.index / (self.plan.config.sample_rate_mhz / 1e3) + self.plan.settings.tick_cycles / 125e6
        )

    def angle_error(self, samples):
        return np.abs(wrapped(samples.motor_angle - self.angles(self.times(samples))[0])).max()


def twist_of(samples):
    return wrapped(samples.motor_angle - samples.machine_angle - ZERO)


def steady(rpm, start=-0.1):
    """Both index pulses come within the first radian."""
    return lambda time: (start if rpm > 0 else ZERO - start) + rpm * RPM * time


@pytest.mark.parametrize("rpm", [300, 707, 1500, 2213, 2987, 3000, -2987])
def test_ideal_lines_add_under_one_and_a_half_microradians(stack, rpm, record_property):
    """To the paper's tone on resonance, whose amplitude must come through too."""
    shafts = Shafts(stack, steady(rpm), lambda time: 91e-6 * np.sin(578.2 * time))
    shafts.stay_away(0.03)
    samples = shafts.drive(0.3)
    assert (np.diff(samples.index) == 1).all()
    error = twist_of(samples) - 91e-6 * np.sin(578.2 * shafts.times(samples))
    record_property("noise_urad", noise := 1e6 * math.sqrt(np.mean(error**2)))
    record_property("busy_share", shafts.outputs.busy_s / shafts.time)
    assert noise < 1.5
    assert shafts.angle_error(samples) < abs(rpm) * RPM * ALIGNMENT
    assert samples.speed == pytest.approx(rpm * RPM, abs=0.03)


def test_no_count_is_lost_through_reversals_and_standstill(stack):
    """Forward, back past the index, at rest while rocking across a line at 700 Hz, and forward again."""
    times = np.linspace(0, 1.5, 30_001)
    speeds = np.interp(times, [0.1, 0.3, 0.45, 0.55, 0.85, 1.0], [100, -100, -100, 0, 0, 100])
    angles = np.cumsum(speeds) * times[1] - 0.1

    def angle(time):
        rocking = 0.7 * PITCH * np.sin(math.tau * 700 * time) * ((time > 0.6) & (time < 0.7))
        return np.interp(time, times, angles) + rocking

    shafts = Shafts(stack, angle, lambda time: np.full_like(time, 2e-3))
    shafts.stay_away(0.03)
    samples = shafts.drive(1.2)
    time, twist = shafts.times(samples), twist_of(samples)
    assert (np.diff(samples.index) == 1).all()
    assert (shafts.status.faults, shafts.outputs.permit, shafts.outputs.led) == (DeviceFault.NONE, True, True)
    assert shafts.angle_error(samples) < 1.01 * PITCH
    for turning in (time < 0.1, (time > 0.3) & (time < 0.45), time > 1.0):
        assert twist[turning] == pytest.approx(2e-3, abs=2e-6)
    # The twist would hide a count that both encoders lost. The speed is the same at the start and the end.
    error = wrapped(samples.motor_angle - angle(time))
    assert error[time > 1.05].mean() == pytest.approx(error[time < 0.1].mean(), abs=PITCH / 100)
    assert np.abs(twist).max() < 4e-3, "a twist that is not there"
    assert (samples.speed[(time > 0.81) & (time < 0.85)] == 0).all()
    assert samples.speed[(time > 0.3) & (time < 0.45)] == pytest.approx(-100, abs=0.03)


def test_a_creeping_shaft_does_not_trip_the_stiffest_springs(stack):
    """They bear 0.8 mrad, and a line is 6.1. It passes both index pulses and then slows to rest."""
    shafts = Shafts(stack, lambda time: 0.6 - 0.7 * np.exp(-8 * time), length_mm=5)
    samples = shafts.drive(1.0)
    assert np.abs(twist_of(samples)).max() < 1e-4
    assert (shafts.outputs.permit, shafts.outputs.led) == (True, True)


@pytest.mark.parametrize(("start", "lines"), [(-0.1, 2), (0.8, 4)], ids=["after the index", "before it"])
def test_an_overload_at_standstill_trips_once_it_is_certain(stack, start, lines):
    """At 30 mm the springs bear 30 mrad. The motor is held, and the twist rises by 0.1 rad a second."""
    shafts = Shafts(
        stack,
        lambda time: start + np.minimum(20 * time, 1),
        lambda time: 0.1 * np.maximum(time - 0.2, 0),
        length_mm=30,
    )
    shafts.stay_away(0.2)
    while shafts.outputs.permit and shafts.time < 1:
        shafts.stay_away(STEP)
    assert 0.0285 < 0.1 * (shafts.time - 0.2) < 0.0305 + lines * PITCH + 0.1 * 2 * STEP


@pytest.mark.parametrize(("gate", "shift"), [("high", 0), ("low", PITCH / 2)])
@pytest.mark.parametrize("rpm", [900, -900])
def test_the_angle_counts_from_the_index_whichever_way_it_was_found(stack, gate, shift, rpm):
    shafts = Shafts(stack, steady(rpm, start=-2.345), rig=f'[pico]\nindex_gate = "{gate}"')
    shafts.stay_away(0.05)
    samples = shafts.drive(0.15)
    error = wrapped(samples.motor_angle + shift - shafts.angles(shafts.times(samples))[0])
    assert np.abs(error).max() < abs(rpm) * RPM * ALIGNMENT < PITCH / 3
    assert twist_of(samples) == pytest.approx(0, abs=2e-6)


def test_a_host_sees_a_gap_where_the_origin_changes(stack):
    shafts = Shafts(stack, steady(300, start=-3))
    samples = shafts.drive(0.4)
    (gap,) = np.flatnonzero(np.diff(samples.index) > 1)
    assert np.diff(samples.index)[gap] / 4000 > 0.1
    assert np.abs(np.delete(wrapped(np.diff(samples.motor_angle)), gap) * 4000).max() < 1.01 * 300 * RPM
    assert twist_of(samples) == pytest.approx(0, abs=2e-6)


@pytest.mark.parametrize("pin", [Pin.MOTOR_A, Pin.MACHINE_B])
def test_a_lost_count_is_reported_and_mended_at_the_next_index(stack, pin):
    """At 105 mm the false twist is within the limit, so only the index can tell."""
    shafts = Shafts(stack, steady(300), length_mm=105)
    shafts.stay_away(0.05)
    shafts.inputs.stuck = {pin: True}
    shafts.drive(STEP)
    shafts.inputs.stuck = {}
    while not np.isnan(shafts.drive(STEP).motor_angle).any():
        assert shafts.time < 0.3
    assert np.isnan(shafts.drive(2 * STEP).motor_angle).all()
    assert not shafts.status.faults, "a host's next tick is to see the cause before the trip"
    samples = shafts.drive(0.06)
    assert twist_of(samples)[-100:] == pytest.approx(0, abs=2e-6)
    assert (shafts.status.faults, shafts.outputs.permit) == (DeviceFault.TRIPPED, False)


UNPOWERED = dict.fromkeys([pin for pin in Pin if pin.name.startswith(("MOTOR", "MACHINE"))], True)


def test_encoders_that_get_their_power_after_the_pico_give_no_false_index(stack):
    """Their line receivers hold A, B and Z high until then."""
    shafts = Shafts(stack, lambda time: -0.3 + 30 * np.maximum(time - 0.2, 0), length_mm=5, stuck=UNPOWERED)
    shafts.drive(0.05)
    shafts.inputs.stuck = {}
    samples = shafts.drive(0.4)
    assert (shafts.status.faults, shafts.outputs.permit) == (DeviceFault.NONE, True)
    assert twist_of(samples)[-100:] == pytest.approx(0, abs=2e-6)


@pytest.mark.parametrize("gate", ["high", "low"])
@pytest.mark.parametrize("dark_at", [0.06, 0.25], ids=["while it turns", "at rest"])
def test_a_power_cycle_of_the_encoders_trips_and_a_reset_clears_it(stack, gate, dark_at):
    """The shaft passes both index pulses, rests from 0.1 s, is turned by hand, and runs from 0.8 s."""
    times, angles = [0, 0.1, 0.4, 0.45, 0.8, 1.2], [-0.3, 3, 3, 3.5, 3.5, 15.5]
    rig = f'[pico]\nindex_gate = "{gate}"'
    shafts = Shafts(stack, lambda time: np.interp(time, times, angles), rig=rig, length_mm=5)
    shafts.drive(dark_at)
    shafts.inputs.stuck = UNPOWERED
    shafts.drive(0.5 - dark_at)
    assert not shafts.outputs.permit
    shafts.inputs.stuck = {}
    shafts.drive(0.15)
    samples = shafts.drive(0.5, request=Kind.RESET)
    assert (shafts.status.faults, shafts.outputs.permit) == (DeviceFault.NONE, True)
    assert twist_of(samples)[-100:] == pytest.approx(0, abs=2e-6)


def test_a_broken_index_wire_trips_within_two_turns_and_again_after_a_reset(stack):
    shafts = Shafts(stack, steady(1500))
    shafts.inputs.stuck = {Pin.MACHINE_Z: False}
    shafts.stay_away(0.08)
    assert not shafts.outputs.permit
    assert np.isnan(shafts.drive(0.05, request=Kind.RESET).machine_angle).all()
    assert shafts.status.faults == DeviceFault.TRIPPED


def test_it_keeps_count_at_its_top_speed_and_says_when_that_is_passed(stack):
    """With 5000 lines that is 3600 rpm."""
    shafts = Shafts(stack, lambda time: 3590 * RPM * (time + 0.05 * np.maximum(time - 0.08, 0)), lines=5000)
    assert shafts.plan.top_speed == pytest.approx(3600 * RPM)
    shafts.stay_away(0.03)
    assert twist_of(shafts.drive(0.05)) == pytest.approx(0, abs=4e-6)
    assert np.isnan(shafts.drive(0.02).motor_angle[-40:]).all()


@pytest.mark.parametrize("pause", [0.0004, 0.012])
def test_an_overrun_costs_samples_but_neither_time_nor_counts(stack, pause):
    shafts = Shafts(stack, steady(1500))
    shafts.stay_away(0.03)
    first = shafts.drive(0.02).index[0]
    shafts.chip.halt(pause + 1 / 4000)
    samples = shafts.drive(0.1)
    missed = (np.diff(samples.index) - 1).sum()
    assert pause * 4000 <= missed <= pause * 4000 + 3
    assert samples.index[-1] - first == pytest.approx(0.115 * 4000, abs=20)
    assert shafts.angle_error(samples) < 1.01 * PITCH
    assert np.abs(twist_of(samples)).max() < 2e-6
    assert (shafts.outputs.permit, shafts.outputs.resets) == (True, 0)


@pytest.mark.parametrize(("rate", "baud", "lines"), [(400, 115_200, 360), (10_000, 2_000_000, 2500)])
def test_other_rates_and_encoders(stack, rate, baud, lines, record_property):
    rig, sensors = f"[pico]\nbaud = {baud}", f"sample_rate_hz = {rate}"
    shafts = Shafts(stack, steady(1234), rig=rig, sensors=sensors, lines=lines)
    shafts.stay_away(0.03)
    samples = shafts.drive(0.3)
    record_property("busy_share", shafts.outputs.busy_s / shafts.time)
    assert shafts.chip.baud == pytest.approx(baud, rel=0.001)
    assert (np.diff(samples.index) == 1).all()
    assert len(samples) > 0.25 * rate
    assert np.abs(wrapped(np.diff(samples.motor_angle) - 1234 * RPM / rate)).max() < 3e-6
    assert twist_of(samples) == pytest.approx(0, abs=2e-6)
