"""Chooses the bench, and starts and ends the processes of each test."""

import gc
import json
import signal
import subprocess
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import pytest

from hal.link import parse_link
from hil.benches import DETUNE, PATIENCE, RECIPES, Plant
from hil.lockstep.joining import start_plant
from hil.relay import Relay


def pytest_addoption(parser):
    parser.addoption("--bench", default="serial", help=f"{', '.join(RECIPES)}, or the LINK of a real rig")
    parser.addoption("--rig-file", type=Path, help="the rig file of a real rig")
    parser.addoption(
        "--allow-motion", action="store_true", help="let tests work a real rig's screw and permit"
    )


def pytest_configure(config):
    # A shell's background job ignores SIGINT, and so would every command that a test wants to interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config.addinivalue_line(
        "markers", "plant: needs a simulated plant, to set its scenario and read its trace"
    )
    config.addinivalue_line("markers", "motion: moves the screw or drops the drive permit")
    bench = config.getoption("bench")
    try:
        if bench not in RECIPES and parse_link(bench).kind == "sim":
            raise ValueError("it has no wire to test.")
    except ValueError as error:
        raise pytest.UsageError(
            f"--bench {bench}: {error} The named benches are {', '.join(RECIPES)}."
        ) from None


def pytest_report_header(config):
    return f"bench: {config.getoption('bench')}"


def pytest_collection_modifyitems(config, items):
    if config.getoption("bench") in RECIPES:
        return
    barred = ["plant"] if config.getoption("allow_motion") else ["plant", "motion"]
    left_out = [item for item in items if any(map(item.get_closest_marker, barred))]
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]


@dataclass
class Bench:
    relay: Relay
    plant: Plant | None  # None on a real rig
    rig_file: Path | None
    stack: ExitStack

    def launch(self, command, *args):
        """Start a `detune` command on the relay's link."""
        line = [*DETUNE, command, *filter(None, [self.rig_file]), "--link", self.relay.link, "--json", *args]
        process = subprocess.Popen(list(map(str, line)), stdout=subprocess.PIPE, text=True)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def finish(self, process):
        """Its exit status and its JSON."""
        output, _ = process.communicate(timeout=PATIENCE)
        return process.returncode, json.loads(output)

    def detune(self, command, *args):
        return self.finish(self.launch(command, *args))

    def truth(self):
        self.relay.close()
        return self.plant.truth()


@pytest.fixture
def start(request, tmp_path):
    """Starts the bench on a `[scenario]`, which a real rig ignores."""
    name = request.config.getoption("bench")
    gc.freeze()  # a full collection would hold up the relay's thread
    with ExitStack() as stack:

        def start(scenario="speed_rpm = 0", homed=True):
            plant, clock, rig_file = None, None, request.config.getoption("rig_file")
            if name in RECIPES:
                rig_file = tmp_path / "rig.toml"
                rig_file.write_text(
                    RECIPES[name].complete(f"[scenario]\nduration_s = {3 * PATIENCE}\n{scenario}")
                )
                plant, clock = start_plant(RECIPES[name], rig_file, homed, stack)
            relay = Relay(plant.link if plant else name, tmp_path / "port", clock)
            return Bench(stack.enter_context(closing(relay)), plant, rig_file, stack)

        yield start


def pytest_terminal_summary(terminalreporter):
    """The figures that tests have given to `record_property`."""
    reports = [report for key in ("passed", "failed") for report in terminalreporter.getreports(key)]
    if measured := [report for report in reports if report.user_properties]:
        terminalreporter.section("measured")
    for report in measured:
        figures = ", ".join(f"{name} = {value:.3g}" for name, value in report.user_properties)
        terminalreporter.line(f"{report.head_line}: {figures}")
