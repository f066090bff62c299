"""Where one tone's resonance lies, as far as measurements put it elsewhere than the believed stiffness does.

Three things show a peak near by: a ringing beside the tone, its onset, and a small step along its flank. The
newest stands. A peak that the drive has moved far is read from the motor's swing.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from controller.estimate import Tone
from controller.estimator.excitation import Springs
from controller.estimator.flank import Flank
from controller.estimator.slow import DrivenPeak, driven_peak
from controller.estimator.surge import Surge
from controller.tuning import MEDIUM_S
from mechanics.drivetrain import Drivetrain, in_band
from vibration.lines import Analysis, Line
from vibration.tuning import SWEEP_SHARE


class _Heard(NamedTuple):
    frequency: float  # the tone's at the time
    factor: float  # on the formula's stiffness, that puts the peak there
    doubt: float = 0.0  # by which the logarithm of that may be out


class Peak:
    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain, self._flank, self._heard = drivetrain, Flank(), _Heard(0.0, 1.0)
        self._driven: tuple[float, float, DrivenPeak] | None = None  # with the time and the tone's frequency

    def observe(self, line: Line, analysis: Analysis, springs: Springs) -> None:
        frame = analysis.frame
        shown = self._driven_at(line.frequency, frame.end) is not None
        if driven := driven_peak(line, analysis, self._drivetrain, springs, shown):
            self._driven = frame.end, line.frequency, driven
        formula, inertial = springs.stiffness / springs.factor, self._drivetrain.inertia * line.frequency**2
        peak = None if springs.moving else self._flank.peak(line, frame, formula)
        if peak and peak > 0 and in_band(math.sqrt(peak / formula)):
            self._heard = _Heard(line.frequency, inertial / peak)

    def hear(self, ringing: float, frequency: float, springs: Springs) -> None:
        """A ringing beside the tone shows where its peak lies, whatever the drive and the inertias add."""
        natural = self._drivetrain.natural_frequency(springs.stiffness)
        if in_band(frequency / natural) and in_band(ringing / natural):
            self._heard = _Heard(frequency, springs.factor * (ringing / natural) ** 2)

    def note_surge(self, surge: Surge) -> None:
        if surge.located:
            self._heard = _Heard(surge.onset.carrier.frequency, surge.factor, surge.doubt)

    def shift(self, frequency: float, factor: float) -> float:
        """The stiffness that was heard over the believed `factor`, for a tone that has not moved on."""
        heard = self._heard
        if not math.isclose(frequency, heard.frequency, rel_tol=SWEEP_SHARE):
            return 1.0
        shift, slack = heard.factor / factor, math.exp(heard.doubt)
        return min(max(1.0, shift / slack), shift * slack)  # the belief stands as far as the doubt allows

    def as_heard(self, line: Line, springs: Springs) -> Springs:
        shift = self.shift(line.frequency, springs.factor)
        if shift == 1 or not in_band(line.frequency / self._drivetrain.natural_frequency(springs.stiffness)):
            return springs
        return springs._replace(stiffness=springs.stiffness * shift, margin=springs.margin / 2)

    def behind_the_drive(self, tone: Tone, now: float) -> Tone:
        if (peak := self._driven_at(tone.frequency, now)) is None:
            return tone
        return replace(
            tone, torque=peak.torque, worst_torque=peak.torque, drive_loss=0.0, driven_peak=peak.place
        )

    def _driven_at(self, frequency: float, now: float) -> DrivenPeak | None:
        if self._driven is None:
            return None
        read_at, then, peak = self._driven
        current = now <= read_at + 2 * MEDIUM_S and math.isclose(frequency, then, rel_tol=SWEEP_SHARE)
        return peak if current else None
