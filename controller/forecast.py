"""What each sample of the posterior predicts at each length. Arrays have the axes (sample, length).

A *utilisation* is the larger of the stress over the allowable and the twist over the device's limit.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from controller.belief import Belief, Source
from controller.datasheet import DataSheet
from controller.decision import State, state_of
from controller.estimate import Estimate
from controller.estimator import prior
from controller.load import NO_STEP, Twisted
from controller.peaks import SINGLE, Peaks, forces, frequencies
from controller.tuning import (
    KEPT_LEAD_S,
    LOADED_SPEED,
    PUMPING,
    STIFF_RATIO,
    SWEEP_S,
    USABLE_TWIST,
    WANDER,
    WORTH,
)
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.transmission import BAND, amplifies

_HARMLESS = 0.04  # the utilisation under which a possible tone's highest peak is left out, to save time
_COSTED = 48  # samples, which are enough for a mean


class Forecast:
    """From `lengths[here]`. The lengths rise. `step` is the worst that a step in the load has given."""

    def __init__(
        self, sheet: DataSheet, estimate: Estimate, lengths: Floats, here: int, step: Twisted = NO_STEP
    ) -> None:
        coupling = sheet.coupling
        assert isinstance(coupling, AdjustableCoupling)
        self.sheet, self.coupling, self.estimate, self.step = sheet, coupling, estimate, step
        self.lengths, self.here, self.belief = lengths, here, estimate.belief or assumed(sheet, estimate)
        plants, formula = self.belief.plants, coupling.stiffness(lengths).astype(SINGLE)
        self.stiffness = plants.curves(formula)
        per_torque = (coupling.stress_per_torque(lengths) / coupling.allowable_stress).astype(SINGLE)
        guarded = np.maximum(formula, coupling.formula(lengths).astype(SINGLE))  # as the twist limit takes it
        self._per_twist = np.maximum(self.stiffness, guarded / USABLE_TWIST) * per_torque
        self._per_torque = self._per_twist / self.stiffness
        self._room = (lengths / (LOADED_SPEED * sheet.screw.max_speed)).astype(SINGLE)  # to zero length, s
        self._travel = np.abs(self._room - self._room[here])
        # Every measured torque is a twist times the stiffness, which each sample has its own figure for.
        self._scale = self.stiffness[:, here, None] / (formula.item(here) * estimate.stiffness.factor)
        self._mean = self._scale * abs(estimate.certain_torque)
        self._rising = estimate.torque_rate * estimate.torque > 0
        self._rise = self._scale * (abs(estimate.torque_rate) * self._rising)
        # When an acceleration ends, the torque swings past its new value by as much again.
        swung = (
            self._scale * estimate.certain_torque
            - 2 * sheet.drivetrain.machine_inertia * estimate.acceleration
        )
        stepped = (step.twist * plants.stiffness(step.formula)[:, None]).astype(SINGLE)
        self.load = np.maximum(np.maximum(self._mean, np.abs(swung)), stepped)  # by sample, N·m

    def staying(self, lead: float, possible: bool = True) -> Floats:
        """The utilisation at each length, if the screw goes there and stays. It may include `possible` tones.

        A rising load goes on for `lead` seconds, and is then fled: (M + M′·t)·(L − v·t) peaks at its vertex.
        """
        load, waited = self.load, self._travel + (lead + self.sheet.interlock_delay)
        if self._rising:
            load, room = load + self._rise * waited, self._room
            flight = np.clip((room - load / self._rise) / 2, 0, room - room[0])
            load = (load + self._rise * flight) * (1 - flight / room)
        # A sudden torque overshoots by its own size.
        shares = (load + 2 * self.sheet.peak_torque) * self._per_torque + self.shaking
        if self._rising or (self._tones.trend < 0).any():
            shares = np.maximum(shares, self._crossing_back(waited))
        shares += self._unexplained(KEPT_LEAD_S / 2)
        return np.asarray(shares + self._of_possible if possible else shares)

    @cached_property
    def shaking(self) -> Floats:
        """The tones' part of `staying`."""
        peaks = self._tones
        return self._summed(peaks, peaks.grown(self._later(peaks, SWEEP_S[1])) / self._resting(peaks))

    @cached_property
    def passing(self) -> Floats:
        """The highest utilisation on the way to each length. No sudden torque meets so brief a peak."""
        load = (self._mean + self._rise * self._travel) * self._per_torque
        swinging, arriving = self.crossings
        return np.asarray(np.maximum(highest_on_the_way(load + swinging, self.here), load + arriving))

    @cached_property
    def crossings(self) -> tuple[Floats, Floats]:
        """The vibration's part of `passing`: through each length at full speed, and braking to stop there."""
        peaks = Peaks._make(map(np.concatenate, zip(self._tones, self._possible, strict=True)))
        stiffening, stiffness = np.arange(len(self.lengths)) < self.here, self.stiffness[peaks.sample]
        # ω0 goes as L^−1.5. A tone that runs away from it slows the crossing, but cannot do so for long.
        pace = own = 1.5 / self._room
        if peaks.trend.any():
            pace = np.maximum(np.abs(np.where(stiffening, own, -own) - peaks.trend), own / 4)
        moved = self._later(peaks, 0.0)
        offset = stiffness - peaks.resonant * moved
        # An order that is crossed must be crossed again, stiffening, before the machine can stop.
        torque = peaks.grown(moved) * np.where(stiffening | peaks.follows, SINGLE(PUMPING), SINGLE(1))
        # No peak may fall between two lengths. A range of next to no travel has only one.
        cell = (1.5 * np.gradient(np.log(self.lengths))).astype(SINGLE) if len(self.lengths) > 1 else 0
        twist = torque / peaks.detuning(np.maximum(np.abs(offset) - cell * stiffness, 0), stiffness, pace)
        # Within its braking distance, the screw's speed goes as the distance that is left.
        braking = self.sheet.screw.max_speed * self.sheet.screw.braking_time
        left = np.abs(offset) / stiffness * (self.lengths / (3 * braking)).astype(SINGLE)
        slow = (offset * offset[:, self.here, None] < 0) & (left < 1)
        arriving = np.maximum(twist, slow * torque / peaks.detuning(0.0, stiffness, pace * left))
        unexplained = self._unexplained(np.minimum(self._travel, KEPT_LEAD_S / 2))
        return self._summed(peaks, twist) + unexplained, self._summed(peaks, arriving) + unexplained

    def swept(self, ratio: float, duration: float) -> Floats:
        """The utilisation at each length, while the orders sweep here from `ratio` times their frequency."""
        peaks = self._tones
        stiffness = self.stiffness[peaks.sample]
        crossed = peaks.follows & ((stiffness - peaks.resonant) * (stiffness - peaks.resonant * ratio**2) < 0)
        at = np.sqrt(stiffness / np.maximum(peaks.resonant, 1e-9))  # the crossing's frequency, as a share
        there = peaks._replace(frequency=peaks.frequency * at, loss=peaks.loss * at)
        twist = crossed * peaks.torque / there.detuning(0.0, stiffness, abs(1 - ratio) / (duration * at))
        return np.asarray(self.load * self._per_torque + self._summed(peaks, twist))

    def dynamic_torque(self, place: int) -> float:
        """The rms of the known tones at one of the lengths, by the median sample, N·m."""
        peaks = self._tones
        stiffness = self.stiffness[peaks.sample, place, None]
        torque = stiffness * peaks.torque / np.hypot(stiffness - peaks.resonant, peaks.loss)
        return float(np.median(np.sqrt(np.square(torque).reshape(-1, len(self.stiffness)).sum(axis=0) / 2)))

    @cached_property
    def costs(self) -> Floats:
        """The logarithm of the rms dynamic torque, over what rigid bodies would pass, for some samples.

        No tone counts as better isolated than at the aim, nor as stiffer than at STIFF_RATIO.
        """
        tones, samples, aim = self.belief.tones, len(self.stiffness), self.sheet.ratio**2
        if not tones:
            return np.zeros((1, len(self.lengths)))
        carried = self._tones.torque.reshape(len(tones), samples) + 1e-30
        share = self.belief.plants.rigid_torque(forces(tones, samples)) / carried
        # A drive or a mode leaves this in doubt, and too high a floor would stop the screw short. One
        # frequency does not show how much of the machine swings in a mode, and the posterior overrates it.
        share = np.minimum(share, np.sort(share)[:, samples // 4, None])
        kept = self._tones.sample % max(samples // _COSTED, 1) == 0
        rigid = (carried * share * np.sqrt(np.minimum(share, 1)) + 1e-15).reshape(-1, 1)[kept].astype(SINGLE)
        peaks, shape = self._tones.rows(kept), (len(tones), -1, len(self.lengths))
        stiffness = self.stiffness[peaks.sample]
        torque = stiffness * peaks.torque / self._resting(peaks)
        eased = np.maximum(torque * (1 - STIFF_RATIO**2), np.minimum(torque, peaks.torque))
        torque = np.where((stiffness > peaks.resonant) & (peaks.resonant > 0), eased, torque)
        # In the band, a slight drift of the speed multiplies the torque.
        inside = (stiffness * BAND > peaks.resonant) & (stiffness < BAND * peaks.resonant)
        torque *= np.where(inside, SINGLE(WORTH), SINGLE(1))
        squares = np.square(np.maximum(torque, rigid / (aim - 1))).reshape(shape).sum(axis=0)
        squares /= np.square(rigid).reshape(*shape[:2], 1).sum(axis=0)
        # Softer than the aim for every tone that is isolated only adds wind-up and stress.
        needless = np.abs(peaks.resonant) / (aim * stiffness)
        needless = np.where(needless * aim * BAND > 1, needless, np.inf).reshape(shape).min(axis=0)
        needless[np.isinf(needless)] = 1
        return np.asarray(np.log(squares) / 2 + np.log(np.maximum(needless, 1)) / 4)

    @cached_property
    def cost(self) -> Floats:
        """The mean of `costs`."""
        return np.asarray(self.costs.mean(axis=0))

    def natural(self, place: int) -> float:
        """ω0 at one of the lengths, by the median sample, rad/s."""
        stated, tuned = self.sheet.drivetrain, self.stiffness[:, place] / self.belief.plants.inertia
        return stated.natural_frequency(float(quantile(tuned, 0.5)) * stated.inertia)

    def state(self, place: int) -> State:
        """A mode of the machine can put a tone in the band at any r."""
        state = state_of(self.estimate.tones, self.natural(place))
        tones = self.belief.tones
        plants = self.belief.plants
        if state is State.IN_BAND or not tones:
            return state
        sides = plants.at(np.asarray(1j * frequencies(tones)), driven=False)
        acting = forces(tones, len(self.stiffness))
        torque = np.abs((sides.rigid_shares() * acting).sum(axis=0))
        inside = amplifies(self.stiffness[:, place], sides.resonant.real, torque, plants.rigid_torque(acting))
        return State.IN_BAND if inside.mean(axis=1).max() > 0.5 else state

    @cached_property
    def _tones(self) -> Peaks:
        return Peaks.of(self.belief.plants, self.belief.tones)

    @cached_property
    def _possible(self) -> Peaks:
        peaks = Peaks.of(self.belief.plants, self.belief.possible)
        sample = peaks.sample[:, None]
        nearest = np.clip(peaks.resonant, self.stiffness[sample, -1], self.stiffness[sample, 0])
        place = np.searchsorted(-self.stiffness.mean(axis=0), -nearest).clip(max=len(self.lengths) - 1)
        twist = peaks.torque / np.hypot(nearest - peaks.resonant, peaks.loss)
        return peaks.rows((twist * self._per_twist[sample, place] > _HARMLESS)[:, 0])

    @cached_property
    def _of_possible(self) -> Floats:
        return self._summed(self._possible, self._possible.torque / self._resting(self._possible))

    def _crossing_back(self, waited: Floats) -> Floats:
        """An isolated tone has to be crossed again if it falls or the load rises, and later is worse."""
        peaks = self._tones
        stiffness, moved = self.stiffness[peaks.sample], self._later(peaks, SWEEP_S[1])
        resonant = np.maximum(peaks.resonant * np.minimum(moved, 1), stiffness)
        shorter = np.cbrt(stiffness / resonant)  # the length at which that would be, as a share
        pace = np.abs(1.5 / (self._room * shorter) - peaks.trend)
        load = self._mean[peaks.sample] + self._rise[peaks.sample] * (waited + self._room * (1 - shorter))
        torque = load + resonant * PUMPING * peaks.torque / peaks.detuning(0.0, resonant, pace)
        due = (shorter < 1) & (self._rising | (peaks.trend < 0))
        worst = (due * torque * shorter).reshape(-1, *self.stiffness.shape).max(axis=0, initial=0)
        return np.asarray(worst * self._per_torque)

    def _unexplained(self, time: Floats | float) -> Floats:
        """Vibration that no tone accounts for, after growing for that long.

        Random torque uses about the same share of the strength at every length. What a move left dies away.
        """
        decay, here = self.sheet.drivetrain.decay_rate, self.here
        swing = self.estimate.coming_swing(decay, np.asarray(time, SINGLE))
        share = np.maximum(
            self._scale * swing * self._per_torque[:, here, None] - self.shaking[:, here, None], 0
        )
        return np.asarray(share if self.belief.listened else share * np.exp(-decay / 2 * self._travel))

    def _resting(self, peaks: Peaks) -> Floats:
        """|K − Kr| at its least, from the screw's arrival until it could react again."""
        stiffness = self.stiffness[peaks.sample]
        first = self._later(peaks, 0.0)
        last = self._later(peaks, SWEEP_S[1])
        span = (np.abs(last - first) / 2 + 2 * WANDER) * np.abs(peaks.resonant)
        distance = np.maximum(np.abs(stiffness - peaks.resonant * (first + last) / 2) - span, 0)
        if peaks.trend.any():
            return peaks.detuning(distance, stiffness, np.abs(peaks.trend))
        return np.asarray(np.sqrt(np.square(distance) + np.square(peaks.loss)))

    def _later(self, peaks: Peaks, time: float) -> Floats:
        """The factor on Kr, that long after the screw has reached each length."""
        return peaks.moved(np.minimum(self._travel, SWEEP_S[0]) + time)

    def _summed(self, peaks: Peaks, twist: Floats) -> Floats:
        """The utilisation by each sample's twists together."""
        count, shape = len(peaks.sample), self.stiffness.shape
        owners = csc_array((np.ones(count, SINGLE), peaks.sample, np.arange(count + 1)), (shape[0], count))
        return np.asarray((owners @ twist) * self._per_twist)


def highest_on_the_way(values: Floats, here: int) -> Floats:
    """From `here` to each place of the last axis. It works in place."""
    for way in (values[..., here:], values[..., here::-1]):
        np.maximum.accumulate(way, axis=-1, out=way)
    return values


def quantile(values: Floats, share: float) -> Floats:
    """Over the samples. numpy sorts single precision faster than it selects."""
    return np.array(np.sort(np.ascontiguousarray(values.T))[..., round(share * (len(values) - 1))])


def assumed(sheet: DataSheet, estimate: Estimate) -> Belief:
    """For tones and a stiffness that were told, not measured. Tones of unknown torque are all slight."""
    plants = prior.free_pairs(sheet)
    plants = replace(plants, factor=estimate.stiffness.factor * plants.inertia / sheet.drivetrain.inertia)
    tones = (
        Source(t.frequency, t.rate, t.order, plants.unit_forces(t.side) * (t.torque or 1e-9))
        for t in estimate.tones
    )
    return Belief(plants, tuple(tones), (), np.inf)
