"""The live page's server. It reads snapshots from standard input, and has no way to reach the rig."""

import json
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any

HISTORY = 600  # snapshots: two minutes
STALLED_S = 10.0  # a browser that takes no data for this long is dropped
NICE = 5  # serving a page yields to the loop, also where that has no real-time priority
_PLOTTED = (
    "duration_s",
    "length_mm",
    "target_mm",
    "natural_frequency_rad_s",
    "peak_torque_nm",
    "mean_torque_nm",
)
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; "
        "img-src data: blob:; frame-ancestors 'none'"
    ),
}


class Board:
    """The newest snapshot, how old it is, and the recent past."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._now: dict[str, Any] | None = None
        self._history: deque[dict[str, Any]] = deque(maxlen=HISTORY)
        self._changed = clock()

    def post(self, snapshot: dict[str, Any]) -> None:
        with self._lock:
            if self._now and snapshot["ticks"] == self._now["ticks"]:
                return  # the loop has stopped, though its process has not
            self._now, self._changed = snapshot, self._clock()
            tones = [[tone["frequency_rad_s"], tone["presence"]] for tone in snapshot["tones"]]
            self._history.append({key: snapshot[key] for key in _PLOTTED} | {"tones": tones})

    def read(self) -> bytes:
        with self._lock:
            state = {"now": self._now, "age_s": self._clock() - self._changed, "history": list(self._history)}
        return json.dumps(state).encode()


def make_server(board: Board) -> ThreadingHTTPServer:
    """On a free port of the loopback address."""
    pages = {
        "/": ("text/html", (files("detune.presentation.live") / "page.html").read_bytes),
        "/page.js": ("text/javascript", (files("detune.presentation.live") / "page.js").read_bytes),
        "/plotly.js": ("text/javascript", (files("plotly") / "package_data" / "plotly.min.js").read_bytes),
        "/state": ("application/json", board.read),
    }

    class Handler(BaseHTTPRequestHandler):
        timeout = STALLED_S

        def do_GET(self) -> None:
            # Another site's script could reach this port under a name of its own that resolves here.
            if self.headers["Host"] not in (
                f"127.0.0.1:{server.server_port}",
                f"localhost:{server.server_port}",
            ):
                self.send_error(HTTPStatus.FORBIDDEN, "Open the address that detune printed")
                return
            if (page := pages.get(self.path.partition("?")[0])) is None:
                self.send_error(HTTPStatus.NOT_FOUND)
                return
            body = page[1]()
            self.send_response(HTTPStatus.OK)
            described = {"Content-Type": f"{page[0]}; charset=utf-8", "Content-Length": str(len(body))}
            for name, value in (_HEADERS | described).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            """Standard error belongs to the run."""

    class Server(ThreadingHTTPServer):
        def handle_error(self, request: object, client_address: object) -> None:
            if not isinstance(sys.exception(), OSError):  # a browser that has gone away is no error
                sys.excepthook(*sys.exc_info())

    server = Server(("127.0.0.1", 0), Handler)
    return server


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which then ends this
    if sys.platform != "win32":
        os.nice(NICE)
    board = Board()
    server = make_server(board)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(f"http://127.0.0.1:{server.server_port}", flush=True)
    for line in sys.stdin.buffer:
        if line.endswith(b"\n"):
            board.post(json.loads(line))


if __name__ == "__main__":
    main()
