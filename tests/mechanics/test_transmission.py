"""The coupling between any two sides, against the paper's rule and against the chain's own matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mechanics.transmission import Link, Transmission, amplifies, drive_stiffness, end

links = st.lists(st.builds(Link, st.floats(1e2, 1e6), st.floats(0.01, 5), st.floats(0.005, 2)), max_size=3)


def test_two_free_inertias_give_the_papers_rule_and_table_1():
    s = np.array(578.216j)
    sides = Transmission(end(s, 0.03), end(s, 10))
    twist, machine = sides.receptances(10_000 + 0.2 * s)
    assert sides.resonant == pytest.approx(10_000, rel=1e-5)
    assert 3.5 * np.abs([twist[1] + machine[1], machine[1]]) == pytest.approx(
        [9.0260e-5, 1.0783e-6], rel=1e-3
    )


@given(links, links, st.floats(20, 3000))
def test_any_two_chains_respond_as_their_matrix_does(behind, beyond, frequency):
    s, link = np.array(1j * frequency), 4000 + 0.3j * frequency
    drive = drive_stiffness(s, 7, 0.016, 2)
    inertias = [*(x.inertia for x in behind[::-1]), 0.02, 0.15, *(x.inertia for x in beyond)]
    shafts = [
        *(x.stiffness + x.damping * s for x in behind[::-1]),
        link,
        *(x.stiffness + x.damping * s for x in beyond),
    ]
    differences = np.diff(np.eye(len(inertias)), axis=0)
    matrix = np.diag(inertias) * s**2 + differences.T @ np.diag(shafts) @ differences
    matrix[0, 0] += drive
    angles = np.linalg.inv(matrix)[len(behind) : len(behind) + 2][:, [0, -1]]
    twist, machine = Transmission(end(s, 0.02, behind, drive), end(s, 0.15, beyond)).receptances(link)
    assert np.array([twist + machine, machine]) == pytest.approx(angles, rel=1e-6, abs=1e-18)


@pytest.mark.parametrize(("ratio", "inside"), [(0.7, False), (0.71, True), (1.41, True), (1.42, False)])
def test_the_band_of_two_inertias_is_an_octave(ratio, inside):
    assert amplifies(1000.0, np.array(1000 * ratio**2), np.array(1.0), 1.0) == inside


def test_a_mode_of_the_machine_is_in_the_band_however_stiff_the_coupling():
    assert amplifies(1e9, np.array(-5e4), np.array(2.1), 1.0)
    assert not amplifies(1e9, np.array(-5e4), np.array(1.9), 1.0)
