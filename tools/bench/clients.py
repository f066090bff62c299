"""`detune run` against the emulator, while 20 clients poll it as fast as they can. Needs Linux."""

import json
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from pymodbus.client import ModbusTcpClient

from tools.bench.footprint import DETUNE
from tools.bench.realtime import process

CLIENTS, HOST = 20, "127.0.0.1"
_RIG = "[scenario]\nduration_s = 100000\nstart_length_mm = 25\n[[scenario.excitation]]\n"


def _free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def _call(line: HTTPConnection, path: str, body: object = None) -> None:
    line.request(
        "POST" if body else "GET", path, json.dumps(body) if body else None, {"Authorization": "Bearer x"}
    )
    with line.getresponse() as response:
        assert response.read() and response.status == 200  # noqa: PT018


def _run(door: str, seconds: float) -> Sequence[str]:
    """Every 3 s another client sets a new length over HTTP."""
    ports, stop, polls, answers = {"HTTP": _free_port(), "Modbus": _free_port()}, threading.Event(), [0], []

    def poll(once: Callable[[], object]) -> None:
        with suppress(OSError):
            while not stop.is_set():
                once()
                polls[0] += 1

    with TemporaryDirectory() as name, ExitStack() as stack:
        rig, token, log, table = (Path(name, each) for each in ("rig.toml", "token", "run.mcap", "run.csv"))
        rig.write_text(_RIG)
        token.write_text("x")
        emulator = stack.enter_context(process(*DETUNE, "emulate", rig))
        assert emulator.stdout is not None
        doors = "--port", str(ports["HTTP"]), "--token-file", token, "--modbus", f"{HOST}:{ports['Modbus']}"
        link = emulator.stdout.readline().strip()
        run = stack.enter_context(
            process(*DETUNE, "run", rig, "--link", link, *doors, "--log", log, "--json")
        )
        assert run.stderr is not None
        run.stderr.readline()
        for _ in range(CLIENTS * (door in ports)):
            once: Callable[[], object] = partial(_call, HTTPConnection(HOST, ports["HTTP"]), "/api/state")
            if door == "Modbus":
                once = partial(ModbusTcpClient(HOST, port=ports[door]).read_input_registers, 0, count=30)
            threading.Thread(target=poll, args=(once,), daemon=True).start()
        for number in range(int(seconds / 3)):
            time.sleep(3)
            began = time.perf_counter()
            _call(
                HTTPConnection(HOST, ports["HTTP"]),
                "/api/mode",
                {"mode": "manual", "length_mm": 28 - number % 2},
            )
            answers.append(time.perf_counter() - began)
        time.sleep(1)
        stop.set()
        time.sleep(0.2)
        run.terminate()
        result = json.loads(run.communicate()[0])
        subprocess.run([*DETUNE, "report", log, "--csv", table], check=True, capture_output=True)
        times, lengths = np.genfromtxt(table, delimiter=",", usecols=(0, 4), skip_header=1).T
    taken = [event["time_s"] for event in result["events"] if event["reason"].startswith("command")]
    moving = times[1:][np.abs(np.diff(lengths)) > 0]
    starts = [moving[np.searchsorted(moving, each)] - each for each in taken]
    return (
        f"{polls[0] / seconds:.0f}",
        str(result["lost_samples"]),
        str(sum(event["state"] in ("fault", "link_fault") for event in result["events"])),
        f"{result['timing']['missed_deadlines']} of {result['timing']['ticks']}",
        *(f"{1e3 * median(each):.0f}, {1e3 * max(each):.0f}" for each in (answers, starts)),
    )


def polling(seconds: float) -> Iterator[Sequence[str]]:
    yield (
        f"{CLIENTS} clients for {seconds:g} s",
        *("Polls a second", "Samples lost", "Faults", "Deadlines missed"),
        *("Command to answer, ms: median, most", "Its tick to the first motion, ms"),
    )
    for door in "none", "HTTP", "Modbus":
        yield door, *_run(door, seconds)
