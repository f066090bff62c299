"""The log of a run that was killed."""

import json
import subprocess

import pytest

from hil.benches import DETUNE

pytestmark = pytest.mark.plant


def test_a_killed_runs_log_lacks_at_most_a_second_and_replays_exactly(start, tmp_path):
    bench = start("start_length_mm = 15.246\n[[scenario.excitation]]")
    process, relay = bench.launch("run", "--log", tmp_path / "run.mcap"), bench.relay
    relay.wait(lambda: relay.first_drive is not None and relay.time > relay.first_drive + 3)
    lasted = relay.time - relay.first_drive
    process.kill()
    process.wait()
    replay = subprocess.run(
        [*DETUNE, "replay", tmp_path / "run.mcap", "--json"], capture_output=True, check=False
    )
    result = json.loads(replay.stdout)
    assert result["duration_s"] > lasted - 1
    assert (result["moves"] > 0, result["differing_commands"]) == (True, 0)
    assert any("cut short" in warning for warning in result["warnings"])
