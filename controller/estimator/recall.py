"""Rows from earlier runs. They join a series of this run only while its own rows agree with them.

A whole order reads as the encoders' error plus the vibration, each fixed to the shaft's angle. So a machine
or an encoder that has changed shows in the very first row, even where the error masks the vibration.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

from controller.belief import Plants
from controller.datasheet import DataSheet
from controller.estimator.likelihood import Likelihood
from controller.estimator.table import Series, Table
from controller.tuning import MOST_ROWS, RECALLED_MISFIT, SAME_SPEED, SHORT_S


class Recall:
    def __init__(
        self, sheet: DataSheet, earlier: tuple[Series, ...], evidence: tuple[Series, ...], plants: Plants
    ) -> None:
        """`plants` are those that the `evidence` leaves possible.

        It counts once a tone has been seen to agree.
        """
        self._sheet, self._earlier, self.evidence, self._plants = sheet, earlier, evidence, plants
        self._is_borne_out = False
        self._tested: dict[Hashable, Series] = {}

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
            if joined and fresh.rows[-1].seen and not self._is_borne_out:
                self._is_borne_out = True
                for old in self.evidence:
                    table.archive(old)
            self._tested[key] = table.open[key]
            if candidates:
                yield
        self._tested = {key: series for key, series in self._tested.items() if key in table.open}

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
        joined = [replace(old, rows=old.rows + fresh.rows) for old in candidates]
        both = [*candidates, *joined]
        misfits = Likelihood(self._sheet, both).misfits(self._plants) * [2 * len(x.rows) for x in both]
        added = (misfits[len(joined) :] - misfits[: len(joined)]) / (2 * len(fresh.rows))
        agreeing = [each for each, misfit in zip(joined, added, strict=True) if misfit < RECALLED_MISFIT]
        return max(reversed(agreeing), key=lambda each: len(each.rows), default=None)
