"""`detune commission`, on simulated rigs. The emulator's turn is in tests/detune/live."""

import json

import pytest

from detune import calibrate
from detune.stores.rigfile.loading import load_rig
from detune.work.commissioning import procedure
from detune.work.commissioning.operators import SimulatedOperator
from detune.work.device.connect import make_rig

RIG = """# my rig
[drivetrain]
machine_inertia_kgm2 = 0.3
[sensors]
encoder_eccentricity_rad = 1e-4
[scenario]
stiffness_factor = 1.3
twist_offset_rad = 0.4
load_nm = 5
[[scenario.excitation]]
side = "motor"
order = 4
amplitude_nm = 0.5
"""


@pytest.fixture(autouse=True)
def _briefly(monkeypatch):
    monkeypatch.setattr(procedure, "RUN_S", 10.0)
    monkeypatch.setattr(procedure, "STEPS", procedure.stiffness.Steps(25, 50, 2, 5.0))


def test_a_rehearsal_changes_no_file_and_reports_the_vibration(detune, rig_file, tmp_path):
    result = detune("commission", rig := rig_file(RIG), "--link", "sim", "--json", "--report", tmp_path / "a")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["accepted"], rig.read_text()) == (0, True, RIG)
    assert {path.name for path in tmp_path.iterdir()} == {"rig.toml", "a"}
    # A rigid coupling passes 0.3/0.33 of 0.5 N·m, and one at r = 2 a third of that.
    assert found["vibration_before_nm"] == pytest.approx(0.5 * 0.3 / 0.33 / 2**0.5, rel=0.15)
    assert found["vibration_after_nm"] < 0.4 * found["vibration_before_nm"]
    assert found["date"][:10] in (tmp_path / "a").read_text(encoding="utf-8")


def test_a_coupling_with_next_to_no_travel_as_design_saves_a_fixed_one(detune, rig_file, monkeypatch):
    monkeypatch.setattr(procedure, "STEPS", procedure.stiffness.Steps(None, None, 5, 5.0))
    rig = rig_file(RIG + "[coupling]\nmin_length_mm = 29.9\nmax_length_mm = 30\n")
    assert json.loads(detune("commission", rig, "--link", "sim", "--json").stdout)["accepted"]


def test_a_real_one_saves_each_step_and_resumes_where_it_stopped(rig_file, tmp_path):
    path, asked = rig_file(RIG), []
    backend = make_rig("sim", load_rig(path))

    class Person(SimulatedOperator):
        def figure(self, question, default):
            return 2.0

        def begin(self, task, words="", confirm=True):
            asked.append(task)
            if asked == ["rest", "rest", "slow", "fast", "steps"]:
                raise KeyboardInterrupt
            return super().begin(task)

    def commission():
        rig = load_rig(path)
        guide = procedure.Commissioning(
            rig, path, "a link", backend, Person(backend.bench, rig), False, print
        )
        return guide.carry_out(tmp_path / "log")

    assert (commission().finished, commission().accepted) == (False, True)
    assert asked[5:] == ["steps", "work"]
    file = load_rig(path).file
    assert (file.drivetrain.peak_torque_nm, file.calibration.twist_zero_rad) == pytest.approx(
        (2, 0.4), abs=1e-5
    )
    assert file.calibration.stiffness[0][1] == pytest.approx(1.3 * 35_437_500 / 25**3, rel=0.03)
    assert (path.read_text().count("# my rig"), [*tmp_path.glob("*.progress")]) == (1, [])


def test_a_calibration_rides_out_a_lost_link(rig_file):
    world = "[scenario]\ntwist_offset_rad = 0.4\nspeed_rpm = [[6, 937], [9, 1437]]\nduration_s = 30\n"
    path = rig_file("[drivetrain]\nmachine_inertia_kgm2 = 0.3\n" + world)
    rig = make_rig("sim", load_rig(path))
    read, said = rig.read, []

    def cut_for_three_seconds():
        reading = read()
        return type(reading)(None) if 10 < rig.bench.time < 13 else reading

    rig.read = cut_for_three_seconds
    found = calibrate(rig, path, duration_s=30, say=said.append)
    assert (found.speeds_rpm, found.twist_zero_rad) == (
        pytest.approx((937, 1437), abs=1),
        pytest.approx(0.4, abs=1e-5),
    )
    assert any("link was lost" in words for words in said)
