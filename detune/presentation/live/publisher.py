"""Starting the page's server in a process of its own, and feeding it."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from detune.errors import InputError
from detune.presentation.live.snapshot import snapshot
from detune.presentation.text.status_line import repeated
from detune.work.runs.realtime import Run

PERIOD_S = 0.2


@contextmanager
def published(run: Run) -> Iterator[str]:
    """Yields the page's address. The server ends when its input does, so it cannot outlive this process."""
    command = [sys.executable, "-P", "-m", "detune.presentation.live.server"]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    feed, answer = server.stdin, server.stdout
    assert feed is not None
    assert answer is not None

    def publish() -> None:
        if (state := snapshot(run)) is not None:
            feed.write(json.dumps(state).encode() + b"\n")

    try:
        if not (address := answer.readline().decode().strip()):
            raise InputError("--live: the page's server could not listen on 127.0.0.1. Run without --live.")
        with repeated(publish, PERIOD_S):
            yield address
    finally:
        server.kill()
        server.wait()
        for pipe in (feed, answer):
            with suppress(OSError):
                pipe.close()
