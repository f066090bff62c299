"""The belief about the coupling's true stiffness, from what all lines have shown at all lengths."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controller.datasheet import DataSheet
from controller.estimate import Stiffness
from controller.estimator.balance import LOGS, STEP, allowing_for_beats, carried, likelihood
from controller.estimator.cross_check import CrossCheck
from controller.estimator.setting import Setting
from controller.tuning import (
    FACTOR_DRIFT,
    FACTOR_SPREAD,
    FORMULA_ERROR,
    IDENTIFIED_ERROR,
    INERTIA_ERROR,
    MEDIUM_S,
    MOST_EVIDENCE,
    SHORT_S,
)
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.drivetrain import Side
from vibration.lines import Line
from vibration.tuning import SIGNIFICANT

_TAIL = math.erfc(SIGNIFICANT / math.sqrt(2)) / 2


class _Source(NamedTuple):
    """What one tone, or the free ringing, has shown at the present length."""

    duration: float  # of the frames, s
    newest: Floats  # the likelihood by the newest frame
    either: Floats  # and by that or the one before, if short or no longer, since random torque can upset one
    sure: bool  # a free ringing, or a tone in a frame that is long enough to show a beat
    belied: bool  # by what it showed at the last length, so that neither counts


class StiffnessEstimator:
    """What was measured at another length still counts, blurred by how far the factor may have drifted."""

    def __init__(self, sheet: DataSheet) -> None:
        self._sheet, self._check = sheet, CrossCheck(sheet.drivetrain)
        self.belief = Stiffness(spread=FORMULA_ERROR)
        self._length = math.nan  # at which `_sources` were measured
        self._sources: dict[Hashable, _Source] = {}
        # Each one's last, with its length. The next frame there is compared with it, even if it has retired.
        self._heard: dict[Hashable, tuple[float, _Source]] = {}
        self._earlier: tuple[float, Floats] | None = None  # a length, and the likelihood there
        self._believed_at = math.nan
        self._sure, self._certain = True, 1.0  # the newest evidence is, and the certain factor when one was

    @property
    def supported(self) -> bool:
        """Whether the belief rests on any measurement, now or by `identify`."""
        coupling = self._sheet.coupling
        identified = isinstance(coupling, AdjustableCoupling) and coupling.measured
        return bool(self._sources or self._earlier or identified)

    def observe(self, source: Hashable, line: Line, duration: float, setting: Setting, free: bool) -> None:
        """A line of a frame in which the screw rested. Each source counts once, by its longest frame."""
        self._move_to(setting.length)
        length, last = self._heard.get(source, (math.nan, None))
        last = last if math.isclose(length, setting.length, rel_tol=STEP) else None
        if (last is None or duration >= last.duration) and not line.change_only:
            sides: tuple[Side, ...] = ("machine",) if free else ("machine", "motor")
            if not free and duration >= SHORT_S:  # in less, a resonance that builds up looks the same
                line = allowing_for_beats(line, duration)
            newest = likelihood(line, self._sheet.drivetrain, setting.formula, sides)
            short = duration < MEDIUM_S / 2
            alike = last.newest if last and (short or duration == last.duration) else newest
            either = np.maximum(newest, alike)
            belied = self._check.belies(source, line, duration, setting, either)
            self._sources[source] = _Source(duration, newest, either, free or not short, belied)
            self._heard[source] = setting.length, self._sources[source]
            self._sure = any(known.sure for known in self._sources.values())
            self._believed_at = math.nan

    def keep(self, sources: set[Hashable]) -> None:
        """What the others showed becomes part of the past, so that their number stays bounded."""
        self._check.keep(sources)
        self._heard = {source: last for source, last in self._heard.items() if source in sources}
        if self._sources.keys() - sources:
            self._retire()

    def at(self, length: float) -> Stiffness:
        if length != self._believed_at:
            self._move_to(length)
            self._believed_at = length
            if self.supported:
                self.belief = self._guarded(_belief(self._prior(length) * self._evidence(length)))
        return self.belief

    def _guarded(self, belief: Stiffness) -> Stiffness:
        """Short frames cannot part two close tones, so by themselves they never change what may trip."""
        if self._sure:
            self._certain = belief.certain_factor
        low, high = belief.plausible
        return replace(belief, plausible=(min(low, self._certain), max(high, self._certain)))

    def _move_to(self, length: float) -> None:
        if not math.isclose(length, self._length, rel_tol=STEP):
            self._retire()
            self._length = length

    def _retire(self) -> None:
        if self._sources:
            prior, before, after = (
                self._prior(self._length),
                self._carried(self._length),
                self._evidence(self._length),
            )
            if self._earlier is None or self._belied or _is_news(prior * after, prior * before):
                self._earlier = self._length, after
            self._sources, self._believed_at = {}, math.nan

    @property
    def _belied(self) -> bool:
        return any(source.belied for source in self._sources.values())

    def _carried(self, length: float) -> Floats:
        if self._earlier is None:
            return np.ones(len(LOGS))
        measured_at, earlier = self._earlier
        return carried(earlier, measured_at, length)

    def _evidence(self, length: float) -> Floats:
        """All sources share one drive and the same encoders, so they intersect, and do not multiply."""
        evidence = np.ones(len(LOGS)) if self._belied else self._carried(length)
        evidence /= evidence.max()
        for source in self._sources.values():
            evidence = evidence if source.belied else np.minimum(evidence, source.either)
        return np.asarray(np.maximum(evidence / evidence.max(), math.exp(-MOST_EVIDENCE)))

    def _prior(self, length: float) -> Floats:
        coupling, near, chance = self._sheet.coupling, FORMULA_ERROR, 0.5
        if isinstance(coupling, AdjustableCoupling) and coupling.measured:
            nearest = min(max(length, coupling.measured[0][0]), coupling.measured[-1][0])
            near, chance = math.hypot(IDENTIFIED_ERROR, FACTOR_DRIFT * math.log(length / nearest)), 1 - _TAIL
        return chance * _bell(near) + (1 - chance) * _bell(FACTOR_SPREAD)


@lru_cache(maxsize=4)
def _bell(spread: float) -> Floats:
    return np.asarray(np.exp(-((LOGS / spread) ** 2) / 2) / spread)


def _quantiles(density: Floats, errors: float) -> tuple[float, float]:
    """The logarithms of the factor between which a normal density would span so many errors either way."""
    cumulative, tail = density.cumsum(), math.erfc(errors / math.sqrt(2)) / 2
    low, high = np.interp(
        np.array([tail, 1 - tail]) * cumulative.item(-1), cumulative - density / 2, LOGS
    ).tolist()
    return low, high


def _spread(density: Floats) -> float:
    low, high = _quantiles(density, 2)
    return (high - low) / 4


def _is_news(after: Floats, before: Floats) -> bool:
    """Whether evidence has narrowed a density, or moved the belief out of what it allowed."""
    low, high = _quantiles(before, 2)
    return _spread(after) < _spread(before) or not low <= math.log(_belief(after).factor) <= high


def _belief(density: Floats) -> Stiffness:
    """The factor is measured once it is better known than the formula is trusted, or is clearly not 1.

    Until then the formula stands, as far as the measurements let it.
    """
    spread = _spread(density)
    error = math.hypot(spread, INERTIA_ERROR)
    chance_as_stated = density[np.abs(LOGS) < 2 * FORMULA_ERROR].sum() / density.sum()
    measured = error < FORMULA_ERROR or chance_as_stated < math.erfc(math.sqrt(2))  # that of two errors

    # The factor is the median if that is so, or the density is narrow. Otherwise it is the nearest to 1.
    first, last = _quantiles(density, 0 if measured or spread < FORMULA_ERROR else 2)
    factor = math.exp(min(max(0.0, first), last))

    low, high = _quantiles(density, SIGNIFICANT)
    half = math.hypot((high - low) / 2, SIGNIFICANT * INERTIA_ERROR)
    plausible = math.exp((low + high) / 2 - half), math.exp((low + high) / 2 + half)
    return Stiffness(factor, error if measured else None, plausible, min(spread, FORMULA_ERROR))
