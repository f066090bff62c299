"""Starting the serving process, feeding it the run's state, and passing its commands to the run."""

import json
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import partial
from http import HTTPStatus
from typing import IO

from controller import Answer
from detune.errors import InputError
from detune.presentation.live.snapshot import snapshot
from detune.work.runs.background import repeated
from detune.work.runs.priority import HELPER_PREFIX
from detune.work.runs.realtime import Run
from detune.work.runs.requests import parse_request

PERIOD_S = 0.2


@dataclass(frozen=True)
class Doors:
    port: int | None = None  # of the page and the API; zero for any that is free
    token: str | None = None
    modbus: tuple[str, int] | None = None
    modbus_commands: bool = False


class _Pipe:
    def __init__(self, run: Run, doors: Doors, feed: IO[bytes]) -> None:
        self._run, self._doors, self._feed = run, doors, feed
        self._replies: deque[tuple[int, int, str]] = deque()
        self.replied = threading.Event()

    def send(self, message: object) -> None:
        self._feed.write(json.dumps(message).encode() + b"\n")
        self._feed.flush()

    def publish(self) -> None:
        """A reply goes with a state that is no older, so a client that reads next sees what it has done."""
        replies = [self._replies.popleft() for _ in range(len(self._replies))]
        state, shown = snapshot(self._run)
        self.send(
            {"state": state, "shown": shown | {"commands": bool(self._doors.token)}, "replies": replies}
        )

    def listen(self, commands: IO[bytes]) -> None:
        for number, name, body in (json.loads(line) for line in commands if line.endswith(b"\n")):
            try:
                self._run.ask(parse_request(name, body, self._run.sheet), partial(self._answer, number))
            except InputError as error:
                self._reply(number, HTTPStatus.UNPROCESSABLE_ENTITY, str(error))

    def _answer(self, number: int, answer: Answer) -> None:
        self._reply(number, HTTPStatus.OK if answer.taken else HTTPStatus.CONFLICT, answer.reason)

    def _reply(self, number: int, status: int, reason: str) -> None:
        self._replies.append((number, status, reason))
        self.replied.set()


@contextmanager
def published(run: Run, doors: Doors) -> Iterator[str | None]:
    """Yields the page's address. The server ends when its input does, so it cannot outlive this process."""
    command = [sys.executable, "-P", "-m", "detune.presentation.live.server"]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert server.stdin is not None
    assert server.stdout is not None
    pipe = _Pipe(run, doors, server.stdin)
    listener = threading.Thread(
        target=pipe.listen, args=[server.stdout], name=f"{HELPER_PREFIX}commands", daemon=True
    )
    try:
        pipe.send(asdict(doors))
        pipe.publish()
        started = json.loads(
            server.stdout.readline() or '{"error": "The live page\'s server did not start."}'
        )
        if "error" in started:
            raise InputError(started["error"])
        listener.start()
        with repeated(pipe.publish, PERIOD_S, pipe.replied):
            yield started["address"]
    finally:
        server.kill()
        server.wait()
        if listener.ident:
            listener.join()
        for stream in (server.stdin, server.stdout):
            with suppress(OSError):
                stream.close()
