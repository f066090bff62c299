"""`examples/test_my_rig.py` is collected with the other tests. This runs the other example."""

import runpy
from functools import partial
from pathlib import Path

import pytest

import detune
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
    card = example["Card"]()

    class Failing(example["CardRig"]):
        def read(self):
            if card.pwm:
                raise OSError("the card has gone")
            return super().read()

    with pytest.raises(OSError, match="gone"):
        detune.run(Failing(card), duration_s=5)
    assert card.pwm == 0


def test_the_public_names_are_exactly_those_in_the_manual():
    manual = (EXAMPLE.parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in detune.__all__ if f"`{name}" not in manual or not getattr(detune, name)] == []
    with pytest.raises(AttributeError):
        _ = detune.Controller


def test_out_of_real_time_the_duration_is_counted_in_ticks(clock):
    example = runpy.run_path(str(EXAMPLE))
    started = clock()
    result = detune.run(example["CardRig"](example["Card"]()), duration_s=3, realtime=False)
    assert (result.timing.ticks, result.timing.missed_deadlines, result.duration_s) == (300, 0, 3)
    assert clock() == started
