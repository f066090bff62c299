"""A strong tone that is setting in near the resonance: where its peak lies, and how soon it will be too much.

The springs can be overstressed within a third of a second, and a wrong way out leads over the peak. The
spectral lines are too slow for that, so `vibration/onset.py` reads the first instants from the envelope.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from controller.datasheet import DataSheet
from controller.estimate import Stiffness, Tone
from controller.estimator.excitation import Excitation
from controller.estimator.history import MEAN, TWIST, mean_leak
from controller.estimator.setting import Setting
from controller.tuning import (
    BLIND_LEAD_S,
    CROSSING_MARGIN,
    LEAST_SURGE,
    PEAK_SPREAD,
    RESERVE,
    SURGE_CYCLES,
    SURGE_LEAD_S,
    SURGE_S,
)
from mechanics.drivetrain import Drivetrain
from vibration.frame import Frame
from vibration.lines import Analysis, Line, Phasor
from vibration.onset import Onset, find_onset
from vibration.tuning import APART_BINS, ONSET_MISFIT, SIGNIFICANT

# On its peak, the response to a force that rises evenly grows as the square of the time. The fitted power is
# this many times too low, since the last point lies before the frame's end.
_STEEPEST, _UNDERRATED = 2.0, 1.1
# A ringing that beats with the encoders' error seems to grow too, but at most in proportion to the time.
_STEEPER = 1.2
_LOCATED = 2 * PEAK_SPREAD  # a doubt that is half of what it was without the envelope


class Surge(NamedTuple):
    """Torques are in N·m."""

    onset: Onset
    factor: float  # on the formula's stiffness, that would put the resonance where it was found
    doubt: float  # by which the logarithm of that may be out
    torque: float  # of the tone, as a rigid coupling would carry it
    worst: float  # the same, wherever in its range the resonance lies, and if the tone goes on setting in
    coming: float  # the swing if the screw stays for as long as it can afford to
    fatal: bool  # the swing in SURGE_LEAD_S is too much for the springs

    @property
    def located(self) -> bool:
        """The envelope has narrowed down where the resonance lies."""
        return self.doubt < _LOCATED

    def raised(self, strength: Excitation, rise_unseen: bool = False) -> Excitation:
        """A line lags a tone that sets in, and a screw that leaves at once misses the rest of the rise."""
        most = self.worst if rise_unseen else CROSSING_MARGIN * self.torque
        least = self.torque / CROSSING_MARGIN if self.located else min(strength.least, most)
        raised = strength._replace(most=most, least=least)
        return max(strength, raised, key=lambda each: each.torque)

    def amended(self, tone: Tone, age: float, factor: float) -> Tone:
        """`age` is that of the reading, s, and `factor` the believed one. All but the peak is soon stale."""
        if self.located:
            tone = replace(tone, peak_shift=self.factor / factor, peak_doubt=self.doubt)
        if age > SURGE_LEAD_S / 2:
            return tone
        worst = max(self.worst, tone.torque if self.located else tone.worst_torque)
        return replace(tone, worst_torque=worst, coming_swing=self.coming)


class SurgeReader:
    def __init__(self, sheet: DataSheet) -> None:
        self._sheet = sheet
        self._last: tuple[float, Onset] | None = None  # with its frame's end

    def read(self, analysis: Analysis, setting: Setting, belief: Stiffness) -> Surge | None:
        """Of a frame that starts at a change, with the screw at rest."""
        frame, drivetrain = analysis.frame, self._sheet.drivetrain
        stiffness = setting.formula * belief.factor
        natural = drivetrain.natural_frequency(stiffness)
        if frame.duration > max(SURGE_S, SURGE_CYCLES * math.tau / natural):
            return None
        permissible = self._sheet.springs(setting.length).permissible_torque() * belief.usable
        least = LEAST_SURGE * permissible / stiffness
        if not (onset := find_onset(analysis, TWIST, natural, PEAK_SPREAD, drivetrain.decay_rate, least)):
            return None
        onset = self._with_the_last(onset, frame)
        if _rings_at_another_tone(onset, analysis, drivetrain):
            return None
        (low, high), longer = onset.resonance, 1 + SURGE_LEAD_S / frame.duration
        torque, *ends = (
            2 * drivetrain.inertia * at * onset.force(at) for at in ((low + high) / 2, low, high)
        )
        # A range that has not narrowed says nothing that the lines' own margin for ω0 does not.
        most = max(ends) if (located := math.log(high / low) < _LOCATED) else torque
        worst = CROSSING_MARGIN * most * (longer if onset.rising else 1.0)
        power = min(max(_UNDERRATED * onset.rate.real * frame.duration, 0.0), _STEEPEST)
        coming = stiffness * onset.height * longer**power
        fatal = stiffness * abs(setting.wind_up) + coming > RESERVE * permissible
        if not located:  # the next frame may show the side, which is worth a later start
            coming = stiffness * onset.height * (1 + BLIND_LEAD_S / frame.duration) ** power
        factor = belief.factor * low * high / natural**2
        return Surge(onset, factor, math.log(high / low), torque, worst, coming, fatal)

    def _with_the_last(self, onset: Onset, frame: Frame) -> Onset:
        """A weak tone on its peak sets in much as a strong one far from it, and at another frequency, does.

        So unless a whole order fixes that frequency, it takes two frames to narrow the range, or to end the
        rise.
        """
        last, self._last = self._last, (frame.end, onset)
        if onset.carrier.whole or last is None or last[0] < frame.end - frame.duration:
            return onset
        ends = (*onset.resonance, *last[1].resonance)
        return onset._replace(resonance=(min(ends), max(ends)), rising=onset.rising or last[1].rising)


def _rings_at_another_tone(onset: Onset, analysis: Analysis, drivetrain: Drivetrain) -> bool:
    """Whether what was fitted as the ringing is a second tone. A ringing hardly shows in the mean angle."""
    (low, high), frequency = onset.resonance, onset.carrier.frequency
    reach = APART_BINS * analysis.frame.resolution
    shares = [
        (line.frequency, abs(line.phasors[MEAN].value / line.phasors[TWIST].value))
        for line in analysis.lines
        if all(phasor.visible for phasor in line.phasors)
    ]
    own = max((share for at, share in shares if abs(at - frequency) < reach), default=math.inf)
    least = max(own, SIGNIFICANT * mean_leak(drivetrain))
    return any(low < at < high and share > least for at, share in shares)


def unmasked(analysis: Analysis, surge: Surge) -> tuple[Analysis, Line | None]:
    """With a line for a tone that is about to overstress the springs, and that line.

    On or near a whole order, such a tone shows no line, or a false one beside it, until it is too late.
    """
    onset, frame = surge.onset, analysis.frame
    frequency, reach = onset.carrier.frequency, APART_BINS * frame.resolution
    if not (surge.fatal and onset.rate.real * frame.duration > _STEEPER):
        return analysis, None
    near = [line for line in analysis.lines if abs(line.frequency - frequency) < reach]
    for line in near:
        if line.carrier.whole == onset.carrier.whole and abs(line.frequency - frequency) < reach / 6:
            return analysis, line
    error, slope = ONSET_MISFIT * onset.height, onset.height / frame.duration
    twist = Phasor(onset.height / 2, slope, error, error / frame.duration, 0.0, True)
    phasors = twist, twist._replace(value=complex(error), slope=0j, visible=False)
    # Between the orders, a short envelope leaves the frequency open by as much as it does the resonance.
    doubt = twist.rate_error if onset.carrier.whole else frequency * surge.doubt / 4
    line = Line(frequency, doubt, onset.carrier, phasors, reading=phasors)
    return replace(analysis, lines=(line, *(other for other in analysis.lines if other not in near))), line
