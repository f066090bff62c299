"""Choosing springs by closed forms: the best that are held at one length, and the best that are adjusted."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from controller import DataSheet
from detune.stores.rigfile.couplings import AdjustableTable
from detune.stores.rigfile.schema import RigFile
from detune.stores.rigfile.table import MM, MPA
from detune.work.design.settling import Settled, permissible, settle
from detune.work.design.springs import SHORTEST, SLENDERNESS, Catalogue
from detune.work.design.tolerances import Case, departures
from detune.work.design.torques import Torques, rigid_amplitudes, torques
from mechanics.arrays import Bools, Floats
from mechanics.drivetrain import BAND_EDGE

# Less bulky springs are preferred while they pass no more than this share of a rigid coupling's torque more.
TOLERANCE = 0.03
# A fixed coupling is saved as an adjustable one that has only this much travel, m.
FIXED_TRAVEL = 0.1 * MM
_STIFFNESSES = 500  # at which a fixed coupling is worked out
# The best few sets are tried again with this `control.ratio`, which passes 1/8 of a tone where 2 passes 1/3.
_RETRIED, _SOFTER_RATIO = 8, 3.0
_SPARE_LENGTH = 1.05  # over the longest that is used
_CLEARANCE = 1.025  # in r, by which fixed springs clear the band at the ends of the tolerances
_SURVEYED = 3  # of the cases: the others change the resonance little, and are kept for the last choice
_REFUGE_RATIO = 1 / 3  # the stiffest setting keeps r under this for the fastest tone, where it can
_REFUGE_STRENGTH = 2.0  # and bears this many times the duty's peak torque
_SOFTNESS_STEP, _STRENGTH_STEP, _STRENGTHS = 1.8, 1.4, 7  # the grid on which adjustable springs are tried


class Choice(NamedTuple):
    coupling: dict[str, Any]  # the keys of `[coupling]`
    rms: float  # of the dynamic torque, as predicted
    shares: tuple[float, ...]  # of a rigid coupling's, for each of the cases
    settled: Settled | None = None  # of an adjustable one,
    ratio: float = 0.0  # the `control.ratio` to run it with,
    used: float = 0.0  # and its longest setting in any steady spell of any case, m

    @property
    def worst(self) -> float:
        return max(self.shares)


class _Held(NamedTuple):
    """For each set of springs at its full length: the worse of the two neighbouring stiffnesses."""

    needed: Floats  # the permissible torque
    windup: Floats
    share: Floats  # of a rigid coupling's rms torque
    in_band: Floats  # 1 or 0


class Search:
    def __init__(self, file: RigFile, sheet: DataSheet) -> None:
        self.file, self.sheet = file, sheet
        self.cases = [Case(file.scenario, sheet.drivetrain, each) for each in departures(file.design)]
        stated, self._low, self._high = self.cases[:3]
        self.duty, self.points, self.rigid = stated.duty, stated.points, stated.rigid
        # Another type's allowable stress says nothing about flat springs.
        steel = file.coupling if isinstance(file.coupling, AdjustableTable) else AdjustableTable()
        self.allowable = steel.allowable_stress_mpa * MPA
        self.catalogue = Catalogue(file.design, steel.youngs_modulus_mpa, steel.allowable_stress_mpa)
        duty, stretches = self._low.duty, self._low.duty.stretches
        shaken = stretches.static + stretches.ringing + rigid_amplitudes(duty, stretches).sum(axis=0)
        self.peak_torque = float(shaken.max())  # through a rigid coupling
        self.sudden_torque = duty.sudden_torque
        # The stiffness that leaves every tone well below the band.
        self.stiff = duty.drivetrain.inertia * (float(stretches.high.max()) / _REFUGE_RATIO) ** 2
        self._tried: dict[tuple[int, float, float, float], Choice | None] = {}

    # ---- Fixed

    @cached_property
    def _held(self) -> list[_Held]:
        """For each case."""
        formula = self.catalogue.stiffness
        grid = np.geomspace(formula.min() / 1.01, formula.max() * 1.01, _STIFFNESSES)
        above, held = grid.searchsorted(formula), []
        for case in self.cases:
            found = torques(case.duty, case.duty.stretches, case.duty.true_stiffness(grid))
            rows = np.array(
                (
                    self._needed(found, self.sheet.peak_torque).max(axis=0)
                    / min(case.duty.scenario.stiffness_factor, 1.0),
                    found.peak.max(axis=0) / found.stiffness,
                    found.rms / case.rigid,
                    ~found.clear(_CLEARANCE),
                )
            )
            held.append(_Held(*np.maximum(rows[:, above - 1], rows[:, above])))
        return held

    def fixed(self, spare: float = 1.0, clear: bool = True, softest: float = 0.0) -> Choice | None:
        """With `spare` times the strength and the stiffness that the peak torque needs, in every case."""
        if not len(springs := self.catalogue):
            return None
        worst = _Held(*np.max(self._held, axis=0))
        allowed = (springs.permissible >= spare * worst.needed) & (
            self.duty.true_stiffness(springs.stiffness) >= softest
        )
        allowed &= (spare * worst.windup <= self.file.design.max_windup_rad) & (clear * worst.in_band == 0)
        if not allowed.any():
            return None
        place = int((allowed & (worst.share <= worst.share[allowed].min() + TOLERANCE)).argmax())
        length, shares = springs.length.item(place), tuple(each.share.item(place) for each in self._held)
        return Choice(springs.table(place, length - FIXED_TRAVEL, length), shares[0] * self.rigid, shares)

    def _needed(self, found: Torques, sudden: float) -> Floats:
        """The permissible torque, which also keeps a steady spell's vibration under the S–N curve's knee."""
        curve, stretches = self.file.fatigue.build(), found.stretches
        lasting = found.swing / curve.knee_stress + stretches.load[:, None] / curve.tensile_strength
        return np.maximum(found.needed(sudden), self.allowable * lasting * stretches.steady[:, None])

    # ---- Adjustable

    def adjustable(self, sudden: float, speed: float, spare: float) -> Choice | None:
        """For a `sudden` torque and a screw of `speed`. It has up to `spare` times the strength it needs."""
        springs, ratio = self.catalogue, self.sheet.ratio
        found = self._survey(sudden, speed)
        if found and ratio < _SOFTER_RATIO:
            best = sorted(found, key=lambda place: found[place].worst)[:_RETRIED]
            softer = {x: new for x in best if (new := self._predict(x, sudden, speed, _SOFTER_RATIO))}
            if (
                min((x.worst for x in softer.values()), default=math.inf)
                < found[best[0]].worst - TOLERANCE / 2
            ):
                found, ratio = softer, _SOFTER_RATIO
        while found:  # the survey leaves some of the cases out, and its best springs may fail one of those
            enough = min(choice.worst for choice in found.values()) + TOLERANCE
            place = min(place for place, choice in found.items() if choice.worst <= enough)
            # The controller knows less than it was told here, and makes up for that with margins.
            soft = springs.stiffness <= 1.02 * springs.stiffness[place]
            strength = min(springs.strength[soft].max(), spare * springs.strength[place])
            stronger = self._predict(
                self._least_bulky(soft & (springs.strength >= strength)), sudden, speed, ratio
            )
            surveyed = found.pop(place)
            choice = stronger if stronger and stronger.worst <= enough else surveyed
            trimmed = self.predicted(self._trimmed(choice), sudden, speed, ratio)
            if trimmed and trimmed.worst <= enough + TOLERANCE:
                return trimmed
            if whole := self.predicted(choice.coupling, sudden, speed, ratio):
                return whole
        return None

    def _survey(self, sudden: float, speed: float) -> dict[int, Choice]:
        """Springs that would do, of each softness and strength, by their places in the catalogue."""
        springs, found = self.catalogue, {}
        for softness in self._softnesses():
            soft = springs.stiffness <= softness
            strength = min(float(springs.strength[soft].max(initial=0.0)), self._ample_strength(sudden))
            for _ in range(_STRENGTHS if strength else 0):
                place = self._least_bulky(soft & (springs.strength >= strength))
                if choice := self._predict(place, sudden, speed, self.sheet.ratio):
                    found[place] = choice
                    if min(choice.shares) >= 1:  # weaker springs would isolate nothing either
                        break
                strength /= _STRENGTH_STEP
        return found

    def _trimmed(self, choice: Choice) -> dict[str, Any]:
        """Without the length that no steady spell uses, which would only add bulk and wind-up."""
        longest = math.ceil(max(_SPARE_LENGTH * choice.used / MM, 2 * choice.coupling["min_length_mm"]))
        return choice.coupling | {"max_length_mm": min(longest, choice.coupling["max_length_mm"])}

    def predicted(
        self, table: dict[str, Any], sudden: float, speed: float, ratio: float, cases: int | None = None
    ) -> Choice | None:
        """None if the springs would not do in one of the first so many `cases`."""
        coupling, screw = AdjustableTable(**table).build(), replace(self.sheet.screw, max_speed=speed)
        sheet = replace(self.sheet, coupling=coupling, screw=screw, peak_torque=sudden, ratio=ratio)
        shares, settlings, used = [], [], 0.0
        for case in self.cases[:cases]:
            settled, points, rigid = settle(sheet, case.duty, case.points), case.points, case.rigid_squares
            found = settled.torques
            strong = self._needed(found, sudden)[:, 0] <= permissible(coupling, case.duty, settled.lengths)
            windup = (found.peak + 2 * sudden) / found.stiffness
            if not (strong.all() and windup.max() <= self.file.design.max_windup_rad):
                return None
            # On a ramp the controller leaves the band behind, which one point for all of it may not show.
            squares = np.minimum(found.mean_square[:, 0], np.where(points.steady, math.inf, 4 * rigid))
            shares.append(math.sqrt(squares @ points.duration / (rigid @ points.duration + 1e-300)))
            used = max(used, settled.lengths[points.steady | ~points.steady.any()].max())
            settlings.append(settled)
        return Choice(table, shares[0] * self.rigid, tuple(shares), settlings[0], ratio, used)

    def _predict(self, place: int, sudden: float, speed: float, ratio: float) -> Choice | None:
        if (key := (place, sudden, speed, ratio)) not in self._tried:
            shortest, longest = self._shortest.item(place), self.catalogue.length.item(place)
            refuge = self.catalogue.permissible.item(place) * longest / shortest
            usable = shortest < longest / 1.2 and refuge > 1.2 * (
                self.peak_torque + 2 * self.sheet.peak_torque
            )
            table = self.catalogue.table(place, shortest, longest)
            self._tried[key] = self.predicted(table, sudden, speed, ratio, _SURVEYED) if usable else None
        return self._tried[key]

    @cached_property
    def _refuges(self) -> tuple[Floats, Floats]:
        """For each set of springs: the length that its stiffest setting should have, and the least it can."""
        springs = self.catalogue
        stiff = np.cbrt(springs.stiffness * self._low.duty.scenario.stiffness_factor / self.stiff)
        strong = springs.permissible / (_REFUGE_STRENGTH * (self.peak_torque + 2 * self.sheet.peak_torque))
        wanted = springs.length * np.minimum(np.minimum(stiff, strong), 0.5)
        return wanted, np.maximum(SLENDERNESS * springs.thickness, SHORTEST)

    @cached_property
    def _shortest(self) -> Floats:
        wanted, least = self._refuges
        return np.asarray(np.maximum(np.floor(wanted / MM), np.ceil(least / MM - 1e-9)) * MM)

    def _least_bulky(self, allowed: Bools) -> int:
        """Of those whose stiffest setting is stiff enough, or else is nearest to that."""
        places = allowed.nonzero()[0]
        wanted, least = (lengths[places] for lengths in self._refuges)
        excess = np.maximum(least / wanted, 1.0)
        return int(places[(excess <= 1.1 * excess.min()).argmax()])

    @cached_property
    def _aims(self) -> Floats:
        """For each tone and point, the stiffness by the formula that gives `control.ratio`."""
        inertia = self._high.duty.drivetrain.inertia / self._high.duty.scenario.stiffness_factor
        return np.asarray(inertia * (np.maximum(self.points.low, 1.0) / self.sheet.ratio) ** 2)

    def _softnesses(self) -> list[float]:
        """Stiffnesses at full length, from one that isolates every tone to one for the fastest alone."""
        if not len(self.catalogue):
            return []
        heard = self.points.amplitude > 0
        lasting = heard & self.points.steady
        aims, softest = self._aims[lasting if lasting.any() else heard], self.catalogue.stiffness.min()
        high = max(aims.max() * (self.sheet.ratio / BAND_EDGE) ** 2, 2 * softest)
        low = min(max(0.8 * aims.min(), softest), high)
        steps = min(math.ceil(math.log(high / low) / math.log(_SOFTNESS_STEP)), 14)
        return [*map(float, np.geomspace(low, high, steps + 1))]

    def _ample_strength(self, sudden: float) -> float:
        """That would bear any of the tones on resonance, wherever it is isolated."""
        crossing = 25 * rigid_amplitudes(self.duty, self.points).sum(axis=0)
        needed = (2 * (self.points.load + 2 * sudden) + crossing) / np.cbrt(self._aims)
        return float(needed[self.points.amplitude > 0].max())
