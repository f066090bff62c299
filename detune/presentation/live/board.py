"""The server's side of the pipe to the run: the newest state, and commands that wait for their answers."""

import asyncio
import json
import time
from collections import deque
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

HISTORY = 600  # states: two minutes
COMMAND_PAUSE_S = 0.05  # between two commands, so that weighing them takes a small share of the ticks
PATIENCE_S = 2.0
_PLOTTED = (
    "duration_s",
    "length_mm",
    "target_mm",
    "natural_frequency_rad_s",
    "peak_torque_nm",
    "mean_torque_nm",
)

Reply = tuple[int, str]  # an HTTP status, and why


class Board:
    def __init__(self, send: Callable[[object], None], clock: Callable[[], float] = time.monotonic) -> None:
        self._send, self._clock = send, clock
        self.now: dict[str, Any] = {}
        self._history: deque[dict[str, Any]] = deque(maxlen=HISTORY)
        self._shown: dict[str, Any] = {}  # what only the page needs
        self._texts: dict[bool, str] = {}
        self._changed = clock()
        self._turn, self._asked = asyncio.Lock(), 0
        self._reply: asyncio.Future[Reply] | None = None

    def post(self, message: dict[str, Any]) -> None:
        """One line from the run."""
        now, waiting = message["state"], not message["state"]["timing"]["ticks"]
        # A loop that has stopped goes stale, though its process has not.
        if waiting or not self.now or now["timing"]["ticks"] != self.now["timing"]["ticks"]:
            self._changed = self._clock()
            tones = [[tone["frequency_rad_s"], tone["presence"]] for tone in now["tones"]]
            self._history.append({key: now[key] for key in _PLOTTED} | {"tones": tones})
        self.now, self._shown, self._texts = now, message["shown"], {}
        for number, status, reason in message["replies"]:
            if number == self._asked and self._reply and not self._reply.done():
                self._reply.set_result((status, reason))

    def text(self, for_the_page: bool) -> str:
        """JSON, which is written once however many ask for it."""
        if for_the_page not in self._texts:
            more = self._shown | {"history": list(self._history)} if for_the_page else {}
            self._texts[for_the_page] = json.dumps(self.now | more)
        return f'{{"age_s": {self._clock() - self._changed:.3f}, {self._texts[for_the_page][1:]}'

    async def command(self, name: str, body: object) -> Reply:
        """One at a time. One that has had to wait long is dropped, and not carried out late."""
        try:
            await asyncio.wait_for(self._turn.acquire(), PATIENCE_S)
        except TimeoutError:
            return HTTPStatus.TOO_MANY_REQUESTS, "Too many commands are waiting, so this one was dropped."
        try:
            self._asked, self._reply = self._asked + 1, asyncio.get_running_loop().create_future()
            self._send([self._asked, name, body])
            return await asyncio.wait_for(self._reply, 2 * PATIENCE_S)
        except TimeoutError:
            return HTTPStatus.SERVICE_UNAVAILABLE, "The controller does not answer. Read its state."
        finally:
            asyncio.get_running_loop().call_later(COMMAND_PAUSE_S, self._turn.release)
