"""When a tone is there, from the frames that show it."""

from collections.abc import Sequence

import numpy as np

from detune.work.surveys.detections import Detection
from mechanics.arrays import Bools, Floats
from vibration.tuning import SIGNIFICANT

_BRIDGED = 2.5  # spacings of the frames: a longer absence ends a span
_STRAY = 0.2  # of a tone's usual amplitude, under which a lone line is noise

Span = tuple[float, float]  # s from the first sample


def present(seen: Sequence[Detection], duration: float) -> tuple[list[Detection], tuple[Span, ...]]:
    """Of frames of one length, in order of time: those that are centred on the tone, and its spans."""
    time, amplitude = np.array([(x.time, x.amplitude) for x in seen]).T
    length, spacing = seen[0].duration, seen[0].spacing
    lulls = _lulls(time, amplitude, sure_heights(seen), length)
    kept = _without_flanks(time, amplitude, length) & ~lulls
    # Noise may hide a tone for a frame's length. In a lull, it was seen to be away.
    after_lull = np.diff(np.cumsum(lulls)[kept], prepend=0) > 0
    reach = np.maximum(_BRIDGED * spacing, length * ~after_lull)
    ends = np.full(len(reach), length / 2 + 2 * spacing + 1e-9)
    return [seen[row] for row in np.flatnonzero(kept).tolist()], spans_of(time[kept], reach, ends, duration)


def _without_flanks(time: Floats, amplitude: Floats, length: float) -> Bools:
    """A frame that is centred on a tone's start or end shows half its height. Those further out go.

    So does a faint line in one frame alone, which is noise that fell on the tone's frequency.
    """
    kept = np.ones(len(time), bool)
    for run in np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) > length) + 1):
        kept[run] = len(run) > 1 or amplitude[run[0]] >= _STRAY * np.median(amplitude)
        for end in time[run[[0, -1]]]:
            near = run[np.abs(time[run] - end) < length]
            kept[near[amplitude[near] < amplitude[near].max() / 2]] = False
    return kept


def sure_heights(seen: Sequence[Detection]) -> Floats:
    """The least that each amplitude can be. A frame that spans a sudden change fits badly, and overshoots."""
    return np.array([x.amplitude - SIGNIFICANT * x.amplitude_error for x in seen])


def _lulls(time: Floats, amplitude: Floats, sure: Floats, length: float) -> Bools:
    """The frames between two bursts that are so close that few frames miss both."""
    rows = np.arange(len(time))
    first, stop = np.searchsorted(time, [time - 2 * length, time + 2 * length])
    sides = [
        min(sure[a : row + 1].max(), sure[row:b].max()) for a, row, b in zip(first, rows, stop, strict=True)
    ]
    return np.asarray(amplitude < np.array(sides) / 2)


def inside(
    time: Floats, amplitude: Floats, length: float, spans: Sequence[Span], duration: float
) -> list[int]:
    """The frames that the tone fills. A burst that fills none is measured by the frame that holds most."""
    rows: list[int] = []
    for start, end in spans:
        within = np.flatnonzero((time >= start) & (time <= end))
        first, last = start + (start > 0) * length / 2, end - (end < duration) * length / 2
        filled = within[(time[within] >= first) & (time[within] <= last)]
        rows += filled.tolist() or [int(within[amplitude[within].argmax()])]
    return rows


def spans_of(time: Floats, reach: Floats, ends: Floats, duration: float) -> tuple[Span, ...]:
    """Times within `reach` of each other are one span. Within `ends` of the record's end, it goes on."""
    spans = []
    for run in np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) > reach[1:]) + 1):
        first, last = run[0], run[-1]
        start = 0.0 if time[first] <= ends[first] else float(time[first])
        spans.append((start, duration if time[last] >= duration - ends[last] else float(time[last])))
    return tuple(spans)
