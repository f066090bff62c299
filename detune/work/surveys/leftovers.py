"""Lines that no one frame could confirm, judged by the whole recording: bursts, and what may be ringing."""

import math
from collections.abc import Sequence

import numpy as np

from detune.work.surveys.detections import Detection
from detune.work.surveys.findings import Finding
from vibration.tuning import APART_BINS, SAME_TONE

_PURE = 20.0  # standard errors, which count the misfit too: a frame with a blow in it never reaches that
_LEVEL = 0.35  # change of the amplitude's logarithm over a frame, within which a line holds its level
_OWN_BINS = 1.5  # from a burst, within which a line may be the same
_TALL = 0.9  # of a burst's amplitude: frames that show so much of it lie inside it
_WANDER_BINS = 0.1  # by which those may differ in frequency. Under random torque, ringing wanders further
_HUMP_BINS = 5.0  # to each side of a line
_STOPS_WITHIN = 1.5  # frames, in which a ringing that held its level would lose less than half
_MOSTLY = 0.6  # share of the frames: ringing under random torque is there in more
_ERRATIC = 1.25  # a height's 90th percentile over its 60th: a tone gives 1, and random torque 1.6
_CLEAR = 10.0  # standard errors: so tall a line is no chance, however briefly it is seen
_OFTEN = 0.7  # of the recording, summed over the lengths of frame: nor is one that is seen so long


def bursts(lines: Sequence[Detection], tracked: Sequence[Detection], duration: float) -> list[Detection]:
    """The lines that hold their level for a frame and then stop, which no free ringing can."""
    shortest = min((x.duration for x in lines), default=0.0)
    seen = [x for x in (*lines, *tracked) if x.duration == shortest]
    times, frequencies, amplitudes = (
        np.array([getattr(x, key) for x in seen]) for key in ("time", "frequency", "amplitude")
    )
    fading = np.array(
        [x.amplitude > _CLEAR * x.amplitude_error and x.growth * shortest < -_LEVEL for x in seen]
    )

    def stops(line: Detection) -> bool:
        bins = np.abs(frequencies - line.frequency) * shortest / math.tau
        later = np.unique(times[bins < _OWN_BINS]) - line.time
        tall = (bins < 2 * APART_BINS) & (amplitudes > _TALL * line.amplitude)
        quiet = _STOPS_WITHIN * shortest, (_STOPS_WITHIN + 1) * shortest
        # A tone that is cut off fades from the frames in less than their length. A ringing takes longer.
        fades = np.unique(times[fading & (bins < _OWN_BINS)])
        longest = np.max(np.searchsorted(fades, fades + shortest) - np.arange(len(fades)), initial=1)
        return (
            (longest + 0.5) * line.spacing < shortest
            and bins[tall].max() < _WANDER_BINS
            and _TALL * amplitudes[tall].max() < line.amplitude
            and line.time + quiet[1] < duration
            # Under random torque a ringing is mostly there, but seldom near its greatest height.
            and (len(later) * line.spacing < _MOSTLY * duration or tall.sum() > len(later) / 2)
            and not np.any((later > quiet[0]) & (later < quiet[1]))
        )

    def alone(line: Detection) -> bool:
        """Random torque raises a hump, which a frame fits with a row of lines. One may be pure by chance."""
        return not any(
            0 < abs(x.frequency - line.frequency) * shortest < _HUMP_BINS * math.tau
            and abs(math.remainder(x.frequency, x.speed or math.inf)) * shortest > math.pi  # no shaft order
            for x in lines
            if (x.time, x.duration) == (line.time, shortest) and x.amplitude > line.amplitude / 3
        )

    def level(line: Detection) -> bool:
        """A burst no longer than a frame may be level only between two of them."""
        beside = (x for x in pure if abs(x.time - line.time) < 1.5 * line.spacing)
        same = (x for x in beside if abs(x.frequency - line.frequency) * shortest < _WANDER_BINS * math.tau)
        return any(abs(x.growth + line.growth) / 2 * shortest < _LEVEL for x in same)

    pure = [x for x in lines if x.duration == shortest and x.amplitude > _PURE * x.amplitude_error]
    return [x for x in pure if level(x) and stops(x) and alone(x)]


def rings(track: Sequence[Detection], lines: Sequence[Detection], duration: float) -> bool:
    """Whether a track is a lightly damped mode under random torque, which is mostly there, at any height."""
    if not track or track[-1].firm:
        return False
    shortest, frequency = min(x.duration for x in (*track, *lines)), track[-1].frequency
    reach = _OWN_BINS * math.tau / shortest
    seen = [x for x in (*track, *lines) if x.duration == shortest and abs(x.frequency - frequency) < reach]
    if sum(x.spacing for x in seen) <= _MOSTLY * duration:
        return False
    usual, high = np.percentile([x.amplitude for x in seen], [60, 90]).tolist()  # lower ones may be flanks
    return bool(high > _ERRATIC * usual)


def unconfirmed(lines: Sequence[Detection], tones: Sequence[Finding], duration: float) -> list[Detection]:
    """Lines that are surely there, yet fail the test of a tone, the strongest first.

    Those of the longest frames count if shorter frames often show them too. Those of the shortest count if
    they are clear, and stronger than every tone.
    """
    lengths, found = sorted({x.duration for x in lines}), list[Detection]()
    shorter = [x for x in lines if x.duration < lengths[-1]]
    frequencies, spacings = (np.array([getattr(x, key) for x in shorter]) for key in ("frequency", "spacing"))
    strongest = max((x.peak for x in tones), default=0.0)
    for line in sorted(lines, key=lambda x: -x.amplitude):
        brief = line.duration == lengths[0] and line.amplitude > max(_CLEAR * line.amplitude_error, strongest)
        if not brief and line.duration < lengths[-1]:
            continue
        taken = [x.frequency for x in tones if line.amplitude < 2 * x.peak] + [x.frequency for x in found]
        again = spacings[np.abs(frequencies / line.frequency - 1) < SAME_TONE]
        sure = again.sum() > _OFTEN * duration or (brief and len(again) > 1)
        reach = 2 * APART_BINS * math.tau / line.duration
        if sure and not any(
            math.isclose(line.frequency, x, rel_tol=2 * SAME_TONE, abs_tol=reach) for x in taken
        ):
            found.append(line)
    return found
