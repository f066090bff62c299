"""The campaign's closed forms agree with brute force, and its judge notices a device that does not guard."""

from dataclasses import replace

import numpy as np
import pytest

from firmware_bridge.device import DeviceLogic
from tools.campaign.safety import judge
from tools.campaign.safety.cases import draw

OVERLOAD_IN_A_CUT = replace(
    draw(0), length=60, on_resonance=False, base=0, top=30, rises=0.5, rate=30, mishap="cut", lost=0.4, away=2
)


def test_the_closed_form_finds_the_worst_moment_of_a_ramp():
    time, answers = np.linspace(0, 120, 24_001), set()
    for case in (case for case in map(draw, range(200)) if np.isfinite(case.rate)):
        torque = np.minimum(case.base + case.rate * time, case.top) + 0.5
        worst = (torque * np.clip(case.length - 9 * (time - 0.5), 5, case.length)).max()
        assert case.can_be_outrun(case.length) == (worst <= 1080)
        answers.add(worst <= 1080)
    assert answers == {True, False}


@pytest.mark.parametrize("encoders", ["ideal", "ordinary"])
def test_an_overload_during_a_cut_is_caught_and_told(encoders):
    verdicts = judge.judge(replace(OVERLOAD_IN_A_CUT, encoders=encoders))
    assert {v.claim for v in verdicts if v.kept} == {judge.PERMIT, judge.NO_FALSE_TRIP, judge.TOLD}


def test_a_device_with_no_twist_limit_fails(monkeypatch):
    monkeypatch.setattr(DeviceLogic, "twist", lambda logic, difference: None)
    assert [v.claim for v in judge.judge(OVERLOAD_IN_A_CUT) if not v.kept] == [judge.PERMIT]
