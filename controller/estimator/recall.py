"""Rows from earlier runs. They join a series of this run only while its own rows agree with them.

A whole order reads as the encoders' error plus the vibration, each fixed to the shaft's angle. So a machine
or an encoder that has changed shows in the very first row, even where the error masks the vibration. It may
show in one order alone, since a torque on the heavy side hardly twists stiff springs. So all must agree.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from controller.belief import Plants
from controller.datasheet import DataSheet
from controller.estimator.likelihood import Likelihood
from controller.estimator.table import Series, Table
from controller.tuning import MODEL_ERROR, MOST_ROWS, RECALLED_MISFIT, SAME_SPEED, SHORT_S


class Recall:
    def __init__(
        self, sheet: DataSheet, earlier: tuple[Series, ...], evidence: tuple[Series, ...], plants: Plants
    ) -> None:
        """`plants` are those that the `evidence` leaves possible. It counts once the largest tone agrees."""
        self._sheet, self._earlier, self.evidence, self._plants = sheet, earlier, evidence, plants
        self._is_borne_out = False
        self._tested: dict[Hashable, Series] = {}
        self._disagrees: dict[Hashable, bool] = {}

    def update(self, table: Table) -> Iterator[None]:
        """Each `yield` ends a step of the work."""
        for key, series in list(table.open.items()):
            if self._tested.get(key) is series or table.open.get(key) is not series:
                continue
            fresh = series.fresh()
            candidates = self._candidates(fresh)
            joined = self._agreeing(fresh, candidates) if candidates else None
            if (joined or fresh).rows != series.rows:
                table.open[key] = joined or fresh
            self._tested[key], self._disagrees[key] = table.open[key], bool(candidates and not joined)
            if candidates:
                yield
        self._tested = {key: series for key, series in self._tested.items() if key in table.open}
        if any(self._disagrees[key] for key in self._tested):
            table.set_recalled_aside()
            self._tested, self._is_borne_out = {key: table.open[key] for key in self._tested}, False
        seen = [series for series in table.open.values() if series.rows[-1].seen]
        if seen and not self._is_borne_out and max(seen, key=_size).rows[0].is_recalled:
            self._is_borne_out = True
            for old in self.evidence:
                table.archive(old)

    def _candidates(self, fresh: Series) -> list[Series]:
        """Each with the rows for which `fresh` has room: those at the stiffest and the softest come first."""
        room, last = MOST_ROWS - len(fresh.rows), fresh.rows[-1]
        if not (room and all(row.steady and row.still for row in fresh.rows)):
            return []
        if last.duration < SHORT_S or not any(last.phasors):
            return []
        found = []
        for old in self._earlier:
            if old.order == fresh.order and math.isclose(old.rows[0].s.imag, last.s.imag, rel_tol=SAME_SPEED):
                ranked = sorted(old.rows, key=lambda row: row.formula)
                kept = [ranked[0], *ranked[:0:-1][:1], *ranked[1:-1]][:room]
                found.append(replace(fresh, rows=tuple(row for row in old.rows if row in kept)))
        return found

    def _agreeing(self, fresh: Series, candidates: list[Series]) -> Series | None:
        """The first row must agree by itself: later ones cannot outvote a change that it has shown."""
        counts = 0, 1, len(fresh.rows)
        tried = [replace(old, rows=old.rows + fresh.rows[:count]) for count in counts for old in candidates]
        misfits = Likelihood(self._sheet, tried).misfits(self._plants) * [len(x.rows) for x in tried]
        alone, first, whole = misfits.reshape(3, -1)
        added = np.maximum(first - alone, (whole - alone) / len(fresh.rows))
        joined = tried[-len(candidates) :]
        agreeing = [each for each, misfit in zip(joined, added, strict=True) if misfit < RECALLED_MISFIT]
        return max(reversed(agreeing), key=lambda each: len(each.rows), default=None)


def _size(series: Series) -> float:
    return max(map(abs, series.rows[-1].phasors))


def unverified(series: Series) -> Series:
    """Its torque is the change that this run's rows could have missed and still have agreed."""
    rows = []
    for row in series.fresh().rows:
        twist, mean = (
            RECALLED_MISFIT**0.5 * math.hypot(n, MODEL_ERROR * abs(x))
            for n, x in zip(row.noise, row.phasors, strict=True)
        )
        rows.append(row._replace(phasors=(0j, 0j), noise=(twist, mean), seen=False))
    return Series(tuple(rows), series.order, forced=True)
