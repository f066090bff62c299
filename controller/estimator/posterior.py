"""The posterior of the table: samples of the plant, and of each open series' torque. Nothing new, no work."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from controller.belief import Plants
from controller.datasheet import DataSheet
from controller.estimate import Stiffness
from controller.estimator import prior
from controller.estimator.likelihood import Likelihood
from controller.estimator.recall import Recall, unverified
from controller.estimator.sampler import sample
from controller.estimator.table import Series, Table
from controller.tuning import MEASURED_WITHIN, MISFIT, ONSET_GROWTH, REFIT_S, SAMPLES
from mechanics.arrays import Complexes, Floats
from mechanics.twist_limit import Stiffer, points
from vibration.steps import Steps, finish

_ROWS_A_STEP = 24

Earlier = tuple[tuple[Series, ...], tuple[Series, ...]]


class Posterior:
    """It outlasts a connection, and its random numbers are seeded, so that a replay is exact."""

    def __init__(self, sheet: DataSheet, earlier: Earlier | None = None) -> None:
        """With a memory, `earlier` has its series and its evidence."""
        self._sheet, self._random = sheet, np.random.default_rng(0)
        self.table = Table(earlier[0] if earlier else None)
        half = self._random.standard_normal((prior.dimensions(sheet), SAMPLES // 2))
        self._prior = np.hstack((half, -half))
        self._common = prior.spread(SAMPLES)
        self.plants = prior.plants(sheet, self._prior, self._common)
        self.forces: dict[Hashable, Complexes] = {}  # by the table's key
        self._sized: dict[Hashable, Series] = {}  # from which each was drawn
        self._fitted: list[Series] = []  # from which the plants were
        self._fitted_at = -math.inf
        self._at_the_points = [
            sheet.springs(length).stiffness() for length in points(sheet.coupling).tolist()
        ]
        self.surely_stiffer = self._surely_stiffer(self.plants)
        self._summary: tuple[tuple[Plants, float], Stiffness] | None = None
        self._recall: Recall | None = None
        if earlier and any(earlier):
            plants = finish(self._sample([*earlier[1]])) if earlier[1] else self.plants
            self._recall = Recall(sheet, *earlier, plants)

    def update(self, now: float) -> Iterator[None]:
        """Each `yield` ends a step of the work."""
        if self._recall:
            yield from self._recall.update(self.table)
        plants, evidence = self.plants, self.table.evidence()
        if self._is_due(evidence, now):
            plants = yield from self._fit(evidence)
            self._fitted_at, self.surely_stiffer = now, self._surely_stiffer(plants)
        table = dict(self.table.open)
        forces = {} if plants is not self.plants else self.forces
        forces = {key: force for key, force in forces.items() if self._sized[key] is table.get(key)}
        waiting = [key for key in table if key not in forces]
        while waiting:
            rows = np.cumsum([len(table[key].rows) for key in waiting])
            count = int(np.searchsorted(rows, _ROWS_A_STEP, "right"))
            keys, waiting = waiting[:count], waiting[count:]
            drawn = Likelihood(self._sheet, [table[key] for key in keys]).forces(plants, self._random)
            forces |= {key: drawn[:, n] * self._still_to_come(table[key]) for n, key in enumerate(keys)}
            if keys := [key for key in keys if table[key].rows[0].is_recalled]:
                changes = Likelihood(self._sheet, [unverified(table[key]) for key in keys])
                drawn = changes.forces(plants, self._random)
                forces |= {key: forces[key] + drawn[:, n] for n, key in enumerate(keys)}
            yield
        self.plants, self.forces, self._sized = plants, forces, table

    def evidence(self) -> tuple[Series, ...]:
        """For a later run. A run that has measured nothing hands on what it was given."""
        return tuple(self.table.evidence()) or (self._recall.evidence if self._recall else ())

    def stiffness(self, formula: float) -> Stiffness:
        """Where the data sheet gives `formula`."""
        if self._summary is None or self._summary[0] != (self.plants, formula):
            true = self.plants.stiffness(formula) / formula
            tuned = true * self._sheet.drivetrain.inertia / self.plants.inertia
            (low, _, high), (lowest, factor, highest) = _quantiles(true), _quantiles(tuned)
            summary = Stiffness(factor, None, (low, high), (lowest, highest))
            if self._fitted and (highest < MEASURED_WITHIN * lowest or summary.mismatched):
                summary = replace(summary, error=summary.uncertainty)
            else:  # the load's error must then cover all of the prior that is left
                low, _, high = _quantiles(true, 0.004)
                summary = replace(summary, plausible=(low, high))
            self._summary = (self.plants, formula), summary
        return self._summary[1]

    def _surely_stiffer(self, plants: Plants) -> Stiffer:
        """At each point of the twist limit. The prior alone leaves the formula plausible everywhere."""
        lowest = (_quantiles(plants.stiffness(formula) / formula)[0] for formula in self._at_the_points)
        return tuple(max(factor, 1.0) for factor in lowest)

    def _is_due(self, evidence: list[Series], now: float) -> bool:
        """A tone or a setting that is new counts at once. What only refines the last fit can wait."""
        if not (fresh := [series for series in evidence if series not in self._fitted]):
            return False
        known = [row for series in self._fitted for row in series.rows]
        novel = any(
            not any(row.formula == new.formula and abs(row.s - new.s) < new.s.imag / 4 for row in known)
            for series in fresh
            if series not in self.table.closed
            for new in series.rows
            if new is series.rows[-1] or new.is_recalled
        )
        unsteady = any(
            not row.steady for series in self._fitted for row in series.rows[-1:] if row.time > now - 1
        )
        return now - self._fitted_at >= (0 if novel else REFIT_S / 10 if unsteady else REFIT_S)

    def _fit(self, evidence: list[Series]) -> Steps[Plants]:
        """From the prior every time, so that the answer depends on the table alone."""
        doubted = False  # the earlier runs' rows
        while evidence:
            plants = yield from self._sample(evidence)
            self._fitted, misfits = evidence, Likelihood(self._sheet, evidence).misfits(plants)
            if misfits.max() >= MISFIT and any(series.rows[0].is_recalled for series in evidence):
                self.table.set_recalled_aside()
                doubted = True
            elif (misfits := misfits * [len(series.rows) > 1 for series in evidence]).max() >= MISFIT:
                self.table.split(evidence[misfits.argmax()])
                doubted = False
            else:
                if doubted:  # this run's rows fit without them, and so overrule them
                    self.table.forget_earlier_runs()
                    self._recall = None
                return plants
            evidence = self.table.evidence()
        return prior.plants(self._sheet, self._prior, self._common)

    def _sample(self, evidence: list[Series]) -> Steps[Plants]:
        score = partial(self._score, Likelihood(self._sheet, evidence))
        normals = yield from sample(score, self._prior, self._random)
        return prior.plants(self._sheet, normals, self._common)

    def _score(self, likelihood: Likelihood, normals: Floats, blur: float) -> Floats:
        return likelihood(prior.plants(self._sheet, normals), blur)

    def _still_to_come(self, series: Series) -> Floats | float:
        """A tone that is setting in may not have reached its full amplitude."""
        row = series.rows[0]
        if row.steady or not row.still:
            return 1.0
        growth = min(max(row.s.real * row.duration, 0), 3) if row.seen else 3
        return np.asarray(1 + ONSET_GROWTH * growth * self._random.random(SAMPLES) ** 3)


def _quantiles(values: Floats, tail: float = 0.023) -> list[float]:
    """The median, and to either side as a rule two standard deviations of a normal."""
    places = [round(share * (len(values) - 1)) for share in (tail, 0.5, 1 - tail)]
    return [float(x) for x in np.sort(values)[places]]
