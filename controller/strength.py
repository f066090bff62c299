"""What the springs would have to bear at each length, and on the way there."""

import math
from collections import deque
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.datasheet import DataSheet
from controller.estimate import Estimate
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats

# A plan may use this share of the allowable stress. A setting already chosen is kept up to the second.
RESERVE, KEPT_RESERVE = 0.9, 0.95
# A load that has just been lifted may come back, so the largest of this long is planned for.
LOAD_MEMORY_S = 20.0
# Swept through resonance at ω̇, an undamped oscillator peaks at 1.17·√(π/2)·ω/√ω̇ times its static deflection
# (the largest value of the Fresnel integral).
SWEEP_GAIN = 1.17 * math.sqrt(math.pi / 2)
# Sweep and damping limit the peak together. Adding their reciprocals is up to this much too hopeful.
CROSSING_MARGIN = 1.2


def longest_length(coupling: AdjustableCoupling, torque: float, sudden: float) -> float:
    """That a plan may use under `torque`, by the margins of `Outlook.usage`. It may lie outside the range."""
    burden = max(torque / RESERVE, torque + 2 * sudden)
    return coupling.allowable_stress / (burden * coupling.stress_per_torque(1.0)) if burden else math.inf


class Load(NamedTuple):
    """The mean torque to plan for, N·m, never negative."""

    likely: float
    most: float  # with its uncertainty
    present: float  # only what acts now, with its uncertainty: for a crossing that cannot wait


class LoadMemory:
    def __init__(self, machine_inertia: float) -> None:
        self._inertia = machine_inertia
        self._peaks: deque[tuple[float, float]] = deque()  # times and torques, each smaller than the last

    def update(self, estimate: Estimate) -> Load:
        # The encoders' offset reads as tens of N·m at the stiff end, but as 1/L³ of that farther out. It is
        # left out: whatever of it was real shows up on the way, long before the springs feel it.
        mean = math.copysign(max(abs(estimate.torque) - estimate.torque_offset, 0.0), estimate.torque)
        # An acceleration ends some time, and the torque then swings past its new value by as much again.
        torque, peaks = max(abs(mean), abs(mean - 2 * self._inertia * estimate.acceleration)), self._peaks
        while peaks and peaks[-1][1] <= torque:
            peaks.pop()
        peaks.append((estimate.time, torque))
        while peaks[0][0] < estimate.time - LOAD_MEMORY_S:
            peaks.popleft()
        doubt = abs(mean) * estimate.stiffness.doubt
        return Load(peaks[0][1], peaks[0][1] + doubt, abs(mean) + doubt)


class Outlook:
    """The dynamic torque that the tones would put through the coupling at each of `lengths`."""

    def __init__(self, sheet: DataSheet, estimate: Estimate, lengths: Floats, stiffness: Floats) -> None:
        assert isinstance(sheet.coupling, AdjustableCoupling)
        self._sheet, self._tones, self._lengths = sheet, estimate.tones, lengths
        self._natural = sheet.drivetrain.natural_frequency(stiffness)
        self._share_per_torque = sheet.coupling.stress_per_torque(lengths) / sheet.coupling.allowable_stress
        self._torques = np.array([tone.torque for tone in estimate.tones])
        self.ratios = np.array([tone.frequency for tone in estimate.tones]).reshape(-1, 1) / self._natural
        self._detuning = np.abs(1 - self.ratios**2)
        self._loss = self.ratios * (2 * sheet.drivetrain.decay_rate / self._natural) + 1e-6  # 2ζr
        self.dynamic_torque: Floats = self._torques @ (1 / np.hypot(self._detuning, self._loss))

    def usage(self, load: float, reserve: float) -> Floats:
        """Staying at each length, as a share of what is allowed: more than 1 is too much."""
        steady = (load + self.dynamic_torque) * self._share_per_torque
        # A sudden torque overshoots to twice its size. That may take the springs to the allowable itself.
        return np.maximum(steady / reserve, steady + 2 * self._sheet.peak_torque * self._share_per_torque)

    def passage(self, load: float, here: int) -> Floats:
        """The peak stress on the way from `lengths[here]` to each length, as a share of the allowable."""
        direct, pumped = self._gains
        gains = np.where(self.ratios[:, here, None] > 1, pumped, direct)
        shares: Floats = (load + self._torques @ gains) * self._share_per_torque
        shares[here:] = np.maximum.accumulate(shares[here:])
        shares[here::-1] = np.maximum.accumulate(shares[here::-1])
        return shares

    def way_back(self, load: float) -> Floats:
        """For each tone, the same for a crossing from its soft side to its stiff one."""
        shares = (load + self._torques @ self._gains[1]) * self._share_per_torque
        crossing = (self.ratios > 0.5) & (self.ratios < 1.05)
        return np.asarray(np.where(crossing, shares, 0.0).max(axis=1, initial=0.0))

    @cached_property
    def _gains(self) -> tuple[Floats, Floats]:
        """Of each tone at each length, as the screw goes by at full speed: softening, and stiffening.

        Stiffening pumps the ringing that a crossing leaves: its torque grows as k^¾ while it decays.
        """
        lengths, natural, speed = self._lengths, self._natural, self._sheet.screw.max_speed
        sweep = SWEEP_GAIN * natural / np.sqrt(1.5 * natural * speed / lengths)  # ω0 goes as L^−1.5
        step = 3 * math.log(lengths.item(1) / lengths.item(0))  # so that no peak falls between two lengths
        gains = 1 / np.hypot(np.maximum(self._detuning - step, 0), (self._loss + 1 / sweep) / CROSSING_MARGIN)
        pumped = gains.copy()
        pumping = 1.5 * np.log(natural) + self._sheet.drivetrain.decay_rate / speed * lengths  # a logarithm
        for gain, ratios in zip(pumped, self.ratios, strict=True):
            if 0 < (at := int(ratios.searchsorted(1.0))) < len(ratios):
                np.maximum(gain[:at], gain[at] * np.exp(pumping[:at] - pumping[at]), out=gain[:at])
        return gains, pumped
