"""A scenario's speeds, loads and tones, cut into stretches over which each of them hardly changes."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller import LOWEST_RAD_S
from detune.stores.rigfile.scenario import ScenarioTable
from mechanics.arrays import Bools, Floats, Ints
from mechanics.drivetrain import Drivetrain
from sim.profile import Profile
from sim.scenario import Scenario

# A ramp is cut into stretches that each change by at most this share of its higher end.
_STEP = 0.025
# A spell is steady if no frequency changes by more than this factor for so many seconds, or for a third of
# a short scenario.
STEADY_FACTOR, STEADY_S = 1.08, 5.0
_SUDDEN_S = 2 / LOWEST_RAD_S  # a change that is quicker than this rings any coupling as a step does
_SHORTEST_S = 1e-4  # a step in speed is taken to last this long
_MOST_STRETCHES = 1500  # more are merged with their like


class Spell(NamedTuple):
    start: float
    end: float


@dataclass(frozen=True)
class Stretches:
    """Arrays with an element for each stretch. Those from `low` on have a row for each tone."""

    start: Floats  # s
    duration: Floats
    steady: Bools
    speed: Floats  # rad/s, never negative, as all of these
    load: Floats  # the machine's own, N·m
    static: Floats  # the most, with the torque that accelerates the machine
    ringing: Floats  # the amplitude that sudden changes of that have left
    low: Floats  # the frequency's range, rad/s
    high: Floats
    rate: Floats  # of its sweep, rad/s²
    amplitude: Floats  # N·m
    onset: Bools  # the tone has just been switched on, or has jumped

    def __len__(self) -> int:
        return len(self.start)

    @property
    def frequency(self) -> Floats:
        return (self.low + self.high) / 2

    def take(self, which: Ints | Bools | slice) -> "Stretches":
        return Stretches(*(getattr(self, field.name)[..., which] for field in fields(self)))

    def merged(self, most: int) -> "Stretches":
        """Into at most `most`, if that can be done. Each has the worst figures of those it stands for."""
        tallest = self.amplitude.max(axis=1, initial=1e-9, keepdims=True)
        heard = np.where(self.amplitude > 0, np.log(np.maximum(self.frequency, LOWEST_RAD_S / 2)), 0.0)
        shares = np.vstack((heard, self.load / max(self.load.max(), 1e-9), self.amplitude / tallest))
        steps = np.full(len(self), _STEP)
        while True:
            keys = np.vstack((self.steady, np.floor(shares / steps + 0.5)))
            _, group = np.unique(keys, axis=1, return_inverse=True)
            group = group.ravel()
            if group.max() < most or steps.min() > 30:
                break
            # Ramps give way first, since the machine spends its time in the spells.
            spells = len(np.unique(group[self.steady]))
            crowded = spells > 0.75 * most or steps[~self.steady].min(initial=math.inf) > 30
            steps[self.steady if crowded and steps[self.steady].min(initial=99) <= 30 else ~self.steady] *= (
                1.3
            )
        order = np.argsort(group, kind="stable")
        firsts = np.flatnonzero(np.diff(group[order], prepend=-1))
        rows = self.take(order)
        duration = np.add.reduceat(rows.duration, firsts)

        def mean(values: Floats) -> Floats:
            return np.asarray(np.add.reduceat(values * rows.duration, firsts, axis=-1) / duration)

        least, largest = np.minimum.reduceat, np.maximum.reduceat
        return Stretches(
            least(rows.start, firsts),
            duration,
            rows.steady[firsts],
            mean(rows.speed),
            largest(rows.load, firsts),
            largest(rows.static, firsts),
            largest(rows.ringing, firsts),
            least(rows.low, firsts, axis=1),
            largest(rows.high, firsts, axis=1),
            least(rows.rate, firsts, axis=1),
            largest(rows.amplitude, firsts, axis=1),
            largest(rows.onset, firsts, axis=1),
        )


class Duty:
    """Of the machine as it is simulated: with its true inertias, its drive, and any shaft line."""

    def __init__(self, table: ScenarioTable, stated: Drivetrain) -> None:
        self.drivetrain = table.true_drivetrain(stated)
        self.scenario = table.build(0.0, self.drivetrain)
        self.natural_frequency = self.drivetrain.natural_frequency
        self.shortest_spell = min(STEADY_S, self.scenario.duration / 3)
        self.corners = _corners(self.scenario)
        self._begin = np.nextafter(self.corners[:-1], math.inf)  # of each segment, just inside it
        self._end = np.nextafter(self.corners[1:], -math.inf)

    def true_stiffness(self, formula: Floats) -> Floats:
        springs = formula * self.scenario.stiffness_factor
        return springs / (1 + springs * self.scenario.root_compliance)

    def speed(self, time: Floats) -> Floats:
        """Signed, after any slip."""
        return self.scenario.running_speed(time, self.scenario.load(time))

    def load(self, time: Floats) -> Floats:
        """Signed, with any fan's."""
        load = self.scenario.load(time)
        return load + self.scenario.fan_torque(time, load)

    def frequencies(self, time: Floats) -> Floats:
        speed = np.abs(self.speed(time))
        rows = [x.frequency(time) if x.frequency else x.order * speed for x in self.scenario.excitations]
        return np.reshape(rows, (-1, len(time)))

    def amplitudes(self, time: Floats) -> Floats:
        return np.reshape([tone.amplitude(time) for tone in self.scenario.excitations], (-1, len(time)))

    @cached_property
    def speed_range(self) -> tuple[float, float]:
        speeds = np.abs(self.speed(np.concatenate((self._begin, self._end))))
        return float(speeds.min()), float(speeds.max())

    @cached_property
    def spells(self) -> tuple[Spell, ...]:
        """In which some tone acts, and every frequency is steady."""
        ends = np.array([self.frequencies(self._begin), self.frequencies(self._end)])
        acting = (self.amplitudes(self._begin) + self.amplitudes(self._end) > 0) & (ends.max(axis=0) > 0)
        lows, highs = (np.where(acting, x, 1.0).T.tolist() for x in (ends.min(axis=0), ends.max(axis=0)))
        found: list[Spell] = []
        start, least, most = math.nan, [0.0], [0.0]
        for begin, end, low, high, heard in zip(
            self.corners.tolist(), self.corners[1:].tolist(), lows, highs, acting.any(axis=0), strict=False
        ):
            least, most = [*map(min, least, low)], [*map(max, most, high)]
            if not math.isnan(start) and heard and _steady(least, most):
                found[-1] = Spell(start, end)
            elif heard and _steady(low, high):
                start, least, most = begin, low, high
                found.append(Spell(start, end))
            else:
                start = math.nan
        return tuple(spell for spell in found if spell.end - spell.start >= self.shortest_spell)

    @cached_property
    def accelerating(self) -> Floats:
        """The torque that speeds the machine up between each corner and the next, signed."""
        speed = self.scenario.speed
        change = speed(self._end) - speed(self._begin)
        return self.drivetrain.machine_inertia * change / np.maximum(np.diff(self.corners), _SHORTEST_S)

    @cached_property
    def _blows(self) -> tuple[Floats, Floats, Floats]:
        """For each segment: the ringing that it starts, and the static torque before it and after that."""
        first, last = (self.load(time) + self.accelerating for time in (self._begin, self._end))
        before, speed = np.append(first[0], last[:-1]), self.scenario.speed
        jolt = np.append(0.0, np.abs(speed(self._begin[1:]) - speed(self._end[:-1])))
        quick = np.minimum(_SUDDEN_S / np.diff(self.corners), 1.0) * (last - first)
        blow = np.abs(first - before) + np.abs(quick) + self.drivetrain.machine_inertia * jolt / _SHORTEST_S
        return blow, np.abs(before), np.maximum(np.abs(first), np.abs(first + quick))

    @cached_property
    def sudden_torque(self) -> float:
        """What `peak_torque_nm` must be to cover the steps in load and acceleration."""
        blow, before, after = self._blows
        return max(float((after + blow - before).max()) / 2, 0.0)

    @cached_property
    def stretches(self) -> Stretches:
        segment, begin, end = self._cut()
        middle, lasting = (begin + end) / 2, np.maximum(end - begin, 1e-12)
        first, last = self.frequencies(begin), self.frequencies(end)
        loads = np.array([self.load(begin), self.load(end)])
        edges = np.ravel(self.spells)
        stretches = Stretches(
            begin,
            lasting,
            edges.searchsorted(middle) % 2 == 1,
            np.abs(self.speed(middle)),
            np.abs(loads).max(axis=0),
            np.abs(loads + self.accelerating[segment]).max(axis=0),
            self._ringing(segment, begin),
            np.minimum(first, last),
            np.maximum(first, last),
            np.abs(last - first) / lasting,
            self.amplitudes(middle) * (first + last > 0),
            self._onsets()[:, segment] & (begin - self.corners[segment] < _SUDDEN_S),
        )
        return stretches if len(stretches) <= _MOST_STRETCHES else stretches.merged(_MOST_STRETCHES)

    def _cut(self) -> tuple[Ints, Floats, Floats]:
        """Each stretch's segment, beginning and end."""
        first, last = (
            np.vstack((self.frequencies(time), self.amplitudes(time), self.load(time), self.speed(time)))
            for time in (self._begin, self._end)
        )
        change = np.abs(last - first) / np.maximum(np.maximum(np.abs(first), np.abs(last)), 1e-9)
        parts = np.ceil(change.max(axis=0) / _STEP - 1e-3).astype(np.int64)
        parts = parts.clip(1, max(200_000 // len(parts), 1))
        segment = np.repeat(np.arange(len(parts)), parts)
        place = np.arange(len(segment)) - np.repeat(np.cumsum(parts) - parts, parts)
        start, step = self._begin[segment], ((self._end - self._begin) / parts)[segment]
        return segment, start + place * step, np.minimum(start + (place + 1) * step, self._end[segment])

    def _ringing(self, segment: Ints, time: Floats) -> Floats:
        decay, left, carried = self.drivetrain.decay_rate, 0.0, []
        for blow, lasting in zip(self._blows[0].tolist(), np.diff(self.corners).tolist(), strict=True):
            carried.append(left := max(left, blow))
            left *= math.exp(-decay * lasting)
        return np.asarray(np.array(carried)[segment] * np.exp(-decay * (time - self.corners[segment])))

    def _onsets(self) -> Bools:
        """For each tone and segment."""
        earlier = self._begin - _SUDDEN_S
        amplitude, frequency = self.amplitudes(self._begin), self.frequencies(self._begin)
        grown = self.amplitudes(earlier) * (earlier >= 0) < amplitude / 2
        return np.asarray(grown | (np.abs(self.frequencies(earlier) - frequency) > 0.1 * frequency))


def _steady(low: list[float], high: list[float]) -> bool:
    return all(most <= STEADY_FACTOR * least for least, most in zip(low, high, strict=True))


def profiles(scenario: Scenario) -> list[Profile]:
    tones = scenario.excitations
    frequencies = (tone.frequency for tone in tones if tone.frequency)
    return [scenario.speed, scenario.load, *(tone.amplitude for tone in tones), *frequencies]


def _corners(scenario: Scenario) -> Floats:
    """The times between which every profile is straight, and the shaft turns one way."""
    times = np.concatenate([[0.0, scenario.duration], *(profile.corners for profile in profiles(scenario))])
    times = np.unique(times.clip(0, scenario.duration))
    first, last = scenario.speed(times[:-1]), scenario.speed(np.nextafter(times[1:], -math.inf))
    turns = first * last < 0
    stops = times[:-1][turns] + np.diff(times)[turns] * first[turns] / (first - last)[turns]
    return np.asarray(np.union1d(times, stops))
