"""The predicted response: what the springs would have to bear at each length, and on the way there."""

import math
from functools import cached_property

import numpy as np

from controller.datasheet import DataSheet
from controller.estimate import Estimate
from controller.tuning import LOADED_SPEED, NEAR_RESONANCE, RESERVE
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats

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


class Response:
    """Arrays have an element for each of `lengths`, and where they differ by tone, a row for each tone."""

    def __init__(self, sheet: DataSheet, estimate: Estimate, lengths: Floats) -> None:
        coupling = sheet.coupling
        assert isinstance(coupling, AdjustableCoupling)
        self._sheet, self.lengths, factor = sheet, lengths, estimate.stiffness.factor
        self.natural = sheet.drivetrain.natural_frequency(coupling.stiffness(lengths) * factor)
        allowable = coupling.allowable_stress * estimate.stiffness.usable
        self.permissible = allowable / coupling.stress_per_torque(lengths)
        self._torques = np.array([tone.torque for tone in estimate.tones])
        self.ratios = np.array([tone.frequency for tone in estimate.tones]).reshape(-1, 1) / self.natural
        # Against a motor that is held, the machine has a lower mode of its own, outside the band.
        heavier = sheet.drivetrain.machine_inertia / sheet.drivetrain.inertia
        inertias = np.array([heavier if tone.held else 1.0 for tone in estimate.tones]).reshape(-1, 1)
        self._detuning = np.abs(1 - inertias * self.ratios**2)
        self._loss = self.ratios * (2 * sheet.drivetrain.decay_rate / self.natural) + 1e-6  # 2ζr
        drive_losses = np.array([tone.drive_loss for tone in estimate.tones]).reshape(-1, 1)
        self._drive_loss = drive_losses * np.minimum(inertias * self.ratios**2, 1.0)
        self.dynamic_torque: Floats = self._torques @ (self._detuning**2 + self._loss**2) ** -0.5

    def usage(self, load: float, reserve: float) -> Floats:
        """Of staying at each length, as a share of what is allowed: more than 1 is too much."""
        steady = (load + self.dynamic_torque) / self.permissible
        # A sudden torque overshoots to twice its size. That may take the springs to the allowable itself.
        return np.maximum(steady / reserve, steady + 2 * self._sheet.peak_torque / self.permissible)

    def ramp_usage(self, load: float, rate: float, reserve: float, lead: float, here: int) -> Floats:
        """The same if the load goes on rising while the screw goes there, waits for `lead`, and then flees.

        To reach L, wait, and flee to a shorter L′ takes lead + (|L − here| + L − L′)/v. The load by then must
        be under the limit at L′, for every L′. The terms in L′ are gathered in `room`, and its least counts.
        """
        lead += self._sheet.interlock_delay  # a trip would have to come that much earlier
        per_length = rate / (LOADED_SPEED * self._sheet.screw.max_speed)  # N·m gained in a metre
        softening, stiffening = self._gains
        crossing = self._torques @ np.where(self.ratios[:, here, None] > 1, stiffening, softening)
        limit = reserve * self.permissible
        # A crossing on the way may use the whole allowable. One already past it is no reason to hurry.
        if (load + crossing <= self.permissible)[: here + 1].all():
            limit = np.minimum(limit, self.permissible - crossing)
        room = np.minimum.accumulate(limit + per_length * self.lengths)
        travel = np.abs(self.lengths - self.lengths[here]) + self.lengths
        return np.asarray(1 + (load + rate * lead + per_length * travel - room) / self.permissible)

    def passage(self, load: float, here: int) -> Floats:
        """The peak stress on the way from `lengths[here]` to each length, as a share of the allowable."""
        softening, stiffening = self._gains
        gains = np.where(self.ratios[:, here, None] > 1, stiffening, softening)
        shares: Floats = (load + self._torques @ gains) / self.permissible
        shares[here:] = np.maximum.accumulate(shares[here:])
        shares[here::-1] = np.maximum.accumulate(shares[here::-1])
        return shares

    def way_back(self, load: float) -> Floats:
        """For each tone, the same for a crossing from its soft side to its stiff one."""
        shares = (load + self._torques @ self._gains[1]) / self.permissible
        crossing = (self.ratios > 1 / NEAR_RESONANCE) & (self.ratios < _BEFORE_PEAK)
        return np.asarray(np.where(crossing, shares, 0.0).max(axis=1, initial=0.0))

    @cached_property
    def _gains(self) -> tuple[Floats, Floats]:
        """Of each tone at each length, as the screw goes by at full speed: softening, and stiffening.

        Stiffening pumps the ringing that a crossing leaves: its torque grows as k^¾ while it decays.
        """
        lengths, natural, speed = self.lengths, self.natural, self._sheet.screw.max_speed
        sweep = SWEEP_GAIN * natural / np.sqrt(1.5 * natural * speed / lengths)  # ω0 goes as L^−1.5
        step = 3 * math.log(lengths.item(1) / lengths.item(0))  # so that no peak falls between two lengths
        limit = ((self._loss + self._drive_loss) ** _BLEND + sweep**-_BLEND) ** (1 / _BLEND)
        detuning = np.maximum(self._detuning - step, 0) ** 2
        gains, pumped = ((detuning + (limit / more) ** 2) ** -0.5 for more in (1.0, _PUMPED_PEAK))
        pumping = 1.5 * np.log(natural) + self._sheet.drivetrain.decay_rate / speed * lengths  # a logarithm
        for gain, ratios in zip(pumped, self.ratios, strict=True):
            if 0 < (at := int(ratios.searchsorted(1.0))) < len(ratios):
                np.maximum(gain[:at], gain[at] * np.exp(pumping[:at] - pumping[at]), out=gain[:at])
        return gains, pumped
