"""One model of the response to a known input, whatever its waveform: steps, a square wave, noise or a sweep.

The transforms of the whole record obey Y = G·U + T exactly, where the transient T has the poles of the
transfer function G (Pintelon, Schoukens and Vandersteen, 1997). Both are fitted as partial fractions by
vector fitting (Gustavsen and Semlyen, 1999). The variable is δ = (z − 1)·rate, which is exact up to the
Nyquist frequency.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mechanics.arrays import Complexes, Floats
from vibration.modal_fits import Measured, project
from vibration.modal_spectra import MIN_EVIDENCE, Peak

_WIDTH, _STEP = 20.0, 2.5  # a band's top over its bottom, and over the next band's top
_FEWEST_LINES, _MOST_LINES = 24, 800
_ORDERS = (2, 3, 5, 7)  # poles
_PASSES, _GROUPS = 6, 6  # of moving the poles; and groups of lines, which the jackknife leaves out in turn
_MAX_DAMPING, _MAX_ERROR = 0.45, 0.05
_CANCELS = 0.02  # of a zero's size: its distance from a pole


class _Lines(NamedTuple):
    delta: Complexes
    y: Complexes
    u: Complexes
    weight: Floats

    def fractions(self, poles: Complexes) -> Complexes:
        """A column for each pole. Those of a pair are combined so that their factors are real."""
        up, down = (1 / (self.delta[:, None] - each) for each in (poles, poles.conj()))
        return np.where(poles.imag > 0, up + down, np.where(poles.imag < 0, 1j * (down - up), up))

    def solve(self, forced: Complexes, free: Complexes, moving: bool = False) -> tuple[Floats, Floats]:
        """The factors, with G's fractions first and then its polynomial's, and each line's squared misfit."""
        powers = self.delta[:, None] ** np.arange(2)
        ours, theirs = self.fractions(forced), self.fractions(free)
        columns = [self.u[:, None] * np.hstack((ours, powers)), theirs, powers]
        basis = np.hstack(columns + [-self.y[:, None] * theirs] * moving) * self.weight[:, None]
        data = self.y * self.weight
        factors, left = project(np.vstack((basis.real, basis.imag)), np.append(data.real, data.imag))
        return factors.real, np.square(left.real).reshape(2, -1).sum(axis=0)

    def moved(self, poles: Complexes) -> Complexes:
        """To the zeros of the weighting function 1 + Σ r/(δ − pole)."""
        residues = _residues(poles, self.solve(poles, poles, moving=True)[0][-len(poles) :])
        return _paired(_roots(poles, residues, [1.0]))


class _Model(NamedTuple):
    lines: _Lines
    poles: Complexes
    rate: float

    def modes(self) -> Complexes:
        return np.asarray(self.rate * np.log(1 + self.poles / self.rate + 0j))

    def zeros(self, holds: int) -> Complexes:
        """Of the continuous plant.

        Holding the input scales each residue, and so does a speed from an angle.
        """
        factors, modes, count = self.lines.solve(self.poles, self.poles)[0], self.modes(), len(self.poles)
        residues = _residues(self.poles, factors[:count]) * (modes / self.poles) ** holds
        direct = (holds - 1) * (residues / modes * (self.poles / modes - 1)).sum()
        return _roots(modes, residues, [factors[count + 1], factors[count] - direct])

    def evidence(self, pole: Complexes) -> float:
        """The χ² that G gains by that pair.

        T keeps it, so ringing that the input did not cause proves nothing.
        """
        others = self.poles[~np.isclose(self.poles.real + 1j * np.abs(self.poles.imag), pole)]
        with_it, without = (self.lines.solve(x, self.poles)[1].sum() for x in (self.poles, others))
        return float((without / (with_it + 1e-300) - 1) * (2 * len(self.lines.y) - 3 * len(self.poles) - 4))

    def peak(self, root: complex, roots: Callable[["_Model"], Complexes]) -> Peak:
        """With errors by the jackknife."""
        others = []
        for group in range(_GROUPS):
            lines = _Lines._make(np.delete(x, slice(group, None, _GROUPS)) for x in self.lines)
            found = roots(_Model(lines, lines.moved(lines.moved(self.poles)), self.rate))
            others.append(found[np.abs(found - root).argmin()])
        sizes = np.abs([root, *others])
        frequency, damping = (
            Measured(x.item(0), math.sqrt((_GROUPS - 1) * np.var(x[1:])))
            for x in (sizes, -np.real([root, *others]) / sizes)
        )
        band, count = np.geomspace(*self.band, 800), len(self.poles)
        drawn = self.lines._replace(delta=_delta(band, self.rate))
        factors = self.lines.solve(self.poles, self.poles)[0]
        gain = (
            drawn.fractions(self.poles) @ factors[:count] + factors[count] + factors[count + 1] * drawn.delta
        )
        return Peak(frequency, damping, band, np.abs(gain))

    @property
    def band(self) -> tuple[float, float]:
        low, high = self.rate * np.angle(1 + self.lines.delta[[0, -1]] / self.rate)
        return low, high

    def oscillating(self, roots: Complexes) -> Complexes:
        inside = (roots.imag > 1.5 * self.band[0]) & (np.abs(roots) < self.band[1] / 1.05)
        return roots[inside & (np.abs(roots.real) < _MAX_DAMPING * np.abs(roots))]


def fit_driven(speed: Floats, drive: Floats, rate: float, top: float) -> Peak | None:
    """The resonance that the input proves best, up to `top` rad/s."""
    found = []
    for model in _models(speed, drive, rate, top):
        modes = model.modes()
        for mode in model.oscillating(modes[modes.real < 0]).tolist():
            found.append((model.evidence(model.poles[modes == mode]), model, mode))
    for evidence, model, mode in sorted(found, key=lambda each: -each[0]):
        peak = model.peak(mode, _Model.modes)
        if evidence > MIN_EVIDENCE and peak.frequency.uncertainty < _MAX_ERROR * peak.frequency.value:
            return peak
    return None


def fit_antiresonance(
    speed: Floats, drive: Floats, rate: float, resonance: float, from_angle: bool
) -> Peak | None:
    """The zero next below the resonance, in the motor's response to its own torque."""
    holds, top = 1 + from_angle, min(2 * resonance, 0.95 * math.pi * rate)
    for model in islice(_models(speed, drive, rate, top), 1):
        zeros = model.oscillating(model.zeros(holds))
        # A line that the input did not cause leaves a pole and a zero which cancel.
        zeros = zeros[np.abs(zeros[:, None] - model.modes()).min(axis=1) > _CANCELS * np.abs(zeros)]
        if len(zeros := zeros[np.abs(zeros) < resonance]):
            peak = model.peak(zeros.item(np.abs(zeros).argmax()), lambda each: each.zeros(holds))
            return peak if peak.frequency.uncertainty < _MAX_ERROR * peak.frequency.value else None
    return None


def _models(speed: Floats, drive: Floats, rate: float, top: float) -> Iterator[_Model]:
    """For each band from the highest down, the one with the least Bayesian information criterion."""
    omega = math.tau * np.fft.rfftfreq(len(speed), 1 / rate)
    y, u = np.fft.rfft(speed - speed.mean()), np.fft.rfft(drive - drive.mean())
    while len(rows := np.flatnonzero((omega > top / _WIDTH) & (omega <= top))) >= _FEWEST_LINES:
        rows = np.array(
            [each[np.abs(u[each]).argmax()] for each in np.array_split(rows, min(len(rows), _MOST_LINES))]
        )
        lines = _Lines(_delta(omega[rows], rate), y[rows], u[rows], np.ones(len(rows)))
        orders = [count for count in _ORDERS if 5 * count < len(rows)]
        lines = _weighed(lines, np.abs(lines.y) ** 2)
        for _ in range(2):  # by the noise around each line, which an unmeasured torque makes uneven
            poles = _fitted(lines, orders[-1], top)
            lines = _weighed(lines, lines.solve(poles, poles)[1] / lines.weight**2)
        fits = [_fitted(lines, count, top) for count in orders[:-1]] + [lines.moved(lines.moved(poles))]
        sums = [lines.solve(x, x)[1].sum() + 1e-300 for x in fits]
        criteria = 2 * len(rows) * np.log(sums) + 3 * np.array(orders) * math.log(2 * len(rows))
        yield _Model(lines, fits[criteria.argmin()], rate)
        top /= _STEP


def _delta(omega: Floats, rate: float) -> Complexes:
    return np.asarray(rate * np.expm1(1j * omega / rate), complex)


def _weighed(lines: _Lines, squares: Floats) -> _Lines:
    noise = uniform_filter1d(squares, max(len(squares) // 12, 15), mode="mirror")
    return lines._replace(
        weight=1 / np.sqrt(np.maximum(noise, 0) + 1e-12 * np.mean(np.abs(lines.y) ** 2) + 1e-300)
    )


def _fitted(lines: _Lines, count: int, top: float) -> Complexes:
    pairs = np.geomspace(top / _WIDTH, top, count // 2 + 2)[1:-1] * (1j - 0.05)
    poles = _paired(np.concatenate((pairs, pairs.conj(), [-top / _WIDTH] * (count % 2))))
    for _ in range(_PASSES):
        poles = lines.moved(poles)
    return poles


def _paired(roots: Complexes) -> Complexes:
    """Each complex one is followed by its conjugate."""
    upper = roots[roots.imag > 0]
    return np.concatenate((np.column_stack((upper, upper.conj())).ravel(), roots[roots.imag == 0] + 0j))


def _residues(poles: Complexes, factors: Floats) -> Complexes:
    pairs = factors + 1j * np.roll(factors, -1)
    return np.where(poles.imag > 0, pairs, np.where(poles.imag < 0, np.roll(pairs, 1).conj(), factors))


def _roots(poles: Complexes, residues: Complexes, polynomial: list[float]) -> Complexes:
    """Of polynomial + Σ residue/(x − pole)."""
    fractions = sum(each * np.poly(np.delete(poles, n)) for n, each in enumerate(residues))
    return np.asarray(np.roots(np.polyadd(np.polymul(polynomial, np.poly(poles)), fractions).real), complex)
