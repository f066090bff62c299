"""The predicted response: what the springs would have to bear at each length, and on the way there.

A *usage* is the stress of staying somewhere, over what a plan may use. The reserve is in it, so its limit
is 1. A *passage* is the peak stress of a move, over the whole allowable. The caller sets the limit for it.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from controller.datasheet import DataSheet
from controller.estimate import Estimate, Tone
from controller.policy.load import Load
from controller.tuning import (
    KEPT_LEAD_S,
    KEPT_LOAD_ERRORS,
    KEPT_RESERVE,
    LOAD_ERRORS,
    LOADED_SPEED,
    NEAR_RESONANCE,
    REACTION_S,
    RESERVE,
)
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.drivetrain import BAND_EDGE
from vibration.tuning import SIGNIFICANT

# Swept through resonance at ω̇, an undamped oscillator peaks at 1.17·√(π/2)·ω/√ω̇ times its static deflection
# (the largest value of the Fresnel integral).
SWEEP_GAIN = 1.17 * math.sqrt(math.pi / 2)
# Two figures fitted to integrated crossings, which tests/controller/test_response.py repeats. With damping,
# the peak is this norm of the damped and the undamped limit. Stiffening works against the damping, and raises
# the peak by the second.
_BLEND, _PUMPED_PEAK = 1.25, 1.15
_BEFORE_PEAK = 1.05  # r: stiffening from above, the peak has not come by then


def longest_length(coupling: AdjustableCoupling, torque: float, sudden: float) -> float:
    """That a plan may use under `torque`, by the margins of `Response.usage`. It may be out of range."""
    burden = max(torque / RESERVE, torque + 2 * sudden)
    return coupling.allowable_stress / (burden * coupling.stress_per_torque(1.0)) if burden else math.inf


def column(values: Iterable[float]) -> Floats:
    """A row for each tone."""
    return np.fromiter(values, float).reshape(-1, 1)


def _growth(tone: Tone, risen: float) -> float:
    """As its frequency rises by a factor: like an unbalance, unless it has been weaker at a higher speed."""
    if not tone.order:
        return 1.0
    if not (tone.when_faster and tone.torque):
        return risen**2
    frequency, torque = tone.when_faster
    shown = torque / tone.torque * max(risen * tone.frequency / frequency, 1.0) ** 2
    return min(max(shown, 1.0), risen**2)


class Response:
    """Arrays have an element for each of `lengths`, and where they differ by tone, a row for each tone."""

    def __init__(self, sheet: DataSheet, estimate: Estimate, lengths: Floats) -> None:
        assert isinstance(sheet.coupling, AdjustableCoupling)
        self.sheet, self.coupling, self.aim = sheet, sheet.coupling, sheet.ratio
        self.estimate, self.lengths = estimate, lengths
        drivetrain, tones, belief = sheet.drivetrain, estimate.tones, estimate.stiffness
        self.natural = drivetrain.natural_frequency(self.coupling.stiffness(lengths) * belief.factor)
        allowable = self.coupling.allowable_stress * belief.usable
        self.permissible = allowable / self.coupling.stress_per_torque(lengths)
        self.ratios = column(tone.frequency for tone in tones) / self.natural
        self.paces = np.array([tone.rate / max(tone.frequency, 1.0) for tone in tones])  # of sweeps, 1/s
        self._torques = np.array([tone.torque for tone in tones])
        # Against a motor that is held, the machine has a lower mode of its own, outside the band.
        heavier = drivetrain.machine_inertia / drivetrain.inertia
        modes = column(t.driven_peak.real or (heavier if t.held else 1 / t.peak_shift) for t in tones)
        self._squares = modes * self.ratios**2  # of each tone's frequency over that of its own peak
        self._loss = self.ratios * (2 * drivetrain.decay_rate / self.natural) + 1e-6  # 2ζr
        self._loss += column(tone.driven_peak.imag for tone in tones) * self.ratios**2
        self.dynamic_torque: Floats = self._torques @ ((1 - self._squares) ** 2 + self._loss**2) ** -0.5

    def place(self, length: float) -> int:
        """Of the nearest of the lengths, which are evenly spaced in logarithm."""
        shortest, step = self.lengths.item(0), math.log(self.lengths.item(1) / self.lengths.item(0))
        return min(round(math.log(max(length, shortest) / shortest) / step), len(self.lengths) - 1)

    def usage(self, load: float, reserve: float) -> Floats:
        """The stress of staying at each length, over the share `reserve` of the allowable."""
        steady = (load + self.dynamic_torque) / self.permissible
        # A sudden torque overshoots to twice its size. That may take the springs to the allowable itself.
        return np.maximum(steady / reserve, steady + 2 * self.sheet.peak_torque / self.permissible)

    def usage_ahead(self, load: Load, torque: float, reserve: float, lead: float, here: int) -> Floats:
        """The usage under `torque`, which is one of the figures of `load`, if that may be rising."""
        usage = self.usage(torque, reserve)
        if not load.rate:
            return usage
        present = load.present - (load.most - torque)  # with the same margin as `torque`
        return np.maximum(usage, self._ramp_usage(present, load.rate, reserve, lead, here))

    def kept_usage(self, load: Load, here: int, kept: int) -> Floats:
        """The usage within the looser limits of the target in force."""
        usage = self.usage_ahead(load, load.likely, KEPT_RESERVE, KEPT_LEAD_S, here)
        doubtful = load.likely + (load.most - load.likely) * KEPT_LOAD_ERRORS / LOAD_ERRORS
        usage = np.maximum(usage, self.usage(doubtful, 1.0))
        # A softer one may have been chosen at the stiff end, where the load is poorly known.
        with_margin = (load.most + self.dynamic_torque) / self.permissible
        return np.maximum(usage, with_margin) if kept > here + 1 else usage

    def unexplained_peak(self, here: int, kept: int) -> float:
        """A stress that climbs to the limit is planned for as a load, with no wait for a confirmed tone.

        Not in the band or during a crossing: the tone is then the cause, and the rules know the way out.
        """
        near = NEAR_RESONANCE if abs(here - kept) > 1 else BAND_EDGE
        if any(1 / near < ratio < near for ratio in self.ratios[:, here].tolist()):
            return 0.0
        peak = self.estimate.climbing_peak(self.permissible.item(here), self.sheet.drivetrain.decay_rate)
        return peak - self.dynamic_torque.item(here)

    def _ramp_usage(self, load: float, rate: float, reserve: float, lead: float, here: int) -> Floats:
        """If the load goes on rising while the screw goes to each length, waits for `lead`, and then flees.

        To reach L, wait, and flee to a shorter L′ takes lead + (|L − here| + L − L′)/v. The load by then must
        be under the limit at L′, for every L′. The terms in L′ are gathered in `room`, and its least counts.
        """
        lead += self.sheet.interlock_delay  # a trip would have to come that much earlier
        per_length = rate / (LOADED_SPEED * self.sheet.screw.max_speed)  # N·m gained in a metre
        crossing, limit = self._passing_torque(here), reserve * self.permissible
        # A crossing on the way may use the whole allowable. One already past it is no reason to hurry.
        if (load + crossing <= self.permissible)[: here + 1].all():
            limit = np.minimum(limit, self.permissible - crossing)
        room = np.minimum.accumulate(limit + per_length * self.lengths)
        travel = np.abs(self.lengths - self.lengths[here]) + self.lengths
        return np.asarray(1 + (load + rate * lead + per_length * travel - room) / self.permissible)

    def passage(self, load: float, here: int) -> Floats:
        """The peak stress on the way from `lengths[here]` to each length, as a share of the allowable."""
        shares: Floats = (load + self._passing_torque(here)) / self.permissible
        # What is swinging now beyond the tones' steady response is a ringing, and stiffening pumps it too.
        ringing = max(self.estimate.swing - self.dynamic_torque.item(here), 0.0)
        pumped = ringing * np.exp(self._pumping[:here] - self._pumping[here])
        shares[:here] += pumped / self.permissible[:here]
        shares[here:] = np.maximum.accumulate(shares[here:])
        shares[here::-1] = np.maximum.accumulate(shares[here::-1])
        return shares

    def worst_passage(self, load: float, here: int, there: int) -> float:
        """The passage of one move, over each peak that may lie on the way, if every doubt turns out badly.

        A swing that no tone explains yet is added to each in turn, at least as far off its peak as ω0 may be.
        """
        estimate, gains = self.estimate, self._gains[0].max(axis=1)
        ends, unheard = (
            np.log(self._squares[:, [here, there]] + 1e-9),
            SIGNIFICANT * estimate.stiffness.spread,
        )
        doubt = np.array([min(tone.peak_doubt, unheard) for tone in estimate.tones])
        crossed = (ends.min(axis=1) < doubt) & (ends.max(axis=1) > -doubt)
        off_peak = np.maximum(np.abs(1 - self._squares[:, here]), 2 * estimate.stiffness.spread)
        unexplained = max(estimate.swing - self.dynamic_torque.item(here), 0.0) * np.minimum(off_peak, 1.0)
        torques = np.array([tone.worst_torque for tone in estimate.tones]) + unexplained
        # Longer springs bear less, so a peak on the soft side counts at its own length.
        peaks = (self._squares < 1).sum(axis=1).clip(here, max(here, there))
        shares = (load + torques * gains) / self.permissible[peaks]
        return float(shares.max(initial=load / self.permissible.item(here), where=crossed))

    def side_is_known(self, here: int) -> bool:
        """Whether the onset of some tone has shown on which side of `lengths[here]` its peak lies."""
        doubts = [tone.peak_doubt for tone in self.estimate.tones]
        return bool((np.abs(np.log(self._squares[:, here] + 1e-9)) > doubts).any())

    def growth(self, here: int) -> Floats:
        """Of each rising order, until the screw could be past its peak and react."""
        peaks = self.lengths[(self.ratios < 1).sum(axis=1).clip(here, len(self.lengths) - 1)]
        wait = (peaks - self.lengths[here]) / self.sheet.screw.max_speed + REACTION_S
        risen = (1 + np.maximum(self.paces, 0.0) * wait).tolist()
        return np.fromiter(map(_growth, self.estimate.tones, risen), float)

    def way_back(self, load: float, growth: Floats | float = 1.0) -> Floats:
        """For each tone, the passage of a crossing from its soft side to its stiff one."""
        shares = (load + (growth * self._torques) @ self._gains[1]) / self.permissible
        crossing = (self.ratios > 1 / NEAR_RESONANCE) & (self.ratios < _BEFORE_PEAK)
        return np.asarray(np.where(crossing, shares, 0.0).max(axis=1, initial=0.0))

    def _passing_torque(self, here: int) -> Floats:
        """The vibration's amplitude as the screw goes by each length, coming from `lengths[here]`."""
        (softening, stiffening), above = self._gains, self._squares[:, here, None] > 1
        if (above[:, 0] & (self.paces > 0)).any():
            stiffening = np.maximum(stiffening, self._gains_in_pursuit(here))
        return np.asarray(self._torques @ np.where(above, stiffening, softening))

    def _gains_in_pursuit(self, here: int) -> Floats:
        """Stiffening after a rising tone: the crossing is slower, and an order may have grown as ω²."""
        paces, speed = np.maximum(self.paces, 0.0)[:, None], self.sheet.screw.max_speed
        risen = 1 + paces * np.maximum(self.lengths[here] - self.lengths, 0.0) / speed
        grown = risen ** column(2.0 if tone.order else 0.0 for tone in self.estimate.tones)
        return np.asarray(grown * self._swept_gains(self._squares * risen**2, paces / risen)[1])

    @cached_property
    def _pumping(self) -> Floats:
        """The logarithm of a ringing's torque as the screw stiffens: it grows as k^¾ while it decays."""
        decay = self.sheet.drivetrain.decay_rate / self.sheet.screw.max_speed
        return np.asarray(1.5 * np.log(self.natural) + decay * self.lengths)

    @cached_property
    def _gains(self) -> tuple[Floats, Floats]:
        return self._swept_gains(self._squares, 0.0)

    def _swept_gains(self, squares: Floats, paces: Floats | float) -> tuple[Floats, Floats]:
        """Of each tone at each length, as the screw goes by at full speed: softening, and stiffening.

        The tones move with ω0 at `paces`, 1/s. Stiffening pumps the ringing that a crossing leaves.
        """
        lengths, natural, speed = self.lengths, self.natural, self.sheet.screw.max_speed
        closing = np.abs(1.5 * speed / lengths - paces) + 1e-9  # ω0 goes as L^−1.5
        sweep = SWEEP_GAIN * np.sqrt(natural / closing)
        step = 3 * math.log(lengths.item(1) / lengths.item(0))  # so that no peak falls between two lengths
        of_drive = column(tone.drive_loss for tone in self.estimate.tones) * np.minimum(squares, 1.0)
        limit = ((self._loss + of_drive) ** _BLEND + sweep**-_BLEND) ** (1 / _BLEND)
        detuning = np.maximum(np.abs(1 - squares) - step, 0) ** 2
        gains, pumped = ((detuning + (limit / more) ** 2) ** -0.5 for more in (1.0, _PUMPED_PEAK))
        pumping = self._pumping
        for gain, at in zip(pumped, (squares >= 1).argmax(axis=1).tolist(), strict=True):
            if at:
                np.maximum(gain[:at], gain[at] * np.exp(pumping[:at] - pumping[at]), out=gain[:at])
        return gains, pumped
