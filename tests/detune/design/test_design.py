import math
from functools import partial

import pytest

from detune import simulate
from detune.stores.rigfile.loading import load_rig
from tools.campaign.__main__ import main as campaign

MACHINE = "# mine\n[drivetrain]\nmotor_inertia_kgm2 = 0.03\nmachine_inertia_kgm2 = 0.04  # weighed\n"
TONE = "[[scenario.excitation]]\norder = 3\namplitude_nm = [[0, 0], [1, 3]]\n"
STEADY = MACHINE + "[scenario]\nduration_s = 4\nstart_length_mm = 5\nspeed_rpm = 900\nload_nm = 24\n" + TONE
# Springs that are soft enough for the crawl would wind up too far, and stiffer ones resonate at it.
TWO_SPEEDS = f"""{MACHINE}[sensors]
sample_rate_hz = 1000
[scenario]
duration_s = 3600
speed_rpm = [[60, 240], [66, 900]]
load_nm = 24
{TONE}"""
INERTIA = 0.03 * 0.04 / 0.07
RIGID = 3 * 0.03 / 0.07 / math.sqrt(2)


@pytest.fixture
def design(answer):
    return partial(answer, "design")


def test_at_one_speed_a_fixed_coupling_will_do_and_the_saved_file_shows_it(design, rig_file):
    path = rig_file(STEADY)
    found = design(path, "--save")
    assert (found["verdict"], found["adjustable"], found["binds"]) == ("fixed", None, [])
    assert any("no start or stop" in warning for warning in found["warnings"])
    springs = found["fixed"]["coupling"]
    count, pitch, width, thickness, length = (
        springs[name]
        for name in (
            "springs",
            "pitch_diameter_mm",
            "spring_width_mm",
            "spring_thickness_mm",
            "max_length_mm",
        )
    )
    stiffness = 3 * count * pitch**2 * 210_000 * (width * thickness**3 / 12) / (4000 * length**3)
    assert found["share_of_rigid"] == pytest.approx(
        1 / (INERTIA * (90 * math.pi) ** 2 / stiffness - 1), rel=0.1
    )
    assert 24 / stiffness < 0.3

    assert "0.04  # weighed" in path.read_text()
    assert (path.parent / "rig.toml.1.bak").read_text() == STEADY
    result = simulate(path, seed=3)
    assert (result.ok, result.truth.time_in_band_s) == (True, 0)
    assert result.truth.rms_dynamic_torque_nm == pytest.approx(
        found["fixed"]["rms_dynamic_torque_nm"], rel=0.05
    )


@pytest.mark.system
def test_a_crawl_calls_for_the_adjustable_coupling(design, rig_file, tmp_path):
    path = rig_file(TWO_SPEEDS.replace("[1, 3]", "[1, 6]"))
    found = design(path, "--save", "--report", tmp_path / "design.html")
    offer, saved = found["adjustable"], load_rig(path).file
    assert (found["verdict"], offer["holds"]) == ("adjustable", True)
    assert [spell["state"] for spell in offer["schedule"]] == ["subcritical", "supercritical"]
    assert "max_windup_rad binds" in found["binds"][0]
    # The hour is shortened, and each part of it weighed by its real duration.
    assert found["simulated_s"] < 70
    assert offer["fatigue"]["counted_s"] == pytest.approx(3600)
    assert found["rigid"]["rms_dynamic_torque_nm"] == pytest.approx(2 * RIGID, rel=0.01)
    ranges = (60 * 12 + 3540 * 45) / 3600  # in a second
    shafts = found["rigid"]["fatigue"]["equivalent_torque_range_nm"]
    assert shafts == pytest.approx(4 * math.sqrt(2) * RIGID * ranges**0.2, rel=0.01)
    assert found["share_of_rigid"] < 0.4
    assert saved.coupling.model_dump() == offer["coupling"]
    assert (saved.screw.max_speed_mm_s, saved.control.orders) == (offer["screw"]["max_speed_mm_s"], [3])
    assert saved.sensors.encoder_lines == offer["sensors"]["encoder_lines"]
    # Order 3 at 900 rpm twists the springs by 2 mrad at the band's edge, so it is in sight.
    assert (offer["sensors"]["ordinary"], offer["sensors"]["calibrate_first"]) == (True, False)
    page = (tmp_path / "design.html").read_text(encoding="utf-8").rpartition("<body>")[2]
    assert all(words in page for words in ("What to buy", "Lead screw", "arcseconds", "Hz)", "newPlot"))


@pytest.mark.system
def test_a_gain_under_one_per_cent_of_the_load_is_not_worth_a_screw(design, rig_file):
    found = design(rig_file(TWO_SPEEDS))
    assert found["adjustable_at_best_nm"] < 0.6 * found["fixed"]["rms_dynamic_torque_nm"] < 0.24
    assert (found["verdict"], found["negligible_gain"]) == ("fixed", False)
    assert design(rig_file(STEADY.replace("[1, 3]", "[1, 0.5]")))["negligible_gain"]


@pytest.mark.parametrize(("stiffness", "inertia"), [(0.8, 1.1), (1.4, 0.9), (3, 0.9)])
@pytest.mark.system
def test_a_fixed_coupling_holds_at_the_ends_of_its_tolerances(design, rig_file, stiffness, inertia):
    path = rig_file(STEADY + f"[design]\nmax_stiffness_factor = {max(stiffness, 1.4)}\n")
    low, high = design(path, "--save")["fixed"]["share_range"]
    true = f"motor_inertia_factor = {inertia}\nmachine_inertia_factor = {inertia}\n"
    true += f"stiffness_factor = {stiffness}"
    path.write_text(path.read_text().replace("[scenario]", f"[scenario]\n{true}"))
    result = simulate(path, policy="fixed")
    assert (result.fault, result.truth.in_band) == (None, False)
    assert low < result.truth.rms_dynamic_torque_nm / RIGID < high


def test_the_users_limits_are_kept(design, rig_file):
    limits = "[design]\nmax_springs = 5\nmax_spring_length_mm = 47\nmax_outer_diameter_mm = 93\n"
    offer = design(rig_file(f"{STEADY}{limits}max_windup_rad = 0.1"))["fixed"]
    assert offer["coupling"]["springs"] <= 5
    assert offer["coupling"]["max_length_mm"] <= 47
    assert offer["outer_diameter_mm"] <= 93
    assert offer["peak_windup_rad"] <= 0.1


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("load_nm = 24", "load_nm = 1e5", "Raise design.max_outer_diameter_mm"),
        ("speed_rpm = 900", "speed_rpm = [[2, 100], [2, 2900]]", "a gentler ramp"),
    ],
)
def test_when_nothing_can_work_it_says_what_binds_and_saves_nothing(detune, rig_file, old, new, words):
    path = rig_file(text := STEADY.replace(old, new))
    result = detune("design", path, "--save")
    said = " ".join(result.stdout.split())
    assert (result.exit_code, path.read_text()) == (0, text)
    assert all(part in said for part in ("No coupling", words, "Nothing was saved"))


def test_a_tone_that_is_too_slow_gets_a_stiff_coupling_and_the_reason(detune, rig_file):
    said = " ".join(detune("design", rig_file(STEADY.replace("900", "100"))).stdout.split())
    assert all(
        part in said
        for part in ("A stiff fixed coupling", "Order 3 at 100 rpm", "(5.0 Hz)", "kg·m² on the motor")
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MACHINE, "nothing excites this machine"),
        (STEADY + "[design]\nmin_bore_mm = 240", "design.min_bore_mm must be at least 20 under"),
        (STEADY + "[fatigue]\nknee_stress_mpa = 2000", "fatigue.tensile_strength_mpa"),
    ],
)
def test_bad_input_is_refused(detune, rig_file, text, words):
    result = detune("design", rig_file(text), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


@pytest.mark.system
def test_the_check_on_random_machines_passes_a_good_answer_and_fails_a_bad_one(capsys, monkeypatch):
    arguments = ["design", "--first", "2", "--cases", "1", "--jobs", "1"]
    assert campaign(arguments) == 0
    monkeypatch.setattr("tools.campaign.design.judge.BAND_EDGE", 1e3)
    assert campaign(arguments) == 1
    assert "in the band" in capsys.readouterr().out
