"""Every command that reads a rig file, with each of its outputs, on a file that holds a calibration."""

import json
from functools import partial

import pytest

from detune.stores import scenarios
from detune.stores.rigfile.changes import changed
from detune.stores.rigfile.loading import load_rig
from detune.stores.rigfile.saving import save_calibration
from detune.work.runs import realtime
from detune.work.runs.timing import Pacer

SAVED = {
    "twist_zero_rad": 0.7,
    "motor_error_rad": [3e-5, -2e-5],
    "machine_error_rad": [-1e-5, 4e-5],
    "encoder_eccentricity_rad": 3e-6,
    "encoder_noise_rad": 2e-6,
    "stiffness": [[10.0, 41000.0, 900.0], [20.0, 5300.0, 90.0], [40.0, 680.0, 11.0]],
    "damping_nms_rad": 0.22,
}
DUTY = {
    "duration_s": 1.5,
    "load_nm": 2,
    "speed_rpm": 1400,
    "excitation": [{"order": 4, "side": "motor", "amplitude_nm": 0.3}],
}


@pytest.fixture(params=["as saved", pytest.param("as measured", marks=pytest.mark.system)])
def commissioned(request, detune, rig_file, monkeypatch, clock):
    monkeypatch.setattr(realtime, "Pacer", partial(Pacer, clock=clock, sleep=clock.sleep))
    if request.param == "as saved":
        save_calibration(path := rig_file(""), SAVED)
    else:
        path = rig_file(scenarios.text("commissioning"))
        for command in (["calibrate"], ["identify", "--yes"]):
            assert detune(*command, path, "--link", "sim", "--save").exit_code == 0
    path.write_text(changed(path.read_text(encoding="utf-8"), {"scenario": DUTY}), encoding="utf-8")
    return path


def test_every_command_gives_its_text_its_json_and_its_files(detune, commissioned, tmp_path):
    log, page, table = tmp_path / "run.mcap", tmp_path / "page.html", tmp_path / "table.csv"
    assert detune("simulate", commissioned, "--log", log).exit_code == 0
    link = "--link", "sim"
    for line, outputs, key in [
        (("analyze", commissioned), ("--report", page), "duty"),
        (
            ("analyze", commissioned, "--length-mm", 15, "--torque-nm", 9, "--frequency-rad-s", 500),
            (),
            "retune",
        ),
        (("simulate", commissioned), ("--report", page, "--csv", table), "fatigue"),
        (("run", commissioned, *link, "--duration", 1), (), "fatigue"),
        (("replay", log), ("--report", page, "--csv", table), "fatigue"),
        (("report", log), ("-o", page), "fatigue"),
        (("estimate", log, "--rig", commissioned), ("--report", page), "length_mm"),
        (("doctor", commissioned, *link), (), "findings"),
        (("move", commissioned, *link, "--length-mm", 6, "--while-turning"), (), "length_mm"),
        (("reset", commissioned, *link), (), "permit"),
        (("design", commissioned), ("--report", page), "fixed"),
    ]:
        page.unlink(missing_ok=True)
        table.unlink(missing_ok=True)
        text, data = detune(*line, *outputs), detune(*line, "--json")
        assert (text.exit_code, data.exit_code) == (0, 0), (line, text.output)
        assert json.loads(data.stdout)[key], line
        assert page.exists() == (page in outputs), line


def test_analyze_uses_the_measured_stiffness(detune, commissioned):
    length, stiffness, _ = load_rig(commissioned).file.calibration.stiffness[1]
    found = json.loads(detune("analyze", commissioned, "--length-mm", length, "--json").stdout)
    assert found["stiffness_nm_rad"] == pytest.approx(stiffness)


def test_new_springs_drop_the_old_ones_curve_and_keep_the_encoders(detune, commissioned):
    before = load_rig(commissioned).file
    assert "removes calibration.stiffness" in " ".join(
        detune("design", commissioned, "--save").stdout.split()
    )
    after = load_rig(commissioned).file
    assert after.calibration.model_dump() == before.calibration.model_dump() | {"stiffness": []}
    assert after.sensors == before.sensors
