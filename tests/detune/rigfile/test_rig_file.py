import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detune import InputError
from detune.stores.rigfile.couplings import COUPLING_TABLES
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig, parse_rig
from detune.stores.rigfile.schema import RigFile
from detune.stores.rigfile.world import simulated_world

TONE = "[[scenario.excitation]]\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[coupling]\nspring = 4", "coupling.spring is not a known key. Did you mean springs?"),
        ("[controll]", "Did you mean control?"),
        ("ratio = 2", "belongs under [control]"),
        ("[drivetrain]\ndamping_nms_rad = nan", "drivetrain.damping_nms_rad"),
        ("[scenario]\nload_nm = [[0, inf]]", "scenario.load_nm"),
        ("[drivetrain]\nmotor_inertia_kgm2 = -0.03", "drivetrain.motor_inertia_kgm2"),
        ('[drivetrain]\nmotor_inertia_kgm2 = "0.03"', "drivetrain.motor_inertia_kgm2"),
        ("[control]\nratio = 1.4142135623730951", "control.ratio"),
        ("[control]\norders = [0]", "control.orders[1]"),
        ("[scenario]\nstart_length_mm = 106", "scenario.start_length_mm"),
        ("[coupling]\nmin_length_mm = 200", "min_length_mm"),
        ('[coupling]\ntype = "rubber"', "coupling.type"),
        ("[scenario]\nspeed_rpm = [[2, 100], [1, 200]]", "scenario.speed_rpm"),
        (TONE + "frequency_rad_s = 12567", "scenario.excitation[1].frequency_rad_s"),
        (TONE + TONE + "order = 81", "scenario.excitation[2].order"),
        (TONE + "order = 2\nfrequency_rad_s = 9", "keep one"),
        ("[scenario.excitation]\norder = 2", "double brackets"),
        ('[[scenario.fault]]\nkind = "fire"', "scenario.fault[1].kind"),
        ("[calibration]\nstiffness = [[10, 5, 1], [20, 6, 1]]", "calibration.stiffness"),
        ("[drivetrain]\nmotor_inertia_kgm2 = 1e-9", "slip of units"),
        ("[scenario]\nthird_inertia_share = 0.5", "needs third_shaft_stiffness_nm_rad"),
        ("[scenario]\nencoder_line_error_rad = 1e-5", "needs encoder_lines"),
        ('[scenario]\ndrive = "governor"\ndrive_lag_s = 0.5', "governor_bandwidth_rad_s must be under 8"),
        ('[coupling]\ntype = "grid"\n[scenario]\ndrive = "mains"', "only between two free inertias"),
        ("format = 2", "upgrade detune"),
        ("[control]\nratio = 2,5", "line 2"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_file_and_the_key(detune, rig_file, text, words):
    result = detune("simulate", rig_file(text), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert "rig.toml" in result.stderr


def test_a_misspelt_scenario_gets_a_suggestion(detune):
    assert "Did you mean run-up?" in detune("simulate", "runup").stderr


@pytest.mark.parametrize("kind", COUPLING_TABLES)
def test_init_writes_the_defaults_and_they_simulate(detune, tmp_path, kind):
    path = tmp_path / "new.toml"
    assert detune("init", path, "--type", kind).exit_code == 0
    needed = "stiffness_nm_rad = 120000\npermissible_torque_nm = 100\n" * (kind == "linear")
    default = parse_rig(f'[coupling]\ntype = "{kind}"\n{needed}{TONE}', "default").file
    written = load_rig(path).file
    assert vars(written.coupling) == vars(default.coupling)
    assert written.model_dump(exclude={"coupling"}) == default.model_dump(exclude={"coupling"})
    path.write_text(path.read_text().replace("duration_s = 10", "duration_s = 1"))
    assert json.loads(detune("simulate", path, "--json").stdout)["fault"] is None


def test_init_never_overwrites(detune, rig_file):
    path = rig_file("# mine")
    assert detune("init", path).exit_code == 2
    assert path.read_text() == "# mine"


def test_the_data_sheet_does_not_depend_on_the_scenario():
    assert data_sheet(load_rig("wrong-model")) == data_sheet(load_rig("resonance"))


KEYS = [
    (table, key)
    for table, field in RigFile.model_fields.items()
    for key in getattr(type(field.default), "model_fields", ())
]
values = st.recursive(
    st.floats().map(repr) | st.integers().map(str) | st.sampled_from(['"x"', "true", "{}", "1979-05-27"]),
    lambda inner: st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]"),
    max_leaves=6,
)


@given(st.text() | st.dictionaries(st.sampled_from(KEYS), values, max_size=3))
def test_any_file_is_read_or_refused_with_a_message(content):
    if isinstance(content, dict):
        content = "\n".join(f"{table}.{key} = {value}" for (table, key), value in content.items())
    message = "any.toml"
    try:
        rig = parse_rig(content, "any.toml")
        assert data_sheet(rig).tick > 0
        simulated_world(rig)
    except InputError as error:
        message = str(error)
    assert message.startswith("any.toml")


DISC = "[[drivetrain.machine_side]]\nstiffness_nm_rad = 1e4\ninertia_kgm2 = 1\n"


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ('[screw]\ntype = "ball"', "Remove it"),
        ("[screw]\nratio = 5", "Remove it"),
        ("[drivetrain]\nfriction = 0.1", "Remove it"),
        ("[control]\nduration_s = 5", "Remove it"),
        ("[screw]\nmin_speed_mm_s = 1", "Remove it"),
        ("[drivetrain]\ninertia_kgm2 = 1", "It describes a further disc"),
        ("[drivetrain]\ngear_ratio = 3", "It describes a further disc, under [[drivetrain.machine_side]]"),
        (DISC + "inertia = 1", "Did you mean inertia_kgm2?"),
        (DISC + "stiffness_nm_deg = 1", "Did you mean stiffness_nm_rad?"),
        (DISC + "efficiency = 1", "A disc has the keys name, gear_ratio,"),
        ("[drivetrain]\nload_nm = 1\n[scenario]\nload_nm = 2", "Remove it"),
        ("[drivetrain]\nload_nm = 1", "It belongs under [scenario]."),
        ("[design]\nmax_length_mm = 90", "Did you mean max_spring_length_mm?"),
        ("[scenario]\namplitude_nm = 1", "It belongs under [[scenario.excitation]]."),
        ("[scenario]\nformat = 1", "It belongs at the top"),
        ("[coupling]\nteeth = 20", 'It is a key of type = "grid".'),
        ("[coupling]\nthickness_mm = 2", "Did you mean spring_thickness_mm?"),
        ("[control]\norder = 2", "Did you mean orders?"),
        ("[scenario]\nspede_rpm = 2", "Did you mean speed_rpm?"),
        (TONE + "frequency_hz = 50", "Did you mean frequency_rad_s? Mind its unit."),
    ],
)
def test_the_hint_for_an_unknown_key_is_right_or_absent(text, hint):
    with pytest.raises(InputError) as refusal:
        parse_rig(text, "rig.toml")
    assert f"is not a known key. {hint}" in str(refusal.value)
