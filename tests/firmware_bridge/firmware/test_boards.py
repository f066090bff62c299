"""Each whole board, on the plant, says byte for byte what the Python emulator says."""

import os
from contextlib import closing
from dataclasses import replace

import pytest

from detune.errors import InputError
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from firmware_bridge import board, can_framing, serial_framing, slcan
from firmware_bridge import messages as wire
from firmware_bridge.emulator import Emulator
from firmware_bridge.messages import Kind
from hil import firmware
from hil.plant_channel import WiredFirmware
from sim.bench import Bench

pytestmark = pytest.mark.system

BOARDS = [("sanitized", "serial"), ("sanitized", "can"), ("lm3s6965", "serial")]
RIG = """
[drivetrain]
machine_inertia_kgm2 = 0.1
[sensors]  # fine enough to guard the shortest springs
encoder_eccentricity_rad = 5e-5
encoder_error_rad = 0
[scenario]
load_nm = [[4.5, 0], [4.6, 400], [4.7, 0]]
speed_rpm = [[1.5, 0], [2, -900]]
start_length_mm = 5.5
sample_loss = 0.01
[[scenario.fault]]
kind = "nan"
time_s = 0.1
duration_s = 0.1
"""


def bench(text=RIG):
    return Bench(simulated_world(parse_rig(text, "a test rig")))


@pytest.fixture
def start(built, monkeypatch):
    monkeypatch.setattr(firmware, "BUILD", built)
    return lambda name, framing="serial", homed=True, rig=RIG: closing(
        WiredFirmware(firmware.build(name, framing), bench(rig), framing, homed)
    )


def host(step, stamp):
    """What it says at each step of 5 ms: it homes, moves out, falls silent, trips, resets and moves back."""
    if step % 500 == 0:
        return [wire.seal(Kind.HELLO, 0, wire.HELLO.pack(2, 7, 1))] * 300  # more than a UART's queue holds
    if step % 2 or 350 < step < 380:
        return []
    request = {10: Kind.HOME, 400: Kind.TRIP, 420: Kind.RESET}.get(step)
    duty = 9000 if 250 < step < 400 else -6000 if step > 430 else 0
    return [
        wire.seal(kind, 7, wire.COMMAND.pack(2 * step + n, stamp, duty))
        for n, kind in enumerate([Kind.DRIVE, request] if request else [Kind.DRIVE])
    ]


@pytest.mark.parametrize(("name", "framing"), BOARDS)
def test_a_board_matches_the_emulator(start, name, framing):
    emulator, outputs = Emulator(bench(), framing, homed=False), []
    with start(name, framing, homed=False) as device:
        for step in range(1100):
            if step in (500, 1000, 1050):
                for each in (emulator, device):
                    each.reboot(keep_position=step < 1050)
            packets = host(step, stamp=5 * (step % 500))
            said = (
                serial_framing.encode(packets) + b"garbage\0" * (step % 7 == 0)
                if framing == "serial"
                else slcan.encode([*can_framing.encode(packets, 0x300), (0x123, bytes(8))])
            )
            assert device.step(said) == emulator.step(said), step
            logic = emulator.endpoint.logic
            assert (device.duty, device.permit) == (logic.duty, logic.permit), step
            outputs.append((device.duty, device.permit))
    seek, creep = (-5250, False), (1925, False)
    assert set(outputs) == {(0, False), seek, creep, (0, True), (9000, True), (-6000, True)}
    assert [outputs[step][1] for step in (500, 890, 950, 1000)] == [True, True, False, False]  # still latched


def test_a_rig_with_no_screw_needs_no_homing_but_a_reset_once_it_has_forgotten_its_faults(start):
    with start("sanitized", homed=False, rig='[coupling]\ntype = "grid"') as device:
        assert device.permit
        device.reboot(keep_position=False)
        assert not device.permit


@pytest.mark.parametrize("name", ["sanitized", "lm3s6965"])
def test_a_board_ends_when_its_plant_has_gone(start, name):
    with start(name) as device:
        device.process.stdin.close()
        assert device.process.wait() == 0


@pytest.mark.parametrize("name", ["sanitized", "lm3s6965"])
def test_a_board_does_not_start_without_a_watchdog(start, monkeypatch, capfd, name):
    configure = board._configure
    monkeypatch.setattr(board, "_configure", lambda bench: replace(configure(bench), watchdog_ms=0))
    with pytest.raises(RuntimeError, match="ended with status 1"):
        start(name)
    assert "The configuration is outside the ranges" in capfd.readouterr().err


def test_a_missing_tool_is_named_with_its_package(monkeypatch, tmp_path):
    (tmp_path / "make").touch(0o755)
    monkeypatch.setitem(os.environ, "PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"needs arm-none-eabi-gcc.*install gcc-arm-none-eabi"):
        firmware.build("lm3s6965", "serial")
