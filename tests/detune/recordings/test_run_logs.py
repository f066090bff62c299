import math

import numpy as np
import pytest

from controller.decision import State
from controller.loop import Tick
from detune.stores.logs.format import Header
from detune.stores.logs.parts import LogPlace
from detune.stores.logs.writing import LogWriter
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import read_signals
from detune.stores.rigfile.loading import load_rig
from hal.rig import Command, Device, Reading, Samples

RATE = 4000.0


def angle(time):
    return 157 * time + 1e-4 * np.sin(578 * time)


def write_log(path, blocks):
    tick = Tick(Command(), State.STARTING, "", None, 0.0, None, None, None, 0.0, 0)
    with LogWriter(LogPlace(path), Header.of(load_rig(None), "sim", "adaptive", 0), wait=True) as log:
        for index in blocks:
            wrapped = angle(index / RATE) % math.tau
            samples = Samples(index, wrapped, wrapped, np.full(len(index), 157.0))
            log.add(Reading(Device(1, RATE, True), samples), tick)
    return path


def test_lost_samples_and_a_lost_tick_are_bridged(tmp_path):
    index = np.arange(4000, 8000)
    blocks = np.array_split(index[(index % 97 != 5) | (index < 4010)], 100)
    del blocks[40]
    signals = read_signals(write_log(tmp_path / "run.mcap", blocks), Selection())
    assert (signals.rate, signals.start) == (RATE, 1)
    truth = angle(index / RATE)
    np.testing.assert_allclose(
        signals.motor_angle - signals.motor_angle[0], truth - truth[0], atol=1e-6, rtol=0
    )
    np.testing.assert_allclose(signals.speed, 157)


def test_only_one_side_of_a_restart_is_used(tmp_path):
    path = write_log(tmp_path / "run.mcap", 2 * np.split(np.arange(2001), 3))
    assert "from 0 to 0.5 s" in read_signals(path, Selection()).warnings[0]
    assert len(read_signals(path, Selection(start=1.5))) == 2001


def test_a_log_cut_short_says_so(tmp_path):
    path = write_log(tmp_path / "run.mcap", np.split(np.arange(12_000), 300))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert "cut short" in " ".join(read_signals(path, Selection()).notes)


def test_a_run_that_lowered_its_sample_rate_gives_its_longest_part(tmp_path):
    tick = Tick(Command(), State.STARTING, "", None, 0.0, None, None, None, 0.0, 0)
    with LogWriter(
        LogPlace(tmp_path / "run.mcap"), Header.of(load_rig(None), "x", "adaptive", 0), wait=True
    ) as log:
        for rate, index in (4000.0, np.arange(2000)), (500.0, np.arange(2000, 3000)):
            wrapped = angle(index / rate) % math.tau
            log.add(Reading(Device(1, rate, True), Samples(index, wrapped, wrapped, 157.0 + 0 * index)), tick)
    signals = read_signals(tmp_path / "run.mcap", Selection())
    assert (signals.rate, len(signals)) == (pytest.approx(500), 1000)
