"""home, move, reset, doctor and emulate, on the simulated rig and on a link in memory."""

import csv
import json
import os
import signal
import time

import pytest

from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig, parse_rig
from detune.work.device import doctor, manual
from detune.work.device.connect import connected
from detune.work.device.ticker import Halted, Ticker
from hal.rig import Command
from hil.spoiler import CUT, Damage
from tests.hal.loopback import TICK, Loopback

STILL = "speed_rpm = 0\n"
JAM = '[[scenario.fault]]\nkind = "jammed_screw"\ntime_s = 0\n'


@pytest.fixture
def on_sim(detune, tmp_path, precise):
    def run(command, scenario, *args):
        (tmp_path / "rig.toml").write_text(
            precise * ("[sensors]" not in scenario) + "[scenario]\n" + scenario
        )
        return detune(command, tmp_path / "rig.toml", "--link", "sim", "--json", *args)

    return run


@pytest.fixture
def wired(monkeypatch):
    def make(scenario=STILL, pace=1.0, **options):
        loop = Loopback(monkeypatch, "serial", scenario, **options)
        ticker = Ticker(
            loop.rig,
            loop.rig.open(),
            TICK / pace,
            lambda: loop.clock() / pace,
            lambda s: loop.sleep(s * pace),
        )
        return loop, ticker, data_sheet(loop.loaded)

    return make


@pytest.mark.parametrize(
    ("scenario", "target", "flags"),
    [
        (STILL, 12, ()),
        (STILL + "start_length_mm = 9", 5, ()),
        (STILL + "start_length_mm = 100", 105, ()),
        (STILL + "start_length_mm = 60\nload_nm = 19", 58, ()),
        ("", 8, ("--while-turning",)),
    ],
)
def test_move_arrives(on_sim, scenario, target, flags):
    result = on_sim("move", scenario, "--length-mm", target, *flags)
    assert result.exit_code == 0
    assert json.loads(result.stdout)["length_mm"] == pytest.approx(target, abs=0.06)


@pytest.mark.parametrize(
    ("scenario", "target", "advice"),
    [
        ("", 8, "--while-turning"),
        (STILL, 106, "5 to 105"),
        # 11.4 N·m reach the allowable at 105 mm, so 30 N·m reach it at 40 mm.
        (STILL + "start_length_mm = 30\nload_nm = -30", 40, "overstress"),
        (STILL + "[drivetrain]\npeak_torque_nm = 15", 41, "overstress"),
        (STILL + "twist_offset_rad = 1e-3", 8, "detune calibrate"),
        (STILL + '[coupling]\ntype = "sleeve"', 8, "fixed"),
    ],
)
def test_move_refuses(on_sim, scenario, target, advice):
    result = on_sim("move", scenario, "--length-mm", target)
    assert result.exit_code == 2
    assert advice in result.stderr


@pytest.mark.parametrize(
    ("scenario", "advice", "before_mm"),
    [
        (STILL + "load_nm = 15", "overstress", 20),  # at 5 mm that is within the encoders' error
        ("speed_rpm = [[0.5, 0], [10, 30]]", "shaft turns", 30),
        (STILL + JAM, "jam", 5.01),
        (STILL + JAM + "[screw]\ncurrent_limit_a = 7", "stopped getting nearer", 5.01),
        (STILL + "sample_loss = 1", "link was lost", None),
    ],
)
def test_move_stops_on_the_way(on_sim, scenario, advice, before_mm):
    result = on_sim("move", scenario, "--length-mm", 100)
    outcome = json.loads(result.stdout)
    assert (result.exit_code, outcome["done"]) == (1, False)
    assert advice in outcome["message"]
    assert outcome["length_mm"] < before_mm if before_mm else outcome["length_mm"] is None


def test_a_move_is_not_resumed_on_a_new_connection(wired):
    loop, ticker, sheet = wired()
    loop.up.damage = CUT
    with pytest.raises(Halted, match="link was lost"):
        manual.move(ticker, sheet, 0.05, while_turning=False)


def test_an_unhomed_screw_is_homed_before_it_moves(wired):
    loop, ticker, sheet = wired(STILL + "start_length_mm = 7", homed=False)
    with pytest.raises(Halted, match="detune home"):
        manual.move(ticker, sheet, 0.008, while_turning=False)
    manual.home(ticker, sheet)
    manual.move(ticker, sheet, 0.008, while_turning=False)
    assert loop.bench.screw.length == pytest.approx(0.008, abs=6e-5)


def test_home_refuses_a_turning_shaft_and_reports_a_jam(on_sim):
    assert "1500 rpm" in on_sim("home", "").stderr
    result = on_sim("home", STILL + JAM)
    assert (result.exit_code, json.loads(result.stdout)["faults"]) == (1, ["homing_failed"])


def test_reset_names_what_it_cleared(wired, on_sim):
    loop, ticker, _ = wired()
    loop.run(0.05, Command(trip=True))
    assert "Cleared tripped" in manual.reset(ticker)
    assert ticker.status.permit
    assert "No fault" in on_sim("reset", "").stdout


def problems(findings):
    return {finding.check for finding in findings if finding.remedy}


def test_doctor_passes_a_sound_rig_in_resonance(detune):
    result = detune("doctor", "resonance", "--link", "sim")
    assert result.exit_code == 0
    assert "motor 2.0e-06 rad" in result.stdout


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ("sample_loss = 0.01", {"losses"}),
        ("sample_loss = 1", {"link"}),
        ("twist_offset_rad = 0.001", {"twist zero"}),
        ('[[scenario.fault]]\nkind = "tachometer"\ntime_s = 0', {"speed"}),
        ('[[scenario.fault]]\nkind = "dead_encoder"\ntime_s = 0', {"speed", "faults"}),
        ('[[scenario.fault]]\nkind = "nan"\ntime_s = 0', {"encoders"}),
    ],
)
def test_doctor_finds_what_is_wrong_and_nothing_else(on_sim, scenario, expected):
    result = on_sim("doctor", scenario)
    assert result.exit_code == 1
    assert {f["check"] for f in json.loads(result.stdout)["findings"] if f["remedy"]} == expected


def test_doctor_compares_the_device_with_the_rig_file_and_the_clock(wired):
    loop, ticker, _ = wired(STILL + "[sensors]\nencoder_noise_rad = 1e-5", pace=0.5, homed=False)
    loop.run(0.05, Command(trip=True))
    sheet = data_sheet(parse_rig("[coupling]\nmax_length_mm = 120", "other"))
    assert problems(doctor.checks(ticker, sheet)) == {"sample rate", "noise", "range", "position", "faults"}


def test_doctor_finds_late_commands(wired):
    loop, ticker, sheet = wired()
    loop.down.damage = Damage(drop=0.88)
    assert problems(doctor.checks(ticker, sheet)) == {"commands"}


def test_doctor_lists_ports(detune, monkeypatch):
    from serial.tools.list_ports_common import ListPortInfo

    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [ListPortInfo("COM7")])
    monkeypatch.setattr("can.detect_available_configs", lambda _: [{"interface": "pcan", "channel": "USB1"}])
    ports = json.loads(detune("doctor", "--json").stdout)["ports"]
    assert [port["link"] for port in ports] == ["serial:COM7", "can:pcan:USB1"]


def test_a_bad_link_is_bad_input(detune, tmp_path):
    for link, advice in (("COM3", "serial:COM3"), (f"serial:{tmp_path}/none", "does not exist")):
        result = detune("reset", "--link", link)
        assert result.exit_code == 2
        assert advice in result.stderr


def test_sigterm_closes_the_rig():
    with pytest.raises(KeyboardInterrupt), connected("sim", load_rig(None)) as (rig, _):  # noqa: PT012
        rig.write(Command(1))
        signal.raise_signal(signal.SIGTERM)
    assert rig.read().device is None
    assert rig.bench.screw.current == 0
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("framing", "prefix", "rows"), [("serial", "serial:/", 1000), ("can", "can:slcan:/", 500)]
)
def test_emulate_prints_its_link_and_traces_its_duration(
    detune, tmp_path, monkeypatch, framing, prefix, rows
):
    monkeypatch.setattr(time, "sleep", lambda _: None)
    (tmp_path / "rig.toml").write_text("[scenario]\nduration_s = 0.25")
    result = detune("emulate", tmp_path / "rig.toml", "--link", framing, "--csv", tmp_path / "trace.csv")
    (link,) = result.stdout.splitlines()
    assert link.startswith(prefix)
    with (tmp_path / "trace.csv").open() as file:
        assert len(list(csv.DictReader(file))) == rows


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_emulate_refuses_a_tone_that_can_would_alias(detune, tmp_path):
    (tmp_path / "rig.toml").write_text("[[scenario.excitation]]\nfrequency_rad_s = 7000")
    result = detune("emulate", tmp_path / "rig.toml", "--link", "can")
    assert result.exit_code == 2
    assert "--link serial" in result.stderr


@pytest.mark.parametrize(("rpm", "permit"), [(0, True), (1500, False)])
def test_reset_lifts_a_runs_mark_only_at_standstill(monkeypatch, rpm, permit):
    loop = Loopback(monkeypatch, "sim", f"speed_rpm = {rpm}")
    ticker = Ticker(loop.rig, loop.rig.open(), 0.01)
    ticker.exchange(Command(unsafe=True))
    assert ("stop the shaft" in manual.reset(ticker)) != permit
    loop.rig.close()
    loop.sleep(1.1)
    assert loop.bench.permit == permit
