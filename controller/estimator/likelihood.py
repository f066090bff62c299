"""The one likelihood: phasors = H(s, L; plant)·F + the encoders' error + noise.

Given a plant, this is linear and Gaussian in the torques F and in the error, so both integrate out in closed
form. The prior of F is a mixture of complex normals: on the motor's side, the machine's or both, at each of
several scales. Arrays have the axes (side, channel, row or series, plant), or the last few of them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.belief import Plants
from controller.datasheet import DataSheet
from controller.estimator.table import Series
from controller.tuning import (
    BLURS,
    BOTH_SIDES,
    ERROR_OVER_READING,
    MODEL_ERROR,
    NOISE_DEGREES,
    RATIO_ERROR,
    STIFFNESS_SLACK,
    USUAL_ORDERS,
)
from mechanics.arrays import Complexes, Floats

_SCALES = 6
_LOG_SIDES = np.log([(1 - BOTH_SIDES) / 2, (1 - BOTH_SIDES) / 2, BOTH_SIDES])[:, None, None, None].astype(
    np.float32
)


class _Normal(NamedTuple):
    """The normal equations G·F = g of each series and plant, with the encoders' error taken out."""

    diagonal: Floats  # of G, by side
    cross: Complexes  # G₁₂
    right: Complexes  # g, by side
    alone: Floats  # |g| by side, if only that side acts
    power: Floats  # the χ² of F = 0
    constant: Floats  # the rest of the log-likelihood


class Likelihood:
    def __init__(self, sheet: DataSheet, series: Sequence[Series]) -> None:
        rows = [row for each in series for row in each.rows]
        owner = np.repeat(np.arange(len(series)), [len(each.rows) for each in series])
        self._sum = np.equal.outer(np.arange(len(series)), owner).astype(float)
        self._s, self._formula, self._slack = (
            np.array(column)[:, None]
            for column in zip(*((r.s, r.formula, r.slack) for r in rows), strict=True)
        )
        self._y: Complexes = np.array([row.phasors for row in rows], complex).T[..., None]
        self._size = _power(self._y)
        floor = np.array([MODEL_ERROR if len(each.rows) > 1 else RATIO_ERROR for each in series])[owner, None]
        # The blurs bring every floor to the same height, from which the first stage of tempering starts.
        self._floor, self._power = floor**2, 2 + 2 * np.log(MODEL_ERROR / floor) / np.log(BLURS[0])
        self._locked = np.array([bool(each.order) for each in series])[owner, None]
        # The encoders' error is hardly ever much more than the order reads, whatever its stated bound.
        read = [[max(abs(r.phasors[c]) + r.noise[c] for r in each.rows) for each in series] for c in (0, 1)]
        error = np.minimum(np.array([_error(each) for each in series]).T, ERROR_OVER_READING * np.array(read))
        self._error = (error**2 / 2)[..., None]
        # Wind-up turns each disc against the mean angle, and its torque and its encoder's error with it.
        shares = np.array([sheet.drivetrain.rigid_share(side) for side in ("motor", "machine")])
        least = np.array([min((row.wind_up for row in each.rows), key=abs) for each in series])
        turn = np.array([each.order for each in series])[owner] * ([r.wind_up for r in rows] - least[owner])
        self._turned = np.exp(1j * np.outer(shares * (1, -1), turn))[..., None] / shares[:, None, None]
        moved = error[:, owner] * np.minimum(np.abs(turn), 1) * np.array([[shares[0]], [shares.prod()]])
        self._noise = (np.array([row.noise for row in rows]).T ** 2 + moved**2)[..., None]
        self._shares, self._phasors = shares, 2 * self._sum.sum(axis=1, keepdims=True).astype(np.float32)
        self._variances = np.array([_scales(sheet, each) for each in series]).T[..., None] ** 2
        self._prior = _LOG_SIDES + np.log([_chances(each) for each in series], dtype=np.float32).T[..., None]

    def __call__(self, plants: Plants, blur: float = 1.0) -> Floats:
        """The log-likelihood of each plant, with the model's own error taken `blur` times as large."""
        normal = self._normal(plants, blur)
        terms = self._mixture(normal)
        top = terms.max(axis=0)
        total = np.log(np.exp(terms - top).sum(axis=0)) + top
        return np.asarray((total + normal.constant).sum(axis=0))

    def misfits(self, plants: Plants) -> Floats:
        """For each series, the least χ² that any plant and any torque leave, for each phasor."""
        normal = self._normal(plants, 1.0)
        left = normal.power - self._explained(normal)[0].max(axis=(0, 1))
        return np.asarray(left.min(axis=1) / self._phasors[:, 0])

    def forces(self, plants: Plants, random: np.random.Generator) -> Complexes:
        """One draw of each series' F for each plant, by side, N·m."""
        normal = self._normal(plants, 1.0)
        terms = self._mixture(normal)
        chances = np.exp(terms - terms.max(axis=0)).cumsum(axis=0)
        drawn = (chances < chances[-1] * random.random(chances.shape[1:], np.float32)).sum(axis=0)
        sides, scale = np.divmod(drawn, _SCALES)
        precision = 1 / np.take_along_axis(self._variances, scale[None], axis=0)[0]
        acts, both = np.array((sides != 1, sides != 0)), sides == 2
        # By the Cholesky factor of the posterior's precision: first the machine's side, then the motor's.
        (a, b), cross = normal.diagonal + precision, both * normal.cross
        right = np.where(both, normal.right, normal.alone)
        first, second = random.standard_normal((2, *a.shape, 2)).view(complex)[..., 0] / np.sqrt(2)
        rest = np.maximum(b - _power(cross) / a, precision)
        machine = acts[1] * ((right[1] - cross.conj() * right[0] / a) / rest + second / np.sqrt(rest))
        motor = acts[0] * ((right[0] - cross * machine) / a + first / np.sqrt(a))
        return np.asarray(np.array((motor, machine)) / self._shares[:, None, None])

    def _normal(self, plants: Plants, blur: float) -> _Normal:
        """F is in units of the torque that the stated inertias would put through a rigid coupling."""
        sides, stiffness, y = plants.at(self._s), plants.stiffness(self._formula), self._y
        link = stiffness + plants.dashpot(self._s)
        twist, machine = sides.receptances(link)
        h = np.stack((twist, machine + self._shares[1] * twist), axis=1) * self._turned[:, None]
        # An error in k acts as a pair of torques across the coupling, so only the twist feels it.
        slack = (
            (blur**2.4 * STIFFNESS_SLACK**2 + self._slack**2) * stiffness**2 / _power(link - sides.resonant)
        )
        variance = self._noise + blur**self._power * self._floor * self._size
        weight = 1 / np.array(np.broadcast_arrays(variance[0] + slack * self._size[0], variance[1]))
        weighted = weight * h.conj()
        right = (weighted * y).sum(axis=1)
        # Between the orders, each row has a phase of its own, for which the likeliest is taken.
        height = np.abs(right) + 1e-300
        aligned = self._total(np.where(self._locked, right, right * (right[0].conj() / height[0])))
        # The encoders' error is common to a series' rows, which makes its covariance a rank-one update.
        of_h = self._total(weighted)
        of_y = self._total(weight * y)
        inflation = 1 + self._error * (self._sum @ weight)
        shrink = self._error / inflation
        aligned -= (shrink * of_h * of_y).sum(axis=1)
        return _Normal(
            self._sum @ (weight * _power(h)).sum(axis=1) - (shrink * _power(of_h)).sum(axis=1),
            self._total((weighted[0] * h[1]).sum(axis=0)) - (shrink * of_h[0] * of_h[1].conj()).sum(axis=0),
            aligned,
            np.where(self._error[0] > 0, np.abs(aligned), self._sum @ height),
            (self._sum @ (weight * self._size) - shrink * _power(of_y)).sum(axis=0),
            self._sum @ np.log(weight[0]) - np.log(inflation[0]),
        )

    def _total(self, values: Complexes) -> Complexes:
        """Over each series' rows."""
        return np.asarray((self._sum @ np.ascontiguousarray(values).view(float)).view(complex))

    def _explained(self, normal: _Normal) -> tuple[Floats, Floats]:
        """By sides and scale: the χ² that F explains, and the determinant that it costs."""
        (a, b), cross, (g, h), variance = normal.diagonal, normal.cross, normal.right, self._variances
        determinant = np.maximum(a * b - _power(cross), 0)
        adjugate = np.maximum(b * _power(g) + a * _power(h) - 2 * (g.conj() * cross * h).real, 0)
        cost = 1 + variance * np.array((a, b, a + b))[:, None]
        cost[2] += variance**2 * determinant
        gain = variance * np.array((*normal.alone**2, _power(g) + _power(h)))[:, None]
        gain[2] += variance**2 * adjugate
        return np.minimum(gain / cost, normal.power), cost

    def _mixture(self, normal: _Normal) -> Floats:
        """The log-likelihood under each of the prior's components.

        A series' noise is known only roughly, which makes this Student's t. So no one series decides alone.
        """
        explained, cost = self._explained(normal)
        left = np.log1p(((normal.power - explained) / NOISE_DEGREES).astype(np.float32))
        terms = self._prior - (NOISE_DEGREES + self._phasors) * left - np.log(cost).astype(np.float32)
        return np.asarray(terms.reshape(-1, *cost.shape[2:]))


def _error(series: Series) -> tuple[float, float]:
    """An order that stands out from the others is vibration, until settings far apart can tell otherwise."""
    stiffness = [row.formula for row in series.rows]
    return series.error if max(stiffness) > 1.5 * min(stiffness) and not series.forced else series.likely


def _scales(sheet: DataSheet, series: Series) -> Floats:
    """The rms torques of the prior, evenly spread in logarithm up to more than the readings could hide."""
    most = min(
        (abs(row.phasors[0]) + row.noise[0]) * (row.formula + sheet.drivetrain.inertia * row.s.imag**2)
        for row in series.rows
    )
    steps = np.arange(_SCALES) / (_SCALES - 1)
    if series.free:
        return np.asarray(1e-9 * most + 0 * steps)
    if series.expected and not any(row.seen and row.still for row in series.rows):
        low, high = series.expected
        return np.array([*(low * (high / low) ** np.linspace(0, 1, _SCALES - 2)), most / 3, 3 * most])
    # On resonance, a line is hundreds of times the torque's own twist. Far less than is hidden does no harm.
    return np.asarray(4 * most * (1 / 4000 if any(row.seen for row in series.rows) else 1 / 100) ** steps)


def _chances(series: Series) -> Floats:
    """Of each of the scales. A machine excites its first few orders, and only some of the higher ones."""
    acts = 1.0 if series.forced or not series.order else min(USUAL_ORDERS / series.order, 1.0)
    return np.asarray(acts / _SCALES + (1 - acts) * (np.arange(_SCALES) == _SCALES - 1))


def _power(values: Complexes) -> Floats:
    return np.asarray(values.real**2 + values.imag**2)
