"""`examples/test_my_rig.py` is collected with the other tests. This runs the other example."""

import runpy
import sys
import threading
from functools import partial
from pathlib import Path

import pytest

import detune
from detune.stores.rigfile.loading import load_rig
from detune.work.device.connect import make_rig
from detune.work.runs import realtime
from detune.work.runs.timing import Pacer

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_backend.py"


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch, clock):
    monkeypatch.setattr(realtime, "Pacer", partial(Pacer, clock=clock, sleep=clock.sleep))


def test_a_backend_of_ones_own_is_retuned(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    assert capsys.readouterr().out.startswith("supercritical at 24.")


def test_the_motor_stops_when_the_backend_raises():
    example = runpy.run_path(str(EXAMPLE))

    class Failing(example["CardRig"]):
        def read(self):
            if self.card.setpoint_mm:
                raise OSError("the card has gone")
            return super().read()

    with pytest.raises(OSError, match="gone"):
        detune.run(rig := Failing(), duration_s=5)
    assert rig.card.setpoint_mm is None


def test_the_public_names_are_exactly_those_in_the_manual():
    manual = (EXAMPLE.parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in detune.__all__ if f"`{name}" not in manual or not getattr(detune, name)] == []
    with pytest.raises(AttributeError):
        _ = detune.Controller


def test_out_of_real_time_the_duration_is_counted_in_ticks(clock):
    example = runpy.run_path(str(EXAMPLE))
    started = clock()
    result = detune.run(example["CardRig"](), duration_s=3, realtime=False)
    assert (result.timing.ticks, result.timing.missed_deadlines, result.duration_s) == (300, 0, 3)
    assert clock() == started


def test_the_commands_reach_a_rig_of_ones_own(answer, monkeypatch):
    monkeypatch.chdir(EXAMPLE.parent)
    monkeypatch.setattr("sys.path", [*sys.path])
    link = "--link", "py:own_backend:CardRig"
    assert answer("run", *link, "--duration", 4)["state"] == "supercritical"
    assert answer("move", *link, "--length-mm", 14, "--while-turning")["length_mm"] == pytest.approx(
        14, abs=0.06
    )


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ("py:own_backend.py:CardRig", "py:MODULE:CLASS"),
        ("py:nowhere:Rig", "No module named 'nowhere'"),
        ("py:own_backend:Card", "not a subclass"),
        ("py:detune:Rig", "abstract"),
    ],
)
def test_a_rig_that_cannot_be_made_is_bad_input(link, cause, monkeypatch):
    monkeypatch.chdir(EXAMPLE.parent)
    monkeypatch.setattr("sys.path", [*sys.path])
    with pytest.raises(detune.InputError, match=cause):
        make_rig(link, load_rig(None))


def test_it_runs_until_it_is_stopped():
    stop = threading.Event()

    def policy(estimate, length_m):
        if estimate.time_s > 1:
            stop.set()
        return length_m

    rig = runpy.run_path(str(EXAMPLE))["CardRig"]()
    assert 1 < detune.run(rig, stop=stop, policy=policy, realtime=False).duration_s < 2


@pytest.mark.parametrize(
    ("stiffness", "printed"),
    [
        (10000, (578.215, 9.017e-5, 1.177e-6, 1.046e-6, 1.050e-6)),
        (160, (73.139, 7.199e-4, 6.542e-5, 6.596e-5, 6.586e-5)),
    ],
)
def test_the_papers_table_and_figures_are_reproduced(stiffness, printed):
    """The paper took its amplitudes at whole-number frequencies, which moves a2 by up to 13 %."""
    example = runpy.run_path(str(EXAMPLE.with_name("paper_figures.py")))
    row = example["table_row"](stiffness)
    assert (row[:2], row) == (pytest.approx(printed[:2], rel=0.005), pytest.approx(printed, rel=0.13))
    motor = example["figures"](points=11).data[1]
    assert motor.x[motor.y.argmax()] == pytest.approx(578, abs=15)


@pytest.mark.system
def test_extremum_seeking_finds_its_way_out_but_later_than_ours():
    seeking, _, ours = runpy.run_path(str(EXAMPLE.with_name("own_policy.py")))["compare"]().values()
    assert (seeking.ok, seeking.truth.in_band) == (True, False)
    assert ours.truth.time_in_band_s < seeking.truth.time_in_band_s
