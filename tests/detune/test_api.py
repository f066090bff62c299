"""`detune.estimate`, `analyze` and `design`, as a user's script calls them."""

import dataclasses
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

import detune as api

TIME = np.arange(8000) / 2000
SPEED = 157 + 0.5 * np.sin(578 * TIME) + np.random.default_rng(0).normal(0, 0.01, len(TIME))


@pytest.mark.parametrize(
    "signal",
    [{"speed": SPEED}, {"speed": SPEED.tolist()}, {"motor_angle": np.cumsum(SPEED) / 2000 % math.tau}],
    ids=["array", "list", "wrapped angle"],
)
def test_arrays_give_the_tone_that_went_in_and_are_left_as_they_were(signal):
    before = pickle.dumps(signal)
    (tone,) = api.estimate(time=TIME, **signal).tones
    assert (tone.frequency_rad_s, tone.amplitude_rad_s) == pytest.approx((578, 0.5), rel=0.01)
    assert pickle.dumps(signal) == before


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"time": TIME}, "one-dimensional arrays"),
        ({"time": TIME, "speed": [SPEED, SPEED]}, "one-dimensional arrays"),
        ({"time": TIME, "speed": SPEED[:-5]}, "7995"),
        ({"time": TIME[::-1], "speed": SPEED}, "backwards"),
        ({"path": "run.csv", "speed": SPEED}, "either a file"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(arrays, cause):
    with pytest.raises(api.InputError, match=cause):
        api.estimate(**arrays)


def test_a_result_is_its_commands_json(answer, tmp_path):
    np.savetxt(
        path := tmp_path / "a.csv", np.c_[TIME, SPEED], delimiter=",", header="time,speed", comments=""
    )
    assert api.estimate(path).to_dict() == answer("estimate", path)
    assert api.analyze(length_mm=20, torque_nm=5).to_dict() == answer(
        "analyze", "--length-mm", 20, "--torque-nm", 5
    )


def test_a_result_is_frozen_and_has_every_attribute_that_its_type_states():
    for result in api.estimate(time=TIME, speed=SPEED), api.analyze(frequency_rad_s=578):
        assert type(result).__annotations__.keys() <= result.keys()
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.length_mm = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.response.ratio = 1


def test_a_notebook_gets_a_table_in_which_text_stays_text_and_a_figure(rig_file):
    result = api.analyze(rig_file("", "<b>&.toml"))
    assert ("<table" in result._repr_html_(), "<b>&" in result._repr_html_()) == (True, False)
    # k = 3·n·d²·E·I/(4·L³) on the paper's rig
    curve = result.figure().data[0]
    assert np.array(curve.y) == pytest.approx(35_437_500 / np.array(curve.x) ** 3)
    with pytest.raises(api.InputError, match="The plots are"):
        result.figure("no such")


@pytest.mark.parametrize("name", ["sim", "controller"])
def test_a_file_that_hides_one_of_our_packages_is_named(name, tmp_path):
    (tmp_path / f"{name}.py").write_text("")
    (tmp_path / "script.py").write_text("import detune\ndetune.simulate()")
    error = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True).stderr
    assert f"{tmp_path / name}.py hides detune's own package" in error
