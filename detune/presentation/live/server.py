"""The serving process. It talks to the run in lines of JSON on its standard streams, and ends when they do.

The first line in has the options, and the first line out the page's address or else what went wrong.
"""

import asyncio
import json
import logging
import os
import signal
import sys
from typing import Any

from aiohttp import web

from detune.presentation.live.board import Board
from detune.presentation.live.web import application

NICE = 5  # serving yields to the loop, also where that has no real-time priority


def _send(message: object) -> None:
    print(json.dumps(message), flush=True)


async def _listen(board: Board, options: dict[str, Any]) -> dict[str, str | None]:
    address = None
    if options["port"] is not None:
        runner = web.AppRunner(application(board, options["token"]), access_log=None)
        await runner.setup()
        try:
            await web.TCPSite(runner, "127.0.0.1", options["port"]).start()
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            return {"error": f"--port {options['port']}: {cause}. Is detune running already? Choose another."}
        address = f"http://127.0.0.1:{runner.addresses[0][1]}"
    if options["modbus"]:
        try:
            from detune.presentation.live.modbus import Server
        except ImportError:
            return {"error": '--modbus needs pymodbus. In detune\'s folder, run `pip install ".[modbus]"`.'}
        host, port = options["modbus"]
        if not await Server(board, (host, port), options["modbus_commands"]).listen():
            return {
                "error": (
                    f"--modbus {host}:{port} cannot be served. Give an address of this PC, and a free port."
                )
            }
    return {"address": address}


async def _serve() -> None:
    async def receive() -> Any:
        line = await asyncio.to_thread(sys.stdin.buffer.readline)
        return json.loads(line) if line.endswith(b"\n") else None

    options, board = await receive(), Board(_send)
    if first := options and await receive():
        board.post(first)
        _send(await _listen(board, options))
    while message := await receive():
        board.post(message)


if __name__ == "__main__":
    for ending in signal.SIGINT, signal.SIGTERM:  # they are for the run, which then ends this
        signal.signal(ending, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(NICE)
    logging.disable()  # standard error belongs to the run
    asyncio.run(_serve())
