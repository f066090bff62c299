import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mechanics.barred_speeds import barred_range
from mechanics.drivetrain import Drivetrain, in_band
from tools.validation.page import amplitudes
from tools.validation.references import PAPER_RIG, PRINTED_TABLE_1, open_torsion

# Worked out from eq. 4 apart from this project's code: k, ω0, a1, a2, and a1 and a2 at k/2.
TABLE_1 = """
25000 914.239 5.7083e-05 4.5125e-07 4.1749e-07 4.2000e-07
10000 578.216 9.0260e-05 1.0783e-06 1.0437e-06 1.0500e-06
5000 408.860 1.2766e-04 2.1223e-06 2.0875e-06 2.1000e-06
2500 289.108 1.8056e-04 4.2099e-06 4.1749e-06 4.1999e-06
1250 204.430 2.5541e-04 8.3849e-06 8.3498e-06 8.3997e-06
625 144.554 3.6140e-04 1.6735e-05 1.6700e-05 1.6799e-05
315 102.623 5.0960e-04 3.3169e-05 3.3134e-05 3.3330e-05
160 73.139 7.1650e-04 6.5268e-05 6.5233e-05 6.5612e-05
80 51.717 1.0175e-03 1.3050e-04 1.3047e-04 1.3120e-04
60 44.788 1.1781e-03 1.7399e-04 1.7395e-04 1.7491e-04
"""


@pytest.mark.parametrize("row", TABLE_1.strip().splitlines(), ids=lambda row: row.split()[0])
def test_table_1_to_every_digit(row):
    stiffness, *expected = row.split()
    natural = PAPER_RIG.natural_frequency(float(stiffness))
    assert [f"{natural:.3f}", *(f"{a:.4e}" for a in amplitudes(float(stiffness), natural))] == expected


@pytest.mark.parametrize("row", PRINTED_TABLE_1[:-1], ids=lambda row: str(row.stiffness))
def test_printed_table_1_within_what_its_whole_number_frequencies_explain(row):
    natural = PAPER_RIG.natural_frequency(row.stiffness)
    assert natural == pytest.approx(row.natural_frequency, abs=0.0015)
    ours = amplitudes(row.stiffness, natural)
    for printed, value, share in zip(row.amplitudes, ours, (0.025, 0.13, 0.085, 0.13), strict=True):
        assert printed == pytest.approx(value, rel=share)


def test_printed_row_10000_is_exact_at_whole_number_frequencies():
    at_578, at_581 = amplitudes(10000, 578), amplitudes(10000, 581)
    assert [f"{a:.3e}" for a in (at_578[0], at_578[2], at_581[1])] == ["9.017e-05", "1.046e-06", "1.177e-06"]


def test_printed_row_60_has_the_natural_frequency_of_half_its_stiffness():
    assert PAPER_RIG.natural_frequency(30.0) == pytest.approx(PRINTED_TABLE_1[-1].natural_frequency, abs=5e-4)


def test_open_torsions_recorded_case():
    response = PAPER_RIG.response(10000, 578, 3.5)
    found = [abs(response.motor), abs(response.machine), 10000 * abs(response.twist)]
    assert [f"{value:.8e}" for value in found[:2]] == ["9.01738805e-05", "1.06193507e-06"]
    assert f"{found[2]:.8f}" == "0.90370914"


@given(
    drivetrain=st.builds(Drivetrain, st.floats(0.01, 10), st.floats(0.01, 10), st.floats(0.01, 5)),
    stiffness=st.floats(30, 3e5),
    frequency=st.floats(10, 5000),
    side=st.sampled_from(["motor", "machine"]),
)
def test_amplitude_and_phase_agree_with_open_torsion(drivetrain, stiffness, frequency, side):
    theirs = open_torsion(drivetrain, stiffness, frequency, (2, 0) if side == "motor" else (0, 2))
    assert tuple(drivetrain.response(stiffness, frequency, 2, side)) == pytest.approx(theirs, rel=1e-6, abs=0)


@pytest.mark.parametrize("side", ["motor", "machine"])
def test_at_the_rules_bound_the_coupling_passes_what_a_rigid_one_does(side):
    drivetrain = Drivetrain(0.03, 10, damping=0)
    bound = drivetrain.stiffness_bound(578)
    passed = bound * abs(drivetrain.response(bound, 578, 1, side).twist)
    assert passed == pytest.approx({"motor": 10, "machine": 0.03}[side] / 10.03)
    assert passed == pytest.approx(drivetrain.rigid_share(side))


def test_the_band_lies_within_a_factor_of_root_two_of_resonance():
    assert [in_band(ratio) for ratio in (0.70, 0.71, 1, 1.41, 1.42)] == [False, True, True, True, False]


def test_a_barred_range_is_the_band_in_shaft_speed():
    assert barred_range(600, 4) == pytest.approx((4, 150 / math.sqrt(2), 150, 150 * math.sqrt(2)))
