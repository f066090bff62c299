"""`detune run` against `detune emulate`, in two processes on a pseudo-terminal. Needs Linux."""

import json
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

from tools.bench.footprint import DETUNE
from tools.browser import chromium, launch_options

_HEADER = (
    "Samples lost",
    "Deadlines missed",
    "Tick's work p50, p99, ms",
    "Woke late p50, p99, ms",
    "Share of a core",
    "Real-time priority",
)


@contextmanager
def process(*command: str | Path) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as started:
        try:
            yield started
        finally:
            started.kill()


def _run(
    link: str,
    seconds: float,
    watch: Callable[[str], AbstractContextManager[object]] | None = None,
    priority: bool = True,
) -> Sequence[str]:
    """With a log. The tone jumps every 30 s, so the screw moves. `watch` is given the page's address."""
    jumps = [
        [time, (578, 289)[(time // 30 + after) % 2]]
        for time in range(30, int(seconds), 30)
        for after in (1, 0)
    ]
    with TemporaryDirectory() as folder, ExitStack() as stack:
        rig = Path(folder, "rig.toml")
        rig.write_text(
            f"[scenario]\nduration_s = {seconds + 60}\nstart_length_mm = 15.246\n"
            f"[[scenario.excitation]]\nfrequency_rad_s = {jumps or 578}\n"
        )
        emulator = stack.enter_context(process(*DETUNE, "emulate", rig, "--link", link))
        assert emulator.stdout is not None
        options = ["--link", emulator.stdout.readline().strip(), "--duration", str(seconds), "--json"]
        options += ["--log", str(Path(folder, "run.mcap"))] + ["--live"] * bool(watch)
        options += ["--no-priority"] * (not priority)
        run = stack.enter_context(process(*DETUNE, "run", rig, *options))
        assert run.stderr is not None
        with watch(run.stderr.readline().strip()) if watch else nullcontext():
            result = json.loads(run.communicate()[0])
    timing = result["timing"]
    faults = sum(event["state"] in ("fault", "link_fault") for event in result["events"])
    return (
        f"{result['lost_samples']}" + f", in {faults} faults" * bool(faults),
        f"{timing['missed_deadlines']} ({timing['missed_deadlines'] / (seconds * 100):.3%})",
        f"{timing['work_p50_ms']:.2f}, {timing['work_p99_ms']:.2f}",
        f"{timing['late_p50_ms']:.2f}, {timing['late_p99_ms']:.2f}",
        f"{timing['cpu_share']:.1%}",
        "yes" if timing["realtime_priority"] else timing["priority_refusal"] or "not asked for",
    )


def links(seconds: float) -> Iterator[Sequence[str]]:
    yield f"{seconds:g} s with `--log`", *_HEADER
    yield "Serial, 4 kHz", *_run("serial", seconds)
    with process(sys.executable, "-c", "while True: pass"):
        yield "Serial, one core busy", *_run("serial", seconds)
    yield "CAN, 2 kHz", *_run("can", seconds)


@contextmanager
def _two_browsers(address: str) -> Iterator[None]:
    """Headless Chromium on the page, and a client that asks for the plotting script and never reads it."""
    place, stop = urlsplit(address), threading.Event()

    def stall() -> None:
        while not stop.is_set():
            with socket.socket() as stalled:
                stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
                if stalled.connect_ex((place.hostname, place.port)) == 0:
                    stalled.sendall(f"GET /plotly.js HTTP/1.1\r\nHost: {place.netloc}\r\n\r\n".encode())
                stop.wait(9)

    with chromium() as browser:
        browser.new_page().goto(address)
        threading.Thread(target=stall, daemon=True).start()
        try:
            yield
        finally:
            stop.set()


@contextmanager
def _crowd(address: str) -> Iterator[None]:
    """A process that never rests, and two browsers that start and load the page while the loop runs."""
    with (
        process(sys.executable, "-c", "while True: pass"),
        chromium() as first,
        first.browser_type.launch(**launch_options()) as second,
    ):
        for browser in (first, second):
            browser.new_page().goto(address, timeout=0)
        yield


def crowded(seconds: float) -> Iterator[Sequence[str]]:
    """The emulator asks for priority both times, since a real device does not share the PC's cores."""
    yield f"{seconds:g} s over serial with `--log --live`, two browsers and a busy process", *_HEADER
    yield "With priority", *_run("serial", seconds, _crowd)
    yield "With `--no-priority`", *_run("serial", seconds, _crowd, priority=False)


@contextmanager
def _on_core(core: int) -> Iterator[None]:
    """For the processes started meanwhile."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def browsers(seconds: float) -> Iterator[Sequence[str]]:
    cores = os.sched_getaffinity(0)

    @contextmanager
    def apart(address: str) -> Iterator[None]:
        with _on_core(max(cores)), _two_browsers(address):
            yield

    yield f"{seconds:g} s over serial with `--log --live`", *_HEADER
    yield "No browser", *_run("serial", seconds, nullcontext)
    yield "Two browsers, one stalled", *_run("serial", seconds, _two_browsers)
    with _on_core(min(cores)):
        yield "The same, on a core of their own", *_run("serial", seconds, apart)
