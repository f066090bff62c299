"""The link itself. Nothing here moves the screw, so it runs on any rig."""

import math
import subprocess
import time

import numpy as np
import pytest

from detune.work.device.ticker import joined
from firmware_bridge import messages as wire
from hal.link import parse_link
from hal.rig import Command, LinkError
from hal.wired import WiredRig
from hil.benches import DETUNE, PATIENCE, RECIPES
from hil.spoiler import CUT, NONE, Damage


def tick_until(rig, relay, condition):
    readings = []

    def tick():
        readings.append(rig.read())
        rig.write(Command())
        time.sleep(0.005)
        return condition(readings[-1])

    relay.wait(tick)
    return readings


def listen(rig, relay, duration):
    tick_until(rig, relay, lambda reading: len(reading.samples))
    end = relay.time + duration
    return tick_until(rig, relay, lambda _: relay.time >= end)


def test_it_streams_every_sample_at_its_stated_rate(start, request):
    relay = start().relay
    with WiredRig(parse_link(relay.link)) as rig:
        readings = listen(rig, relay, 1)
    assert (np.diff(joined([reading.samples for reading in readings]).index) == 1).all()
    recipe = RECIPES.get(request.config.getoption("bench"))
    assert readings[-1].device.sample_rate >= (recipe.sample_rate if recipe else 100)


def test_it_sends_fewer_samples_when_asked(start):
    relay = start().relay
    with WiredRig(parse_link(relay.link)) as rig:
        full = listen(rig, relay, 0.1)[-1].device
        rig.divide_sample_rate(4)
        first = tick_until(rig, relay, lambda reading: len(reading.samples))[-1]
        stamp = relay.status.stamp
        readings = tick_until(rig, relay, lambda _: (relay.status.stamp - stamp) % 2**16 >= 1000)
        seconds = (relay.status.stamp - stamp) % 2**16 / 1e3
    index = joined([reading.samples for reading in readings]).index
    assert first.device.sample_rate == full.sample_rate / 4
    assert (np.diff(index) == 1).all()
    assert len(index) == pytest.approx(seconds * full.sample_rate / 4, rel=0.2)


def test_no_damaged_frame_becomes_a_sample_or_a_command(start):
    relay = start("speed_rpm = 1500\nstart_length_mm = 20").relay
    with WiredRig(parse_link(relay.link)) as rig:
        listen(rig, relay, 0.1)
        before = relay.status
        relay.to_host.damage = Damage(drop=0.005, corrupt=0.005, repeat=0.01, reorder=0.01)
        relay.to_device.damage = Damage(corrupt=0.3, repeat=0.1, reorder=0.1)
        readings = listen(rig, relay, 2)
    assert min(relay.to_host.spoiled, relay.to_device.spoiled) > 10

    samples = joined([reading.samples for reading in readings])
    assert (np.diff(samples.index) > 0).all()
    assert len(samples) > 0.8 * np.ptp(samples.index)
    places = samples.index % wire.BLOCK
    bodies = b"".join(relay.blocks[first % 2**32] for first in (samples.index - places).tolist())
    sent = np.frombuffer(bodies, wire.SAMPLES_DTYPE)
    rows = np.arange(len(samples))
    angles = np.column_stack((samples.motor_angle, samples.machine_angle))
    assert (np.rint(angles * 2**32 / math.tau) == sent["angles"][rows, places]).all()
    assert (
        np.rint(samples.speed * 1e9 / relay.welcome.speed_step_nrad_s) == sent["speed"][rows, places]
    ).all()
    assert {reading.status.duty for reading in readings if reading.status} == {0}
    assert (relay.status.position, relay.status.faults) == (before.position, before.faults)


@pytest.mark.parametrize("mishap", ["cut", "unplug"])
def test_the_host_reconnects(start, mishap):
    relay = start().relay
    with WiredRig(parse_link(relay.link)) as rig:
        first = listen(rig, relay, 0.1)[-1].device
        relay.damage(CUT if mishap == "cut" else NONE)
        relay.plugged = mishap != "unplug"
        tick_until(rig, relay, lambda reading: reading.device is None)
        relay.damage(NONE)
        relay.plugged = True
        assert listen(rig, relay, 0.1)[-1].device.connection != first.connection


def test_the_device_refuses_another_version(start, monkeypatch):
    relay = start().relay
    monkeypatch.setattr("hal.connection.VERSION", wire.VERSION + 1)
    with pytest.raises(LinkError, match=f"device speaks protocol version {wire.VERSION}.*Reflash"):
        WiredRig(parse_link(relay.link)).open()


@pytest.mark.parametrize(
    ("mishap", "cause"), [("missing", "does not exist"), ("busy", "is busy"), ("silent", "is silent")]
)
def test_run_names_the_likely_cause(start, mishap, cause):
    bench = start()
    relay, link = bench.relay, bench.relay.link
    if mishap == "missing":
        link = link.replace("/port", "/no-port")
    elif mishap == "busy":
        bench.stack.enter_context(WiredRig(parse_link(link)))
    relay.damage(CUT)
    result = subprocess.run(
        [*DETUNE, "run", "--link", link], capture_output=True, text=True, timeout=PATIENCE
    )
    assert result.returncode == 2
    assert cause in result.stderr
    assert "Traceback" not in result.stderr


def test_a_wrong_baud_rate_is_suspected(start):
    """A pseudo-terminal has no baud rate, so every frame from the device is garbled instead."""
    relay = start().relay
    relay.to_host.damage = Damage(corrupt=1)
    with pytest.raises(LinkError, match=r"probably wrong|carries frames"):
        WiredRig(parse_link(relay.link)).open()


def test_doctor_passes_the_link(start):
    _, report = start().detune("doctor")
    verdicts = {finding["check"]: finding["remedy"] for finding in report["findings"]}
    for check in ("handshake", "sample rate", "losses", "commands", "speed", "noise", "switches"):
        assert verdicts[check] is None
