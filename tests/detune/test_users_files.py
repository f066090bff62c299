"""No output costs a user a file, through a command or through the API."""

import errno
import os
import re

import pytest

import detune as api
from detune.stores import output
from detune.stores.rigfile.saving import save_calibration

BRIEF = "[scenario]\nduration_s = 0.3\n"
RECORDING = "time_s,motor_angle_rad,machine_angle_rad\n0,0,0\n"


@pytest.mark.parametrize("keyword", ["csv", "report", "log"])
@pytest.mark.parametrize("name", ["rig.toml", "link", "run.mcap", "measured.csv", "rig.toml.1.bak"])
def test_no_output_replaces_another_kind_of_file(detune, rig_file, tmp_path, keyword, name):
    rig = rig_file(BRIEF)
    os.link(rig, tmp_path / "link")
    api.simulate(rig, log=tmp_path / "run.mcap")
    (tmp_path / "measured.csv").write_text(RECORDING)
    save_calibration(rig, {"damping_nms_rad": 0.3})
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(api.InputError, match=f"{re.escape(name)} exists"):
        api.simulate(rig, **{keyword: tmp_path / name})
    assert detune("simulate", rig, f"--{keyword}", tmp_path / name).exit_code == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_earlier_output_of_the_same_kind_is_replaced(rig_file, tmp_path):
    files = {"csv": tmp_path / "a.csv", "report": tmp_path / "a.html"}
    api.simulate(rig_file(BRIEF), **files)
    before = [path.read_bytes() for path in files.values()]
    api.simulate(rig_file(BRIEF + "load_nm = 3"), **files)
    assert [path.read_bytes() != old for path, old in zip(files.values(), before, strict=True)] == [
        True,
        True,
    ]


def test_two_outputs_cannot_share_a_name(rig_file, tmp_path):
    with pytest.raises(api.InputError, match="named twice"):
        api.simulate(rig_file(BRIEF), csv=tmp_path / "a", report=tmp_path / "a")


@pytest.mark.parametrize("keyword", ["csv", "report", "save"])
def test_a_full_disk_leaves_every_file_as_it_was(rig_file, tmp_path, monkeypatch, keyword):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def write():
        if keyword == "save":
            return save_calibration(rig, {"damping_nms_rad": 0.3})
        return api.simulate(rig, **{keyword: tmp_path / "earlier"})

    rig = rig_file(BRIEF)
    write()
    rig_file(BRIEF + "load_nm = 3")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(output.os, "fsync", full)
    with pytest.raises(api.InputError, match="No space left"):
        write()
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_running_out_of_memory_is_a_message(detune, monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr("detune.api.runs.simulate_rig", exhausted)
    result = detune("simulate")
    assert (result.exit_code, "not enough memory" in result.stderr) == (2, True)
