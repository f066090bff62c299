"""What PlotJuggler and Lichtblick need of a log, by their sources, checked with the `mcap` library."""

import json
import math
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import SeekingReader
from mcap.records import Chunk, MessageIndex
from mcap.stream_reader import StreamReader, get_chunk_data_stream

from detune import simulate
from detune.stores.logs import format as messages
from detune.stores.logs import writing
from detune.stores.logs.parts import LogPlace
from detune.stores.logs.reading import LogReader
from hal.rig import Device, DeviceFault, Protection, Reading, Samples, Status

FORMATS = Path(__file__).parents[1] / "formats"
SCENARIO = """[scenario]
duration_s = 2
start_length_mm = 15.246
sample_loss = 0.01
[[scenario.excitation]]
[[scenario.fault]]
kind = "nan"
time_s = 1.9
[sensors]
encoder_eccentricity_rad = 0
"""
TYPES = {"number": (int, float), "integer": (int,), "boolean": (bool,), "string": (str,)}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    folder = tmp_path_factory.mktemp("viewers")
    (folder / "rig.toml").write_text(SCENARIO)
    simulate(folder / "rig.toml", log=folder / "run.mcap", csv=folder / "true.csv")
    return folder / "run.mcap"


def assert_declared(value, schema, path=""):
    if schema["type"] == "object":
        for key, item in value.items():
            assert key in schema["properties"], f"{path}.{key} is not in the schema"
            assert_declared(item, schema["properties"][key], f"{path}.{key}")
    elif schema["type"] == "array":
        for item in value:
            assert_declared(item, schema["items"], path)
    else:
        assert type(value) in TYPES[schema["type"]] or value in ("NaN", "Infinity", "-Infinity"), path


def viewed(path):
    """By its index alone, as a viewer does."""
    found = {}
    with path.open("rb") as file:
        reader = SeekingReader(file, validate_crcs=True)
        assert reader.get_summary().chunk_indexes
        for schema, channel, message in reader.iter_messages():
            assert (channel.message_encoding, schema.encoding) == ("json", "jsonschema")
            fields = json.loads(message.data, parse_constant=pytest.fail)
            assert_declared(fields, json.loads(schema.data), channel.topic)
            found.setdefault(channel.topic, []).append(fields)
    return found


def test_every_message_is_strict_json_with_every_field_declared(log):
    found = viewed(log)
    assert (len(found["/readings"]), len(found["/commands"])) == (200, 200)
    assert found["/decisions"][-1]["fault"] == "nan"
    with log.open("rb") as file:
        summary = SeekingReader(file).get_summary()
    counts = summary.statistics.channel_message_counts
    assert {summary.channels[n].topic: counts[n] for n in counts} == {t: len(m) for t, m in found.items()}
    assert (summary.statistics.message_end_time, summary.statistics.chunk_count) == (
        pytest.approx(2e9, abs=1e6),
        len(summary.chunk_indexes),
    )


def test_the_twist_and_the_speed_can_be_plotted_as_they_are(log):
    readings = viewed(log)["/readings"][29:39]
    true = np.loadtxt(log.with_name("true.csv"), delimiter=",", skiprows=1, usecols=(0, 1, 2))
    true = true[(true[:, 0] >= 0.29) & (true[:, 0] < 0.39)]
    swing = max(r["twist_max_rad"] for r in readings) - min(r["twist_min_rad"] for r in readings)
    assert swing == pytest.approx(np.ptp(true[:, 1] - true[:, 2]), rel=0.25)
    assert readings[0]["speed_rad_s"] == pytest.approx(50 * math.pi, rel=0.01)


def test_the_message_indexes_point_at_their_messages(log):
    """The Python reader never looks at them, and Lichtblick's relies on them."""

    def record_at(file, offset):
        file.seek(offset)
        return next(StreamReader(file, skip_magic=True, emit_chunks=True).records)

    with log.open("rb") as file:
        for entry in SeekingReader(file).get_summary().chunk_indexes:
            chunk = record_at(file, entry.chunk_start_offset)
            assert isinstance(chunk, Chunk)
            assert file.tell() == entry.chunk_start_offset + entry.chunk_length
            stream, size = get_chunk_data_stream(chunk)
            data = stream.read(size)
            for channel, offset in entry.message_index_offsets.items():
                index = record_at(file, offset)
                assert isinstance(index, MessageIndex)
                for time, at in index.records:  # a message's opcode, channel and time
                    assert (data[at], data[at + 9]) == (5, channel)
                    assert int.from_bytes(data[at + 15 : at + 23], "little") == time
            assert file.tell() == entry.chunk_start_offset + entry.chunk_length + entry.message_index_length


def test_what_came_before_a_sync_is_on_the_disk(log, tmp_path, monkeypatch, clock):
    """Too little to fill a chunk. A copy of the open file is what a kill would leave."""
    synced, write = threading.Event(), writing.LogWriter._write
    monkeypatch.setattr("os.fsync", lambda descriptor: synced.set())
    monkeypatch.setattr(writing.LogWriter, "_write", lambda *entry: write(*entry) or clock.sleep(0.17))
    with (
        LogReader(log) as source,
        writing.LogWriter(LogPlace(tmp_path / "a"), source.header, clock=clock) as writer,
    ):
        for _, (reading, tick) in zip(range(3), source.ticks(), strict=False):
            writer.add(reading, tick)
        assert synced.wait(60)
        (tmp_path / "killed").write_bytes((tmp_path / "a").read_bytes())
    with LogReader(tmp_path / "killed") as killed:
        assert len(list(killed.ticks())) == 3


@pytest.mark.parametrize("kind", ["cut short", "format 1"])
def test_report_writes_a_log_again_for_viewers(detune, log, tmp_path, kind):
    source = FORMATS / "log-format-1.mcap"
    if kind == "cut short":
        source = tmp_path / "cut"
        source.write_bytes(log.read_bytes()[: log.stat().st_size // 3])
    before = json.loads(detune("report", source, "--log", tmp_path / "new", "--json").stdout)
    after = json.loads(detune("report", tmp_path / "new", "--json").stdout)
    assert viewed(tmp_path / "new")["/commands"][-1]["time_s"] == pytest.approx(before["duration_s"])
    assert after | {"title": 0, "warnings": 0} == before | {"title": 0, "warnings": 0}
    with LogReader(source) as old, LogReader(tmp_path / "new") as new:
        for (first, _), (second, _) in zip(old.ticks(), new.ticks(), strict=True):
            assert first.samples.motor_angle.tobytes() == second.samples.motor_angle.tobytes()


@given(
    rows=st.lists(st.tuples(st.integers(1, 2), st.floats(), st.floats(), st.floats()), max_size=4),
    length=st.floats(allow_nan=False),
    first=st.integers(0, 2**62),
)
def test_any_reading_comes_back_exactly(rows, length, first):
    table = np.array(rows, float).reshape(-1, 4).T
    samples = Samples(first + np.cumsum(table[0].astype(np.int64)), *table[1:])
    seen = Protection(True, False, 1e-3, 0.02)
    status = Status(length, np.float32(2), homed=np.False_, faults=DeviceFault.OVERLOAD, protection=seen)
    data = messages.pack_reading(Reading(Device(3, 666.666, True, 2), samples, status))
    json.loads(data, parse_constant=pytest.fail)
    back = messages.unpack_reading(data)
    assert (back.device, back.status) == (Device(3, 666.666, True, 2), status)
    for name in ("index", "motor_angle", "machine_angle", "speed"):
        np.testing.assert_array_equal(getattr(back.samples, name), getattr(samples, name), strict=True)
