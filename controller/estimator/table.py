"""The table of observations: all that the controller knows of the plant and its tones.

A *row* is one line's phasors at one setting. The rows that one steady torque has made are a *series*. When
the speed changes, or a fresh row contradicts it, a series is closed. It then says nothing of the present
torque, but still tells plants apart. No row is dropped for its age.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple

from controller.tuning import (
    CONTRADICTION,
    KEPT_SERIES,
    MODEL_ERROR,
    MOST_ROWS,
    MOST_SERIES,
    SAME_SPEED,
    SHORT_S,
    STIFFNESS_SLACK,
)

EARLIER = -math.inf  # the time of a row from an earlier run


class Row(NamedTuple):
    time: float  # the frame's centre, s
    duration: float  # the frame's, s
    formula: float  # the stiffness there by the data sheet, N·m/rad
    wind_up: float  # the mean twist, rad
    s: complex  # the twist goes as exp(s·t)
    phasors: tuple[complex, complex]  # of the twist and of the mean angle, rad
    noise: tuple[float, float]  # the rms of each one's error, rad
    slack: float = 0.0  # the share of k by which s, or a moving screw, may put the equations out
    seen: bool = False  # as a line. Otherwise the row only bounds the vibration
    steady: bool = True  # neither growing nor drifting, so that later rows can be compared with it
    still: bool = True  # the screw was at rest

    @property
    def is_recalled(self) -> bool:
        return self.time == EARLIER

    def differs(self, other: "Row", locked: bool) -> float:
        """The larger of the two channels' distances, in standard errors. Unlocked rows compare by size."""
        channels = zip(self.phasors, other.phasors, self.noise, other.noise, strict=True)
        return max(
            abs(a - b if locked else abs(a) - abs(b)) / math.hypot(*noise, MODEL_ERROR * max(abs(a), abs(b)))
            for a, b, *noise in channels
        )


@dataclass(frozen=True, eq=False)
class Series:
    rows: tuple[Row, ...]  # one for each setting, the newest last
    order: int = 0  # a whole order keeps its phase against the shaft, as the encoders' error does
    error: tuple[float, float] = (0.0, 0.0)  # the most that this error can be in each channel, rad
    likely: tuple[float, float] = (0.0, 0.0)  # the same, by what the other orders read
    forced: bool = False  # a tone is known to act
    free: bool = False  # none does: it is a free decay
    expected: tuple[float, float] | None = None  # the range of its torque, from what other speeds showed, N·m

    def fresh(self) -> "Series":
        """Without the rows of earlier runs."""
        rows = tuple(row for row in self.rows if not row.is_recalled)
        return self if len(rows) == len(self.rows) else replace(self, rows=rows)

    @cached_property
    def weight(self) -> float:
        """How much it can tell plants apart: zero unless it shows a vibration, and more for each setting."""
        rows = [row for row in self.rows if row.still]
        changed = self.order and any(rows[-1].differs(row, True) > 1.5 * CONTRADICTION for row in rows[:-1])
        if not (changed or ((self.forced or self.free) and any(row.seen for row in rows))):
            return 0.0
        heights = (abs(x) / n for row in rows for x, n in zip(row.phasors, row.noise, strict=True))
        return sum(math.log1p(min(height, 1 / MODEL_ERROR)) for height in heights)


class Table:
    def __init__(self, kept: tuple[Series, ...] | None = None) -> None:
        """`kept` are the series that earlier runs have left for later ones, if the rig has a memory."""
        self._kept = kept
        self.open: dict[Hashable, Series] = {}  # by whatever makes the torque
        self.closed: list[Series] = []
        self._heard: dict[Hashable, float] = {}  # the time of each one's newest row, even a needless one

    def add(self, key: Hashable, fresh: Series) -> None:
        """`fresh` has one row."""
        known, (row,) = self.open.get(key), fresh.rows
        late = row.time < self._heard.get(key, -math.inf)  # a long frame lags the short ones
        if known is None:
            self.open[key] = fresh
        elif (rows := _joined(known, row)) is None:
            if not late:
                self.close(key)
                self.open[key] = fresh
        elif rows is not known.rows or fresh.forced != known.forced:
            self.open[key] = replace(fresh, rows=rows)
        if not late:
            self._heard[key] = row.time

    def close(self, key: Hashable) -> None:
        self._heard.pop(key, None)
        if series := self.open.pop(key, None):
            self.archive(series)
            if self._kept is not None:
                self._kept = _keep(self._kept, series)

    def keepsake(self) -> Callable[[], tuple[Series, ...]]:
        """What a later run should have, as of now. Another thread may work it out."""
        return partial(reduce, _keep, tuple(self.open.values()), self._kept or ())

    def set_recalled_aside(self) -> None:
        self.open = {key: series.fresh() for key, series in self.open.items()}
        self.closed = [fresh for series in self.closed if (fresh := series.fresh()).rows and fresh.weight]

    def forget_earlier_runs(self) -> None:
        self._kept = tuple(fresh for series in self._kept or () if len((fresh := series.fresh()).rows) > 1)

    def split(self, series: Series) -> None:
        """No plant fits all of its rows, so the torque has changed. The newest row stands for it."""
        self.closed = [other for other in self.closed if other is not series]
        for key in [key for key, other in self.open.items() if other is series]:
            self.archive(replace(series, rows=series.rows[:-1]))
            self.open[key] = replace(series, rows=series.rows[-1:])

    def archive(self, series: Series) -> None:
        """Of two that were made at one frequency and setting, only the better is evidence."""
        if series.weight:
            alike = [other for other in self.closed if _alike(other.rows[-1], series.rows[-1])]
            better = max((series, *alike), key=lambda each: each.weight)
            self.closed = _best(
                [better, *(other for other in self.closed if other not in alike)], MOST_SERIES // 2
            )

    def evidence(self) -> list[Series]:
        """Those that tell plants apart best."""
        live = _best(list(self.open.values()), MOST_SERIES - min(len(self.closed), 2))
        past = [old for old in self.closed if not any(_repeats(old, new) for new in live)]
        return live + past[: MOST_SERIES - len(live)]


def _joined(series: Series, row: Row) -> tuple[Row, ...] | None:
    """Its rows with `row`: the same object if that adds nothing, and None if they cannot share a torque."""
    rows, last = series.rows, series.rows[-1]
    if not math.isclose(row.s.imag, rows[0].s.imag, rel_tol=SAME_SPEED):
        return None
    if not row.still:
        return rows if last.still and (rows[0].steady or any(old.seen for old in rows)) else None
    # A line that was changing from the first may be a torque that is. After a move, it is only settling.
    if not (rows[0].steady and rows[0].still) and (row.seen or series.order):
        return None
    if not math.isclose(row.formula, last.formula, rel_tol=5e-3):
        if row.time < last.time:  # a long frame from before the move
            return rows
        if len(rows) == MOST_ROWS:  # the one that is most like a later one gives way
            later = (*rows, row)
            gaps = [
                min(abs(math.log(a.formula / b.formula)) for b in later[n + 1 :]) for n, a in enumerate(rows)
            ]
            rows = tuple(old for n, old in enumerate(rows) if n != gaps.index(min(gaps)))
        return (*rows, row)
    if not last.steady:
        return (*rows[:-1], row) if row.seen or len(rows) > 1 else rows
    if row.differs(last, bool(series.order)) > CONTRADICTION:
        return None
    enough = (max(n, MODEL_ERROR / 2 * abs(x)) for x, n in zip(row.phasors, row.noise, strict=True))
    finer = any(new < 0.6 * old for new, old in zip(enough, last.noise, strict=True))
    finer |= max(row.slack, STIFFNESS_SLACK) < 0.6 * last.slack
    return (
        (*rows[:-1], row)
        if row.steady and (row.seen > last.seen or (finer and row.seen == last.seen))
        else rows
    )


def _keep(kept: tuple[Series, ...], series: Series) -> tuple[Series, ...]:
    """Only settled rows are worth keeping. A series gives way to one that has taken its rows over."""
    rows = tuple(row for row in series.rows if row.steady and row.still and any(row.phasors))
    if len(rows) < 2 and not any(row.seen and row.duration > SHORT_S for row in rows):
        return kept
    alike = [
        old
        for old in kept
        if old.order == series.order and math.isclose(old.rows[0].s.imag, rows[0].s.imag, rel_tol=SAME_SPEED)
    ]
    others = sorted((old for old in alike if not {*old.rows} & {*rows}), key=lambda old: len(old.rows))
    gone = {*alike} - {*others[1 - KEPT_SERIES[0] :]}
    return (*(old for old in kept if old not in gone), replace(series, rows=rows))[-KEPT_SERIES[1] :]


def _alike(row: Row, other: Row) -> bool:
    pairs = (row.s.imag, other.s.imag), (row.formula, other.formula)
    return all(math.isclose(*pair, rel_tol=2 * SAME_SPEED) for pair in pairs)


def _repeats(old: Series, new: Series) -> bool:
    return len(old.rows) == 1 and any(row.seen and _alike(row, old.rows[0]) for row in new.rows)


def _best(series: list[Series], count: int) -> list[Series]:
    return sorted((each for each in series if each.weight), key=lambda each: -each.weight)[:count]
