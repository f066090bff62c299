import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from detune import simulate
from detune.stores import scenarios
from detune.work.runs.thinning import BUCKETS, Envelope

SHORT = scenarios.text("resonance").replace("duration_s = 10", "duration_s = 4")
EXAMPLES = Path(__file__).parents[3] / "examples"


def test_the_summary_says_what_it_found_and_did_and_writes_no_file(detune, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = detune("simulate")
    assert (result.exit_code, result.stderr, list(tmp_path.iterdir())) == (0, "", [])
    for words in ("578 rad/s", "retuning 15.2 to 24.", "before", "after", "MPa"):
        assert words in result.stdout


def test_help_lists_every_scenario_and_loads_no_heavy_library():
    script = "import sys; from detune.cli import cli\ntry: cli()\nfinally: print('numpy' in sys.modules)"
    for arguments in (["--help"], ["simulate", "--help"]):
        text = subprocess.run(
            [sys.executable, "-c", script, *arguments], capture_output=True, text=True
        ).stdout
        assert text.endswith("False\n")
    cases = "resonance jump wander two-tones straddle too-slow heavy-load "
    cases += "ring-down silence vanishing wrong-model run-up"
    assert set(cases.split()) <= set(text.split())


def test_the_trace_has_a_row_for_each_sample_and_agrees_with_the_json(detune, rig_file, tmp_path):
    result = json.loads(detune("simulate", rig_file(SHORT), "--json", "--csv", tmp_path / "t.csv").stdout)
    with (tmp_path / "t.csv").open() as file:
        header, *rows = csv.reader(file)
    assert ",".join(header) == (
        "time_s,motor_angle_rad,machine_angle_rad,length_mm,stiffness_nm_rad,coupling_torque_nm,stress_mpa,"
        "estimate_rad_s,state,permit"
    )
    time, motor, machine, length, stiffness, torque, stress = np.array([row[:7] for row in rows], float).T
    assert np.array_equal(time, np.arange(16_000) / 4000)
    assert stiffness == pytest.approx(35_437_500 / length**3, rel=1e-9)
    assert torque == pytest.approx(stiffness * (motor - machine), abs=1e-8)
    assert (rows[0][7:], rows[-1][8]) == (["", "starting", "1"], "supercritical")
    assert float(rows[-1][7]) == pytest.approx(578.2, abs=1)
    truth = result["truth"]
    assert truth["peak_stress_mpa"] == pytest.approx(stress.max())
    assert truth["screw_travel_mm"] == pytest.approx(np.abs(np.diff(length)).sum())
    assert truth["rms_dynamic_torque_nm"] == pytest.approx(np.sqrt(np.mean(torque**2)))
    assert truth["time_in_band_s"] == pytest.approx(np.sum(stiffness > 0.3 / 10.03 * 578.2**2 / 2) / 4000)
    assert truth["vibration_after_nm"] == pytest.approx(np.abs(torque[-4000:]).max())


def test_a_seed_repeats_and_another_differs(rig_file):
    first, again, other = (simulate(rig_file(SHORT), seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.frequency_rad_s != other.frequency_rad_s


def test_fixed_stays_and_warns_and_informed_leaves_sooner(rig_file):
    fixed, adaptive, informed = (
        simulate(rig_file(SHORT), policy=p) for p in ("fixed", "adaptive", "informed")
    )
    assert (fixed.truth.screw_travel_mm, fixed.state) == (0, "in_band")
    assert "amplifies" in fixed.warnings[-1]
    assert informed.truth.left_band_s < adaptive.truth.left_band_s
    assert informed.length_mm == pytest.approx(adaptive.length_mm, rel=0.04)


@pytest.mark.parametrize("kind", ["sleeve", "u_spring", "grid"])
def test_a_fixed_coupling_is_watched_and_its_resonance_warned_of(detune, rig_file, kind):
    assert simulate(EXAMPLES / f"{kind}.toml").ok
    text = f'[coupling]\ntype = "{kind}"\n[scenario]\nduration_s = 3\n'
    natural = json.loads(detune("analyze", rig_file(text), "--json").stdout)["natural_frequency_rad_s"]
    tone = f'[[scenario.excitation]]\nside = "motor"\namplitude_nm = 0.05\nfrequency_rad_s = {natural}'
    result = simulate(rig_file(text + tone))
    assert (result.state, result.length_mm, result.moves) == ("in_band", None, 0)


def test_a_fault_exits_with_1_and_is_named(detune, rig_file):
    result = detune("simulate", rig_file(SHORT + '[[scenario.fault]]\nkind = "nan"'), "--json")
    assert (result.exit_code, json.loads(result.stdout)["fault"]) == (1, "nan")


def test_outputs_never_overwrite_the_input_or_each_other(detune, rig_file, tmp_path):
    path = rig_file(SHORT)
    assert detune("simulate", path, "--csv", path).exit_code == 2
    assert detune("simulate", path, "--csv", tmp_path / "a", "--report", tmp_path / "a").exit_code == 2
    assert detune("simulate", "--report", path).exit_code == 2
    assert "does not exist" in detune("simulate", path, "--report", tmp_path / "no" / "a.html").stderr
    assert path.read_text() == SHORT


def test_thinning_keeps_the_peaks_in_bounded_room():
    values, envelope = np.random.default_rng(0).normal(size=1_000_000), Envelope()
    values[[123_456, 999_000]] = 50, -60
    for start in range(0, len(values), 4000):
        envelope.extend(np.arange(start, start + 4000.0), values[start : start + 4000])
    time, kept = envelope.points()
    assert len(kept) <= 2 * BUCKETS + 2
    assert (time[kept.argmax()], kept.max(), time[kept.argmin()], kept.min()) == (123_456, 50, 999_000, -60)
    assert np.array_equal(kept, values[time.astype(int)])


def test_a_trip_drops_the_permit_and_the_interlock_stops_the_machine(detune, rig_file, tmp_path):
    text = "[scenario]\nduration_s = 3\nstart_length_mm = 30\nload_nm = 5\ninterlock_delay_s = 0.05\n"
    text += 'coast_down_s = 1.5\n[[scenario.fault]]\nkind = "overstress"\ntime_s = 1\n'
    assert detune("simulate", rig_file(text), "--csv", tmp_path / "t.csv").exit_code == 1
    time, angle, torque, permit = np.loadtxt(
        tmp_path / "t.csv", delimiter=",", skiprows=1, usecols=(0, 2, 5, -1), unpack=True
    )
    dropped = time[permit == 0][0]
    assert 1 < dropped < 1.1
    assert not permit[time > dropped].any()
    assert torque[(time > dropped) & (time < dropped + 0.05)].mean() > 40
    assert np.abs(torque[-400:]).max() < 0.5
    assert abs(angle[-1] - angle[-400]) < 1e-3
