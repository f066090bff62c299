"""The released host and device, from the repository's history, each against today's other half."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from hil.benches import PATIENCE
from hil.lockstep.pausing_clock import PARTY_VARIABLE, PAUSING_VARIABLE, KeepingClock

pytestmark = pytest.mark.system
framings = pytest.mark.parametrize("framing", ["serial", "can"])

RELEASE = "24cf50115b8336cb91bf73b91185410d8d0059f0"
TODAY = Path(__file__).parents[1]
RESONANCE = """
[sensors]
encoder_eccentricity_rad = 5e-5
encoder_error_rad = 0
[scenario]
duration_s = 120
start_length_mm = 15.246
[[scenario.excitation]]
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=TODAY, stdout=subprocess.PIPE, check=True
    ).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder)
    where = python(folder, "-c", "import firmware_bridge; print(firmware_bridge.__file__)").communicate()[0]
    assert where.startswith(str(folder))
    return folder


def python(tree, *args, clock=None, party=None):
    line, environment = [sys.executable, *map(str, args)], os.environ | {"PYTHONPATH": str(tree)}
    if clock:
        path = f"{tree}{os.pathsep}{TODAY / 'hil' / 'lockstep'}"
        environment |= {"PYTHONPATH": path, PAUSING_VARIABLE: str(clock), PARTY_VARIABLE: party}
    return subprocess.Popen(line, cwd=tree, env=environment, stdout=subprocess.PIPE, text=True)


@contextmanager
def pausing_clock():
    """The released half asks for no priority, so a busy PC would cut the link if time did not wait for it."""
    with tempfile.TemporaryDirectory() as folder:
        clock, ending = KeepingClock(path := Path(folder) / "time"), threading.Event()

        def keep():
            while not ending.is_set():
                clock.sleep(0.002)

        threading.Thread(target=keep).start()
        try:
            yield path
        finally:
            ending.set()


@contextmanager
def device(tree, rig, framing):
    """Yields a function that runs a command of some tree on it, for its exit status and its JSON."""
    emulate = "-m", "detune", "emulate", rig, "--link", framing
    with pausing_clock() as clock, python(tree, *emulate, clock=clock, party="PLANT") as process:
        link = process.stdout.readline().strip()

        def host(tree, command, *args):
            line = "-m", "detune", command, rig, "--link", link, "--json", *args
            running = python(tree, *line, clock=clock, party="HOST")
            answer = json.loads(running.communicate(timeout=PATIENCE)[0])
            return running.returncode, answer

        try:
            yield host
        finally:
            process.kill()


@framings
def test_the_released_host_drives_todays_device(released, rig_file, framing):
    with device(TODAY, rig_file(RESONANCE), framing) as host:
        status, summary = host(released, "run", "--duration", 5)
    assert (status, summary["state"]) == (0, "supercritical")


def test_the_released_host_sees_todays_device_trip(released, rig_file):
    rig = rig_file("[scenario]\nduration_s = 120\nstart_length_mm = 54\nload_nm = [[0, 30], [0.2, 0]]")
    with device(TODAY, rig, "serial") as host:
        status, summary = host(released, "run", "--duration", 1)
        assert (status, summary["fault"]) == (1, "overstress")
        assert host(released, "reset")[1]["permit"]


@framings
def test_todays_host_drives_the_released_device(released, rig_file, framing):
    with device(released, rig_file(RESONANCE), framing) as host:
        status, summary = host(TODAY, "run", "--duration", 5)
    assert (status, summary["state"]) == (0, "supercritical")
