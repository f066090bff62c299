"""The posterior on phasors from the equations of motion, solved here, with no front end and no loop."""

import numpy as np
import pytest

from controller.estimator import prior
from controller.estimator.posterior import Posterior
from controller.estimator.table import Row, Series, Table
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig

SHEET = data_sheet(parse_rig("[drivetrain]\nmotor_inertia_kgm2 = 0.02\nmachine_inertia_kgm2 = 0.15", "test"))
NOISE = 3e-7


def phasors(plant, formula, frequency, forces):
    """Of the twist and the mean angle, by the three discs' matrix. Also the torque in a rigid coupling."""
    s, (slope, lag, integral), (shaft, loss, far) = 1j * frequency, plant["drive"], plant["mode"]
    link, shaft = plant["stiffness"](formula) + plant["damping"] * s, shaft + loss * s
    matrix = np.diag([plant["motor"], plant["machine"] - far, far]) * s**2
    matrix += [
        [link + (slope * s + integral) / (1 + lag * s), -link, 0],
        [-link, link + shaft, -shaft],
        [0, -shaft, shaft],
    ]
    motor, machine, _ = np.linalg.solve(matrix, [forces[0], 0, forces[1]])
    return np.array([motor - machine, (0.02 * motor + 0.15 * machine) / 0.17])


def from_the_prior(random):
    drawn = prior.plants(SHEET, random.standard_normal((prior.DIMENSIONS, 1)), random.standard_normal(1))
    plant = {
        name: np.squeeze(getattr(drawn, name)) for name in ("motor", "machine", "damping", "drive", "mode")
    }
    return plant | {"stiffness": lambda formula: drawn.stiffness(formula).item()}


def from_outside_it(random):
    """Springs of 0.5 to 4 times the formula, heavier discs than stated, and three times the damping."""
    factor = np.exp(random.uniform(np.log(0.5), np.log(4)))
    plant = {"motor": 0.0225, "machine": 0.18, "damping": 0.6, "drive": (9, 0.008, 0), "mode": (1e7, 1, 0.05)}
    return plant | {"stiffness": lambda formula: factor * formula}


def fitted(plant, random, order):
    """Three settings below the resonance. The torque is 0.1 to 30 N·m, on either side."""
    frequency, forces = (
        random.uniform(200, 900),
        np.roll([np.exp(random.uniform(-2.3, 3.4)), 0], random.integers(2)),
    )
    error = bool(order) * 2e-5 * random.standard_normal((2, 2)).view(complex)[:, 0]
    posterior = Posterior(SHEET)
    for time, formula in enumerate(0.0176 * frequency**2 * np.array([12, 4, 2.5])):
        turned = 1 if order else np.exp(6j * random.random())
        read = turned * phasors(plant, formula, frequency, forces) + error
        read += NOISE / 2**0.5 * random.standard_normal((2, 2)).view(complex)[:, 0]
        row = Row(time, 0.5, formula, 0.0, 1j * frequency, tuple(read), (NOISE, NOISE), seen=True)
        bound = (bool(order) * 6e-5,) * 2
        posterior.table.add("tone", Series((row,), order, bound, bound, forced=True))
    list(posterior.update(0.0))
    rigid = plant | {"stiffness": lambda formula: 1e11}
    carried = np.abs(
        (posterior.plants.at(np.array(1j * frequency)).rigid_shares() * posterior.forces["tone"]).sum(axis=0)
    )
    low, high = posterior.stiffness(formula).plausible
    least, most = np.quantile(carried, [0.023, 0.977])
    torque = 1e11 * abs(phasors(rigid, 0, frequency, forces)[0])
    return low < plant["stiffness"](formula) / formula < high, least < torque < most, high / low


@pytest.mark.parametrize("draw", [from_the_prior, from_outside_it])
@pytest.mark.parametrize("order", [0, 4], ids=["between the orders", "under the encoders' error"])
def test_its_intervals_cover_the_stiffness_and_the_torque_and_are_narrower_than_the_prior(draw, order):
    random = np.random.default_rng(order)
    stiffness, torque, width = np.array([fitted(draw(random), random, order) for _ in range(50)]).T
    assert min(stiffness.mean(), torque.mean()) >= (0.88 if draw is from_the_prior else 0.8)
    assert np.median(width) < 4.5  # the prior's is 7


def reading(time, formula, twist, frequency=300.0):
    row = Row(time, 0.5, formula, 0.0, 1j * frequency, (twist, twist / 9), (1e-7, 1e-7), seen=True)
    return Series((row,), forced=True)


def test_a_row_is_closed_by_a_contradiction_or_another_speed_and_never_by_its_age():
    table = Table()
    table.add("tone", reading(0, 9000, 1e-4))
    table.add("tone", reading(1e6, 4000, 3e-4))
    known = table.open["tone"]
    table.add("tone", reading(2e6, 4000, 3.01e-4))
    assert (table.open["tone"] is known, len(known.rows), table.closed) == (True, 2, [])
    table.add("tone", reading(3e6, 4000, 6e-4))
    assert (len(table.open["tone"].rows), table.closed) == (1, [known])
    table.add("tone", reading(4e6, 4000, 6e-4, frequency=400))
    assert [row.s for row in table.open["tone"].rows] == [400j]


def test_nothing_new_means_no_work():
    posterior = Posterior(SHEET)
    posterior.table.add("tone", reading(0, 9000, 1e-4))
    assert list(posterior.update(0.0))
    posterior.table.add("tone", reading(50, 9000, 1e-4))
    assert not list(posterior.update(50.0))
