"""docs/protocol.md and the DBC file say what the code does."""

import re
from dataclasses import asdict
from pathlib import Path

import cantools
import pytest

from detune.stores.rigfile.loading import load_rig
from detune.stores.rigfile.world import simulated_world
from firmware_bridge.board import SimulatedBoard
from firmware_bridge.device import Config, DeviceLogic, Inputs
from firmware_bridge.endpoint import CanEndpoint, SerialEndpoint
from firmware_bridge.messages import HELLO, Kind, seal
from sim.bench import Bench

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")
CONFIG = {name: int(value) for name, value in re.findall(r"^\| `(\w+)` \|.*\|.*\| (\d+) \|$", PAGE, re.M)}
ENTRIES = re.split(r"\n(?! )", PAGE.split("```text\n")[1].split("\n```")[0])
MESSAGES = [entry for entry in ENTRIES if entry[0] in "<>"]


def serial_bytes(entry):
    return bytes.fromhex(re.search(r"serial +(.*)", entry)[1])


def can_frames(entry):
    return [(int(number, 16), bytes.fromhex(data)) for number, data in re.findall(r"can (\w+) +(.*)", entry)]


def crc_by_the_page(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def test_the_configuration_table_is_the_default_rig():
    config = SimulatedBoard(Bench(simulated_world(load_rig(None)))).config
    assert asdict(config) == CONFIG | {"limit": config.limit}


@pytest.mark.parametrize(("kind", "on_wire"), [(SerialEndpoint, serial_bytes), (CanEndpoint, can_frames)])
def test_the_device_holds_the_example_conversation(kind, on_wire):
    device = kind(DeviceLogic(Config(**CONFIG), Inputs(), 15246))
    assert len(MESSAGES) == 9
    for entry in ENTRIES:
        if entry.startswith("<"):
            assert device.take() == on_wire(entry)
            continue
        assert not device.take()
        numbers = [int(number, 0) for number in re.findall(r" (-?\d\w*)(?:,|$)", entry.splitlines()[0])]
        if entry.startswith(">"):
            device.receive(on_wire(entry))
        elif entry.startswith("sample"):
            device.sample(*numbers)
        else:
            device.step(numbers[0], Inputs(*numbers[1:]))
    assert not device.take()
    assert device.logic.duty == 0


@pytest.mark.parametrize("entry", MESSAGES, ids=lambda entry: entry.split()[1])
def test_the_example_follows_from_the_words_alone(entry):
    assert crc_by_the_page(b"123456789") == 0x29B1
    frames = can_frames(entry)
    kind, body = bytes([frames[0][0] - 0x300]), b"".join(data for _, data in frames)
    connection = {"HELLO": 0, "REFUSE": 0xBEEF}.get(entry.split()[1], 0x1234).to_bytes(2, "little")
    assert crc_by_the_page(kind + connection + body[:-2]) == int.from_bytes(body[-2:], "little")
    pieces = (kind + body).split(b"\0")
    assert b"".join(bytes([len(piece) + 1]) + piece for piece in pieces) + b"\0" == serial_bytes(entry)


def test_cantools_reads_a_report_through_the_dbc_file():
    database = cantools.database.load_file(ROOT / "firmware_bridge" / "detune.dbc", strict=True)
    device = CanEndpoint(DeviceLogic(Config(**CONFIG, limit=(0, 0, 1, *[100] * 16)), Inputs(), 15246))
    device.receive_packet(*seal(Kind.HELLO, 0, HELLO.pack(2, 7, 1)))
    device.take()
    device.sample(2**28, 0, 0)
    device.step(5, Inputs())
    signals = {}
    for number, data in device.take():
        signals |= database.decode_message(number, data)
    expected = {"PeakTwist": 1 / 16, "PeakPosition": 15246, "Limited": 1, "Overload": 1, "Permit": 0}
    assert {name: signals[name] for name in expected} == expected


def test_cantools_reads_the_example_through_the_dbc_file():
    database = cantools.database.load_file(ROOT / "firmware_bridge" / "detune.dbc", strict=True)
    assert [(m.frame_id, m.length) for m in database.messages] == [(0x300 + n, 8) for n in range(25)]
    latest = {
        database.get_message_by_frame_id(number).name: database.decode_message(number, data)
        for entry in MESSAGES
        for number, data in can_frames(entry)
    }
    expected = {
        "Hello": {"Version": 2, "Connection": 0xBEEF},
        "Refuse": {"Version": 2},
        "Drive": {"Sequence": 1, "Stamp": 5, "Duty": -0.25},
        "Stop": {"Sequence": 2, "Stamp": 10},
        "Status0": {"Position": 15245, "Current": -1.27, "Duty": -0.25},
        "Status1": {"Stamp": 10, "Homed": 1, "Homing": 0, "Permit": 1, "Driven": 1, "Tripped": 0},
        "Samples0": {"MotorAngle": 1 / 16, "MachineAngle": 1 / 16 - 2**-28},
        "Samples4": {"Speed0": 15000, "Speed1": 15002, "Speed2": 0, "Speed3": -2},
        "Samples5": {"Index": 0, "Missed": 4, "Invalid": 8},
        "Welcome0": {"Version": 2, "Zeroed": 1, "SampleRate": 4000},
        "Welcome1": {"SpeedStep": 0.010471976, "PositionStep": 0.001},
        "Welcome2": {"MinPosition": 5000, "MaxPosition": 105000},
        "Welcome3": {"Watchdog": 100, "CurrentLimit": 4},
    }
    for name, signals in expected.items():
        assert {signal: latest[name][signal] for signal in signals} == pytest.approx(signals, rel=1e-12)
