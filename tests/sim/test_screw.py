import math

import pytest

from detune.stores.rigfile.loading import load_rig
from sim.screw import Screw, ScrewSpec


def driven(*legs, torque=0.0, start=0.02, jammed=False):
    screw = Screw(ScrewSpec(), load_rig(None).file.coupling.build(), start)
    for duty, seconds in legs:
        for _ in range(round(seconds * 100)):
            screw.advance(duty, 0.01, torque, jammed)
    return screw


def test_full_duty_gives_the_stated_speed_after_the_lag():
    assert driven((1, 2)).position - 0.02 == pytest.approx(0.010 * (2 - 0.03), abs=1e-6)
    assert driven((1, 0.03)).position - 0.02 == pytest.approx(0.010 * 0.03 / math.e, abs=1e-6)


def test_load_slows_it_and_raises_the_current():
    free, loaded = driven((1, 1)), driven((1, 1), torque=30)
    assert loaded.position < free.position - 0.2e-3
    assert free.current == pytest.approx(0.3)
    assert loaded.current > 0.45


def test_it_locks_itself_and_ignores_a_duty_below_friction():
    assert driven((0, 1), (0.04, 1), torque=100).length == 0.02


def test_the_disc_lags_the_nut_by_half_the_backlash_either_way():
    out, back = driven((1, 0.5)), driven((1, 0.5), (-1, 0.3))
    assert (out.position - out.length, back.position - back.length) == pytest.approx((1e-5, -1e-5), abs=1e-6)


def test_a_jam_draws_the_stall_current():
    screw = driven((1, 0.5), jammed=True)
    assert (screw.length, screw.current) == (0.02, 24 / 4)


def test_switches_close_just_outside_the_range_and_the_stops_hold():
    short, long = driven((-1, 5)), driven((1, 12))
    assert (short.at_short_end, short.at_long_end, long.at_long_end) == (True, False, True)
    assert 0.0045 < short.length < 0.005
    assert 0.105 < long.length < 0.1055
    assert not driven(start=0.005).at_short_end
