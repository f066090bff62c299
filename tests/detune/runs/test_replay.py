"""A replay is open-loop: the screw does what the log says, whatever the rerun commands."""

import json
from dataclasses import replace

import pytest

import detune as api
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from hal.sim import SimRig
from sim.bench import Bench

RESONANCE = "[scenario]\nduration_s = 4\nstart_length_mm = 15.25\n[[scenario.excitation]]\n"
SOFTER = "[control]\nratio = 6\n"


class Reticent(SimRig):
    """A device that does not tell its motor's duty."""

    def read(self):
        reading = super().read()
        return replace(reading, status=replace(reading.status, duty=None))


class Deaf(SimRig):
    def write(self, command):
        super().write(replace(command, duty=0.0))


def replayed(detune, rig_file, tmp_path, kind, other):
    rig = kind(Bench(simulated_world(parse_rig(RESONANCE, "test"))), 100)
    api.run(rig, rig_file(RESONANCE), duration_s=4, log=tmp_path / "log", realtime=False)
    result = detune("replay", tmp_path / "log", "--rig", rig_file(other, "other.toml"), "--json")
    return result.exit_code, json.loads(result.stdout)


@pytest.mark.parametrize("kind", [SimRig, Reticent])
def test_a_screw_that_does_not_follow_other_commands_is_no_fault(detune, rig_file, tmp_path, kind):
    status, result = replayed(detune, rig_file, tmp_path, kind, SOFTER)
    assert result["differing_commands"] > 150
    assert status == 0
    assert not {event["state"] for event in result["events"]} & {"fault", "link_fault"}


def test_a_device_that_ignored_the_logged_commands_is_still_found(detune, rig_file, tmp_path):
    _, result = replayed(detune, rig_file, tmp_path, Deaf, "[screw]\nbraking_time_s = 5")
    assert result["differing_commands"] > 0
    assert any("does not act on commands" in event["reason"] for event in result["events"])
