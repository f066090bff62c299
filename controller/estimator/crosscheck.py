"""What each window can tell the other: the long one parts close tones, and the short one sees ringing die."""

from collections import deque

from controller.estimator.evidence import Evidence, Sighting
from controller.estimator.history import Window
from controller.estimator.lines import Line
from controller.estimator.spectrum import FEWEST_CYCLES
from controller.estimator.tones import SAME_TONE

MAIN_LOBE_BINS = 2.5  # two tones within this of a line blur into it
_FADINGS_KEPT = 100


class CrossCheck:
    def __init__(self) -> None:
        self._long: list[Sighting] = []
        self._fadings: deque[tuple[float, float, float]] = deque(maxlen=_FADINGS_KEPT)  # time, frequency, bin

    def short(self, sightings: list[Sighting], window: Window) -> list[Sighting]:
        """Without the lines that the long window has shown to be something else than one tone."""
        fading = (line for line, evidence in sightings if evidence is Evidence.FADING)
        self._fadings.extend((window.end, line.frequency, window.resolution) for line in fading)
        return [sighting for sighting in sightings if not self._blurred(sighting.line, window)]

    def long(self, sightings: list[Sighting], window: Window) -> list[Sighting]:
        """A few blows, each ringing down, fill a long window as a steady tone would."""
        self._long = sightings
        faded = [(at, reach) for time, at, reach in self._fadings if time > window.end - window.duration]
        return [
            Sighting(line, Evidence.FADING)
            if evidence is Evidence.WEAK and any(abs(line.frequency - at) < reach for at, reach in faded)
            else Sighting(line, evidence)
            for line, evidence in sightings
        ]

    def _blurred(self, line: Line, window: Window) -> bool:
        reach = MAIN_LOBE_BINS * window.resolution
        near = [s for s in self._long if abs(s.line.frequency - line.frequency) < reach]
        if line.at_order_one and any(not s.line.at_order_one for s in near):
            return True  # a tone and the encoders' error
        sharp = [s.line.frequency for s in near if s.lasting]
        if any(frequency < FEWEST_CYCLES * window.resolution for frequency in sharp):
            return True  # the flank of a tone that is too slow for this window
        # Closer lines than this are the side bands of one wandering tone.
        return len(sharp) > 1 and max(sharp) > (1 + 2 * SAME_TONE) * min(sharp)
