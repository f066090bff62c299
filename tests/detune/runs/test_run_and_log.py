import errno
import json
import os
import threading
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader

from detune import InputError, simulate
from detune.stores import scenarios
from detune.stores.logs import writing
from detune.stores.logs.format import Header
from detune.stores.logs.parts import LogPlace
from detune.stores.logs.reading import LogReader
from detune.stores.rigfile.loading import load_rig
from detune.work.runs import realtime
from detune.work.runs.timing import Pacer
from hal.sim import SimRig

TROUBLED = (
    scenarios.text("resonance").replace("duration_s = 10", "duration_s = 3\nsample_loss = 0.02")
    + '[[scenario.fault]]\nkind = "gap"\ntime_s = 1\nduration_s = 0.3\n'
    + '[[scenario.fault]]\nkind = "nan"\ntime_s = 2.8'
)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch, clock):
    monkeypatch.setattr(realtime, "Pacer", partial(Pacer, clock=clock, sleep=clock.sleep))


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    folder = tmp_path_factory.mktemp("log")
    (folder / "rig.toml").write_text(TROUBLED)
    result = simulate(folder / "rig.toml", seed=7, log=folder / "run.mcap")
    assert {"retuning", "link_fault", "fault"} <= {event.state for event in result.events}
    return folder / "run.mcap"


def test_deadlines_are_absolute_and_an_overrun_is_counted_and_skipped(clock):
    pacer, wakes = Pacer(0.01, clock, clock.sleep), []
    for work in (0.002, 0.007, 0.025, 0.002, 0.002):
        pacer.wait()
        wakes.append(clock() - 1000)
        clock.sleep(work)
    assert wakes == pytest.approx([0.01, 0.02, 0.03, 0.06, 0.07])
    timing = pacer.timing()
    assert (timing.ticks, timing.missed_deadlines) == (5, 2)
    assert (timing.work_p50_ms, timing.work_max_ms) == pytest.approx((2, 25), rel=0.03)


def test_oversleeping_misses_deadlines_too(clock):
    pacer = Pacer(0.01, clock, lambda seconds: clock.sleep(seconds + 0.035))
    pacer.wait()
    assert (pacer.timing().missed_deadlines, pacer.timing().late_max_ms) == (3, pytest.approx(35))


def test_run_retunes_the_simulated_rig_and_its_log_replays(detune, tmp_path):
    result = json.loads(
        detune("run", "--link", "sim", "--duration", 3, "--log", tmp_path / "a", "--json").stdout
    )
    assert (result["state"], result["timing"]["ticks"]) == ("supercritical", 300)
    assert json.loads(detune("replay", tmp_path / "a", "--json").stdout)["differing_commands"] == 0


def test_ctrl_c_in_mid_move_stops_the_motor_and_still_sums_up(detune, monkeypatch):
    read, calls = SimRig.read, []

    def interrupted(rig):
        reading = read(rig)
        if reading.status.duty:
            raise KeyboardInterrupt
        return reading

    monkeypatch.setattr(SimRig, "read", interrupted)
    monkeypatch.setattr(SimRig, "close", lambda rig: calls.append("close"))
    result = detune("run", "--link", "sim", "--json")
    assert (result.exit_code, json.loads(result.stdout)["state"], calls) == (0, "retuning", ["close"])


def test_run_refuses_to_move_an_uncalibrated_rig(detune):
    result = detune("run", "commissioning", "--link", "sim", "--duration", 3)
    assert result.exit_code == 1
    assert "detune calibrate" in result.stdout


def test_a_run_that_cannot_connect_leaves_no_log(detune, tmp_path):
    assert detune("run", "--link", f"serial:{tmp_path / 'none'}", "--log", tmp_path / "a").exit_code == 2
    assert not (tmp_path / "a").exists()


def test_replay_is_exact_through_losses_a_gap_and_a_fault(detune, log):
    replayed, recorded = (
        json.loads(detune(command, log, "--json").stdout) for command in ("replay", "report")
    )
    assert (replayed["ticks"], replayed["differing_commands"]) == (300, 0)
    # A log holds the stiffness at each moment, and not the whole curve that was believed at the end.
    assert replayed["peak_stress_mpa"] == pytest.approx(recorded.pop("peak_stress_mpa"), rel=0.1)
    assert {key: replayed[key] for key in recorded} == recorded


def test_replay_with_another_rig_file_differs(detune, log, rig_file):
    result = json.loads(
        detune("replay", log, "--rig", rig_file("[screw]\nbraking_time_s = 5"), "--json").stdout
    )
    assert result["differing_commands"] > 0


def test_any_mcap_reader_finds_the_rig_file_the_seed_and_the_versions(log):
    with log.open("rb") as file:
        (header,) = (record.metadata for record in make_reader(file).iter_metadata())
    assert (header["rig_text"], header["seed"]) == (TROUBLED, "7")
    assert "numpy" in json.loads(header["versions"])


def test_report_draws_and_exports_every_sample_that_arrived(detune, log, tmp_path):
    result = detune("report", log, "-o", tmp_path / "a.html", "--csv", tmp_path / "a.csv")
    assert result.exit_code == 0
    assert "resonance band" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert len((tmp_path / "a.csv").read_text().splitlines()) == pytest.approx(0.98 * 2.7 * 4000, rel=0.01)


def test_a_log_is_never_overwritten(detune, log):
    before = log.read_bytes()
    for flag in ("--log", "--csv", "--report"):
        assert "never overwritten" in detune("simulate", flag, log).stderr
    assert "is a run log" in detune("simulate", log).stderr
    assert log.read_bytes() == before


def test_a_log_that_was_cut_short_opens_and_says_so(detune, log, tmp_path):
    (tmp_path / "cut").write_bytes(log.read_bytes()[: log.stat().st_size // 4])
    result = json.loads(detune("replay", tmp_path / "cut", "--json").stdout)
    assert (result["ticks"], result["differing_commands"]) == (pytest.approx(55, abs=25), 0)
    assert "cut short" in result["warnings"][0]


@pytest.fixture(scope="module")
def written(log):
    with LogReader(log) as reader:
        return [reading.samples.speed.tobytes() for reading, _ in reader.ticks()]


@given(place=st.floats(0, 1), damage=st.binary(max_size=9), cut=st.booleans())
def test_a_damaged_log_gives_a_message_or_only_samples_that_were_written(log, written, place, damage, cut):
    whole = log.read_bytes()[:70_000]
    at = int(place * len(whole))
    log.with_name("damaged").write_bytes(whole[:at] + damage + (b"" if cut else whole[at + len(damage) :]))
    try:
        with LogReader(log.with_name("damaged")) as reader:
            blocks = [reading.samples.speed.tobytes() for reading, _ in reader.ticks()]
    except InputError:
        return
    assert reader.problems
    assert blocks == written[: len(blocks)]


def test_what_is_not_a_log_is_refused(detune, rig_file):
    result = detune("report", rig_file("[control]"))
    assert (result.exit_code, "not a run log" in result.stderr) == (2, True)


def test_a_full_disk_is_reported_and_control_goes_on(detune, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr(writing, "SYNC_S", 0)
    result = json.loads(
        detune("run", "--link", "sim", "--duration", 3, "--log", tmp_path / "a", "--json").stdout
    )
    assert result["state"] == "supercritical"
    assert os.strerror(errno.ENOSPC) in result["warnings"][0]


def test_a_stalled_disk_costs_ticks_in_the_log_and_never_holds_the_loop(log, tmp_path, monkeypatch):
    stalled, freed = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda descriptor: stalled.set() or freed.wait())
    monkeypatch.setattr(writing, "SYNC_S", 0)
    monkeypatch.setattr(writing, "QUEUED_TICKS", 10)
    header = Header.of(load_rig(None), "sim", "adaptive", 0)
    with LogReader(log) as reader, writing.LogWriter(LogPlace(tmp_path / "a"), header) as writer:
        stalled.wait()
        for reading, tick in reader.ticks():
            writer.add(reading, tick)
        freed.set()
    assert "too slow" in writer.problems[0]
    with LogReader(tmp_path / "a") as reader:
        assert len(list(reader.ticks())) == 10
