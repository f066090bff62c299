"""The serving process's parts, with the run stood in for."""

import asyncio
import json
import struct
from pathlib import Path

import pytest
from aiohttp.test_utils import TestClient, TestServer

from controller import FaultName, State
from detune.presentation.live import modbus
from detune.presentation.live.board import Board
from detune.presentation.live.snapshot import snapshot
from detune.presentation.live.web import application
from detune.stores.rigfile.loading import load_rig
from detune.work.runs.realtime import Run

KEY = {"Authorization": "Bearer secret"}


def message(ticks=1, replies=()):
    state, shown = json.loads(json.dumps(snapshot(Run(load_rig(None), "a rig"))))
    state["timing"]["ticks"] = ticks
    return {"state": state, "shown": shown, "replies": replies}


@pytest.fixture
def sent():
    return []


@pytest.fixture
def board(clock, sent):
    def take(command):
        sent.append(command[1:])
        board.post(message(replies=[(command[0], 200, "taken")]))

    board = Board(take, clock)
    board.post(message())
    return board


def ask(board, method, path, token="secret", **options):
    async def request():
        async with TestClient(TestServer(application(board, token))) as client:
            response = await client.request(method, path, **options)
            return response.status, await response.read()

    return asyncio.run(request())


def test_serves_the_page_and_the_plotting_librarys_own_script(board):
    assert b'src="plotly.js"' in ask(board, "GET", "/")[1]
    assert b"plotly.js v" in ask(board, "GET", "/plotly.js")[1][:100]
    assert ask(board, "GET", "/../server.py")[0] == 404


@pytest.mark.parametrize(
    ("token", "headers", "status"),
    [
        (None, KEY, 403),
        ("secret", {}, 401),
        ("secret", {"Authorization": "Bearer secre"}, 401),
        ("secret", KEY | {"Origin": "http://elsewhere.example"}, 403),
        ("secret", KEY | {"Host": "rebound.example"}, 403),
        ("secret", KEY, 200),
    ],
)
def test_a_command_needs_the_token_and_this_site(board, sent, token, headers, status):
    assert ask(board, "POST", "/api/mode", token, headers=headers, json={"mode": "hold"})[0] == status
    assert sent == [["mode", {"mode": "hold"}]] * (status == 200)


def test_a_body_that_is_no_json_goes_no_further(board, sent):
    assert (ask(board, "POST", "/api/mode", headers=KEY, data="mode=hold")[0], sent) == (400, [])


def test_a_loop_that_has_stopped_ticking_goes_stale_though_states_still_come(board, clock):
    clock.sleep(3)
    board.post(message())
    assert json.loads(board.text(False))["age_s"] == 3
    board.post(message(ticks=2))
    assert json.loads(board.text(False))["age_s"] == 0


def exchange(board, *writes, commands=True):
    """What comes back for each of these bytes, on one connection."""

    async def talk():
        server, replies = modbus.Server(board, ("127.0.0.1", 0), commands), []
        await server.listen()
        reader, writer = await asyncio.open_connection(*server.transport.sockets[0].getsockname())
        for data in writes:
            writer.write(data)
            replies.append(await reader.read(300))
        writer.close()
        await server.shutdown()
        return replies

    return asyncio.run(talk())


def write(address, value):
    return struct.pack(">HHHBBHH", 1, 0, 6, 1, 6, address, value)


def test_modbus_is_read_only_without_its_flag(board, sent):
    assert (exchange(board, write(100, 2), commands=False)[0][7:], sent) == (b"\x86\x01", [])


def test_a_plc_that_writes_its_reset_in_every_cycle_resets_once(board, sent):
    exchange(board, write(100, 5), write(100, 5), write(100, 0), write(100, 5))
    assert sent == [["reset", {}]] * 2


def test_a_web_page_cannot_post_a_modbus_frame(board, sent):
    assert (exchange(board, b"POST / HTTP/1.1\r\n\r\n" + write(100, 2)), sent) == ([b""], [])


def test_every_state_and_fault_has_the_code_that_the_manual_gives():
    manual = (Path(__file__).parents[3] / "docs" / "operating.md").read_text(encoding="utf-8")
    assert ({*modbus.STATES}, {*modbus.FAULTS} - {None}) == ({*State}, {*FaultName})
    for names in modbus.STATES, modbus.MODES, modbus.FAULTS:
        assert ", ".join(f"{code} `{name}`" for code, name in enumerate(names) if name) in manual
    assert ", ".join(f"{modbus.FIRST_FLOAT + 2 * n} `{key}`" for n, key in enumerate(modbus.FLOATS)) in manual
