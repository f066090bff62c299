import json
import threading
from http.client import HTTPConnection

import pytest

from detune.presentation.live.server import Board, make_server

SNAPSHOT = dict.fromkeys(
    ["duration_s", "length_mm", "target_mm", "natural_frequency_rad_s", "peak_torque_nm", "mean_torque_nm"], 1
) | {"tones": [], "ticks": 1}


@pytest.fixture
def board(clock):
    return Board(clock)


@pytest.fixture
def ask(board):
    with make_server(board) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()

        def request(method, path, **headers):
            connection = HTTPConnection(*server.server_address)
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read()

        assert server.server_address[0] == "127.0.0.1"
        yield request
        server.shutdown()


def test_serves_the_page_and_the_plotting_librarys_own_script(ask):
    assert b'src="plotly.js"' in ask("GET", "/")[1]
    assert b"plotly.js v" in ask("GET", "/plotly.js")[1][:100]


def test_is_read_only_and_answers_only_to_its_own_name(ask):
    assert ask("POST", "/state")[0] == 501
    assert ask("GET", "/state", Host="rebound.example")[0] == 403
    assert ask("GET", "/../server.py")[0] == 404


def test_a_loop_that_has_stopped_ticking_goes_stale_though_snapshots_still_come(ask, board, clock):
    board.post(SNAPSHOT)
    clock.sleep(3)
    board.post(SNAPSHOT)
    assert json.loads(ask("GET", "/state")[1])["age_s"] == 3
    board.post(SNAPSHOT | {"ticks": 2})
    assert json.loads(ask("GET", "/state")[1])["age_s"] == 0
