"""The memory, and logs in parts."""

import json
import shutil
from dataclasses import replace
from functools import partial

import pytest

from controller.estimator.posterior import Posterior
from detune import InputError, simulate
from detune.stores.logs.parts import LogPlace
from detune.stores.memory import from_text
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig
from vibration.steps import finish

RIG = """
[drivetrain]
motor_inertia_kgm2 = 0.02
machine_inertia_kgm2 = 0.15
[sensors]
encoder_lines = 2048
encoder_eccentricity_rad = 2.5e-4
encoder_error_rad = 1.5e-4
[scenario]
drive = "mains"
duration_s = 12
speed_rpm = 1500
load_nm = 10
start_length_mm = {start}
[[scenario.excitation]]
side = "motor"
order = 4
amplitude_nm = [[0, 0], [0.3, {torque}]]
"""


@pytest.fixture(scope="module")
def yesterdays(tmp_path_factory):
    folder = tmp_path_factory.mktemp("yesterday")
    (folder / "rig.toml").write_text(RIG.format(start=17.5, torque=0.6))
    return simulate(folder / "rig.toml", memory=folder / "memory.json"), folder / "memory.json"


@pytest.fixture
def memory(yesterdays, tmp_path):
    return shutil.copy(yesterdays[1], tmp_path / "memory.json")


def probes(result):
    return sum(event.state == "retuning" and event.reason.startswith("measuring") for event in result.events)


def test_a_second_day_needs_no_probing_move_and_replays_exactly(
    yesterdays, memory, rig_file, tmp_path, answer
):
    today = simulate(rig_file(RIG.format(start=17.5, torque=0.6)), memory=memory, log=tmp_path / "log")
    assert (probes(yesterdays[0]) > 0, probes(today), today.state) == (True, 0, "supercritical")
    assert today.truth.rms_dynamic_torque_nm < 0.8 * yesterdays[0].truth.rms_dynamic_torque_nm
    assert answer("replay", tmp_path / "log")["differing_commands"] == 0


def test_an_order_of_yesterday_is_isolated_although_the_encoders_mask_it(memory, rig_file):
    stiff = rig_file(RIG.format(start=5, torque=0.6))
    assert simulate(stiff).moves == 0
    assert simulate(stiff, memory=memory).truth.ratios[0] > 1.8


def test_a_far_stronger_order_than_yesterdays_is_not_crossed(memory, rig_file):
    today = simulate(rig_file(RIG.format(start=5, torque=15)), memory=memory)
    assert (today.ok, today.truth.peak_stress_mpa < 800, today.truth.ratios[0] < 1) == (True, True, True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda x: x[: len(x) // 2],
        lambda x: b"",
        lambda x: x.replace(b'"slack": 0', b'"slack": 1'),
        lambda x: b"\xff[]",
    ],
    ids=["cut", "empty", "a digit", "another file"],
)
def test_a_damaged_memory_is_set_aside_and_not_trusted(memory, rig_file, damage):
    memory.write_bytes(damaged := damage(memory.read_bytes()))
    today = simulate(rig_file(RIG.format(start=5, torque=0.6).replace("= 12", "= 2")), memory=memory)
    assert (today.moves, memory.with_suffix(".json.1.aside").read_bytes()) == (0, damaged)
    assert "is damaged" in today.warnings[0]


def test_another_couplings_memory_is_set_aside(memory, rig_file):
    other = RIG.format(start=5, torque=0.6).replace("= 12", "= 2") + "[coupling]\nsprings = 8"
    assert "another [coupling]" in simulate(rig_file(other), memory=memory).warnings[0]


def test_a_later_format_and_the_rig_file_are_refused_and_left_alone(memory, rig_file):
    memory.write_text(later := json.dumps({"detune_memory": 2}))
    for path, cause in (memory, "later release"), (rig_file(""), "is the rig file"):
        with pytest.raises(InputError, match=cause):
            simulate(rig_file(""), memory=path)
    assert memory.read_text() == later


def test_a_folder_takes_a_new_log_for_each_start_and_its_parts_replay_exactly(
    rig_file, tmp_path, answer, monkeypatch
):
    monkeypatch.setattr(LogPlace, "of", partial(LogPlace.of, part_mb=0.1))
    rig, folder = rig_file(RIG.format(start=17.5, torque=0.6).replace("= 12", "= 4")), f"{tmp_path}/logs/"
    simulate(rig, log=folder)
    parts = sorted((tmp_path / "logs").iterdir())
    replays = [answer("replay", part) for part in parts]
    assert len(parts) > 2
    assert [sum(replay[key] for replay in replays) for key in ("ticks", "differing_commands")] == [400, 0]
    simulate(rig, log=folder)
    assert len([*(tmp_path / "logs").glob("*_0001.mcap")]) == 2


def test_only_old_parts_are_ever_deleted(tmp_path):
    names = ["notes.mcap", *(f"detune-20270101T000000Z_{n:04}.mcap" for n in (1, 2, 3))]
    for name in names:
        (tmp_path / name).touch()
    LogPlace.of(tmp_path, keep=2).prune()
    assert {path.name for path in tmp_path.iterdir()} == {names[0], *names[2:]}


@pytest.mark.parametrize("changed", [False, True])
def test_one_order_that_reads_otherwise_sets_all_of_the_memory_aside(changed, memory, rig_file):
    """Stiffer springs may show in a faint order alone."""
    rig = load_rig(rig_file(RIG.format(start=17.5, torque=0.6)))
    found = from_text(memory.read_text())
    posterior = Posterior(data_sheet(rig), (found.series, found.evidence))
    for order in 4, 7:
        series = next(each for each in found.series if each.order == order)
        twist, mean = (row := series.rows[0]).phasors
        row = row._replace(time=1.0, phasors=(twist + 1e-4 * (changed and order == 7), mean))
        posterior.table.add(order, replace(series, rows=(row,)))
    finish(posterior.update(1.0))
    assert posterior.table.open[4].rows[0].is_recalled != changed
