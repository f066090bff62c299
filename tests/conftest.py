import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from controller.loop import Controller
from detune.cli import cli
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from hal.sim import SimRig
from sim.bench import Bench, Trace


@pytest.fixture(autouse=True)
def _ordinary_priority(monkeypatch):
    """A loop on an injected clock never sleeps, so with real-time priority it would starve other tests."""
    monkeypatch.setattr("detune.work.runs.priority._ask", lambda level, restore: "this is a test")


@pytest.fixture
def detune():
    """Runs the command line in this process and returns click's result."""
    return lambda *args, **options: CliRunner().invoke(
        cli, [str(arg) for arg in args], catch_exceptions=False, **options
    )


@pytest.fixture
def answer(detune):
    """The JSON of a command that must succeed."""

    def run(*args):
        result = detune(*args, "--json")
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run


@pytest.fixture
def recordings():
    """The folder of measured recordings, which are other people's and not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        pytest.skip(f"the measured recordings are other people's, and not shipped: none are in {folder}")
    return folder


class Loop:
    """The closed loop on a rig file's text, with every tick and the plant's whole true trace."""

    def __init__(self, text, seed=0):
        rig = parse_rig(text, "test")
        self.setup, traces, self.ticks = simulated_world(rig), [], []
        bench, controller = Bench(self.setup, seed, traces.append), Controller(data_sheet(rig))
        with SimRig(bench, rig.file.control.tick_hz) as backend:
            for _ in range(round(self.setup.scenario.duration * rig.file.control.tick_hz)):
                reading = backend.read()
                self.status = reading.status or getattr(self, "status", None)
                self.ticks.append(controller.tick(reading))
                backend.write(self.ticks[-1].command)
        bench.flush()
        self.trace = Trace(*map(np.concatenate, zip(*traces, strict=True)))
        self.last = self.ticks[-1]
        drivetrain, scenario = self.setup.drivetrain, self.setup.scenario
        self.inertia = 1 / (1 / drivetrain.motor_inertia + 1 / drivetrain.machine_inertia)
        natural = np.sqrt(self.trace.stiffness / self.inertia)
        self.ratios = [
            tone.frequency_at(self.trace.time, scenario.speed) / natural for tone in scenario.excitations
        ]

    def at(self, time):
        return np.searchsorted(self.trace.time, time)

    def travel(self, since=0.0):
        """m."""
        return np.abs(np.diff(self.trace.length[self.at(since) :])).sum()

    def in_band(self):
        return np.any([(ratio > 2**-0.5) & (ratio < 2**0.5) for ratio in self.ratios], axis=0)

    def time_to_the_edge(self, time):
        """The screw's shortest time from where it is at `time` to r = √2, since r goes as L^1.5."""
        length, ratio = self.trace.length[self.at(time)], self.ratios[0][self.at(time)]
        return length * ((2**0.5 / ratio) ** (2 / 3) - 1) / self.setup.screw.max_speed


@pytest.fixture
def loop():
    return Loop


class Clock:
    """Moves only when it is slept on."""

    def __init__(self):
        self.now = 1000.0

    def __call__(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def precise():
    """The default rig's encoders, stated."""
    return "[sensors]\nencoder_eccentricity_rad = 5e-5\nencoder_error_rad = 0\n"


@pytest.fixture
def rig_file(tmp_path):
    def write(text, name="rig.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write
