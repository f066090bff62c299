"""Shaft lines through the commands."""

import math
from pathlib import Path

import pytest

from detune import simulate
from detune.stores.rigfile.loading import load_rig
from detune.work.design.limits import _flywheels
from mechanics.drivetrain import Drivetrain

EXAMPLE = Path(__file__).parents[3] / "examples" / "geared-pump.toml"
LINE = EXAMPLE.read_text(encoding="utf-8").split("[scenario]")[0]
STEADY = LINE + "[scenario]\nduration_s = 4\nspeed_rpm = {}\nload_nm = 5\nstart_length_mm = {}\n"
PUMP = '[[scenario.excitation]]\nat = "pump"\norder = {}\namplitude_nm = 3\n'


@pytest.mark.parametrize(("order", "length"), [(3, 40), (6, 8), (10.5, 30)])
def test_analyze_and_the_simulator_agree(answer, rig_file, order, length):
    path = rig_file(STEADY.format(2800, length) + PUMP.format(order))
    found, truth = answer("analyze", path), simulate(path, policy="fixed").truth
    assert len(found["modes_rad_s"]) == 4
    assert truth.modes_rad_s == pytest.approx(found["modes_rad_s"], rel=1e-6)
    (coupling,) = (shaft for shaft in found["shafts"] if shaft["name"] == "the coupling")
    for amplitude in (
        found["response"]["torque_amplitude_nm"],
        found["duty"]["as_set"]["rms_torque_nm"] * math.sqrt(2),
        coupling["as_set_nm"],
    ):
        assert amplitude == pytest.approx(truth.vibration_after_nm, rel=0.01)


def test_a_shaft_that_a_soft_coupling_puts_on_resonance_is_named(answer, rig_file):
    mode = answer("analyze", rig_file(STEADY.format(2800, 60) + PUMP.format(3)))["modes_rad_s"][1]
    found = answer("analyze", rig_file(STEADY.format(mode * 60 / math.tau / 4, 60) + PUMP.format(12)))
    assert any("As set, the shaft to gearbox carries" in warning for warning in found["warnings"])
    assert [(x["order"], x["mode"]) for x in found["critical_speeds"]] == [(4, 2)]


def test_design_declares_the_couplings_orders_and_prints_the_modes_of_analyze(answer, rig_file):
    path = rig_file(STEADY.format(2800, 5) + PUMP.format(3))
    found = answer("design", path, "--save")
    assert load_rig(path).file.control.orders == [1]
    length = found["fixed"]["coupling"]["max_length_mm"]
    modes = answer("analyze", path, "--length-mm", length)["modes_rad_s"]
    assert found["fixed"]["modes_rad_s"][0] == pytest.approx(modes)


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (1.25, "a flywheel of 0.33 kg·m² on the machine's side"),
        (5, "flywheels of 7 kg·m² on the machine's side and 4 on the motor's"),
    ],
)
def test_the_lightest_flywheels(factor, words):
    assert _flywheels(Drivetrain(4, 1, 0), factor) == words


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LINE + PUMP.format(3).replace("pump", "fan"), "must be one of motor, machine, rotor, pump, gearbox"),
        (LINE.replace('"gearbox"', '"pump"'), "is that of another disc"),
        (LINE.replace("gear_ratio = 3", "gear_ratio = 0"), "gear_ratio"),
        (LINE.replace("inertia_kgm2 = 0.45", ""), "inertia_kgm2"),
        (LINE + '[coupling]\ntype = "grid"', "cannot be a grid"),
        ('[coupling]\ntype = "linear"\nstiffness_nm_rad = 900', "permissible_torque_nm"),
    ],
)
def test_bad_input_is_refused(detune, rig_file, text, words):
    result = detune("analyze", rig_file(text))
    assert (result.exit_code, words in " ".join(result.stderr.split())) == (2, True)
