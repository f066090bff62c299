"""A test sequence against the emulator in real time, over HTTP and from an independent Modbus client."""

import json
import re
import shlex
import socket
import struct
import subprocess
import sys
import time
from configparser import ConfigParser
from http.client import HTTPConnection
from pathlib import Path

import pytest
from pyModbusTCP.client import ModbusClient

pytestmark = pytest.mark.system

RIG = """
[sensors]
encoder_eccentricity_rad = 5e-5
encoder_error_rad = 0
[scenario]
duration_s = 300
speed_rpm = 1500
load_nm = 15
start_length_mm = 14.5
[[scenario.excitation]]
side = "motor"
order = 4
amplitude_nm = 0.2
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


class Http:
    def __init__(self, port):
        self.port = port

    def call(self, method, path, body=None, token="secret"):
        line = HTTPConnection("127.0.0.1", self.port)
        line.request(method, f"/api/{path}", body and json.dumps(body), {"Authorization": f"Bearer {token}"})
        response = line.getresponse()
        return response.status, json.load(response)

    def state(self):
        state = self.call("GET", "state")[1]
        return state["state"], state["mode"], state["length_mm"]

    def send(self, mode=None, **body):
        path = "mode" if mode else "speed" if body else "reset"
        return self.call("POST", path, body | ({"mode": mode} if mode else {}))[0]


class Modbus:
    """By the manual's map."""

    def __init__(self, port):
        self.client = ModbusClient("127.0.0.1", port)

    def state(self):
        words = self.client.read_input_registers(0, 30)
        state = {2: "retuning", 3: "supercritical", 10: "fault"}.get(words[1])
        length = struct.unpack(">f", struct.pack(">2H", *words[10:12]))[0]
        return state, (None, "auto", "hold", "manual")[words[2]], length

    def send(self, mode=None, length_mm=0, speed_rpm=0, in_s=0):
        code = {"auto": 1, "hold": 2, "manual": 3, None: 4 if speed_rpm else 5}[mode]
        taken = self.client.write_multiple_registers(100, [code, 100 * length_mm, speed_rpm, 10 * in_s])
        return 200 if taken else {3: 422, 4: 409}[self.client.last_except]


@pytest.mark.parametrize("kind", [Http, Modbus])
def test_a_sequence_holds_moves_announces_and_resets_and_its_log_replays(
    kind, launch, rig_file, tmp_path, answer
):
    rig, token, ports = (
        rig_file(RIG),
        rig_file("secret\r\n", "token"),
        {Http: free_port(), Modbus: free_port()},
    )
    link = launch("emulate", rig).stdout.readline().strip()
    doors = (
        "--port",
        ports[Http],
        "--token-file",
        token,
        "--modbus",
        f"127.0.0.1:{ports[Modbus]}",
        "--modbus-commands",
    )
    run = launch("run", rig, "--link", link, *doors, "--log", tmp_path / "run.mcap", "--json")
    run.stderr.readline()
    door = kind(ports[kind])
    until(lambda: door.state()[0] == "supercritical")
    assert Http(ports[Http]).call("POST", "mode", {"mode": "hold"}, token="")[0] == 401
    assert (door.send("hold"), door.state()[1]) == (200, "hold")
    # The springs bear 1200 N·m·mm over their length.
    assert (door.send("manual", length_mm=100), door.send("manual", length_mm=200)) == (409, 422)
    assert door.send("manual", length_mm=26) == 200
    until(lambda: door.state() == ("supercritical", "manual", pytest.approx(26, abs=0.06)))
    # At 800 rpm, r = 2 takes 36.6 mm.
    assert (door.send("auto"), door.send(speed_rpm=800, in_s=3)) == (200, 200)
    until(lambda: door.state()[2] > 34)
    assert door.send() == 200
    run.terminate()
    result = json.loads(run.communicate()[0])
    assert [e["reason"].split(":")[0] for e in result["events"] if e["reason"].startswith("command")] == [
        f"command {words}"
        for words in (
            "hold, taken",
            "manual, refused",
            "manual, taken",
            "auto, taken",
            "speed, taken",
            "reset, taken",
        )
    ]
    assert answer("replay", tmp_path / "run.mcap")["differing_commands"] == 0


def test_the_service_waits_for_its_device_and_starts_twice(launch, rig_file, tmp_path, answer):
    """The unit's own command line, with its folders and its port moved."""
    text = (Path(__file__).parents[3] / "examples" / "detune.service").read_text(encoding="utf-8")
    text = re.sub(r"/(etc|var/lib)/detune|/dev(?=/tty)", str(tmp_path), text).replace(
        "/var/log", str(tmp_path)
    )
    text = text.replace("8470", str(port := free_port())).replace(
        "/opt/detune/bin", str(Path(sys.executable).parent)
    )
    checked = subprocess.run(
        ["systemd-analyze", "verify", rig_file(text, "detune.service")], capture_output=True
    )
    assert (checked.returncode, b"detune.service" in checked.stderr) == (0, False), checked.stderr
    unit, rig, door = ConfigParser(), rig_file(RIG), Http(port)
    unit.read_string(text.replace("\\\n", ""))
    rig_file("secret", "token")
    for start in 1, 2:
        service = launch(*shlex.split(unit["Service"]["ExecStart"])[1:])
        service.stderr.readline()
        if start == 1:
            until(lambda: "waiting for the device" in door.call("GET", "state")[1]["reason"])
            (tmp_path / "ttyACM0").symlink_to(
                launch("emulate", rig).stdout.readline().strip().partition(":")[2]
            )
        until(lambda: door.state()[0] == "supercritical")
        service.terminate()
        assert service.wait() == 0
    logs = sorted((tmp_path / "detune").iterdir())
    assert [answer("replay", log)["differing_commands"] for log in logs] == [0, 0]
    assert json.loads((tmp_path / "memory.json").read_text())["learnt"]["evidence"]


def test_a_killed_run_never_leaves_its_memory_unreadable(launch, rig_file, tmp_path, answer):
    rig, memory = rig_file(RIG.replace("= 300", "= 100000")), tmp_path / "memory.json"
    for moment in range(12):
        before = memory.exists() and memory.stat().st_mtime_ns
        run = launch("simulate", rig, "--memory", memory)
        until(lambda before=before: memory.exists() and memory.stat().st_mtime_ns != before)
        time.sleep(0.0137 * moment)
        run.kill()
        run.wait()
        assert json.loads(memory.read_text())["learnt"]["evidence"]
    assert not [*tmp_path.glob("*.aside")]


def test_commissioning_is_rehearsed_on_the_emulator_and_resumes(launch, rig_file):
    rig = rig_file(text := "[drivetrain]\nmachine_inertia_kgm2 = 0.3\n" + RIG.replace("= 300", "= 30"))
    link = launch("emulate", rig, "--unhomed").stdout.readline().strip()
    first = launch("commission", rig, "--link", link)
    while not first.stderr.readline().startswith("5/6"):
        assert first.poll() is None
    first.terminate()
    assert first.wait() == 1
    report, said = launch("commission", rig, "--link", link, "--json").communicate()
    assert "Calibrate the encoders: done before" in said
    assert (json.loads(report)["accepted"], json.loads(report)["rehearsal"], rig.read_text()) == (
        True,
        True,
        text,
    ), report
