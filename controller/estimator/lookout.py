"""One length of window, and what was last seen through it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from controller.estimator.candidates import Probation
from controller.estimator.history import RESPONSE
from controller.estimator.lines import Look
from controller.estimator.spectrum import Peak, Spectrum
from controller.estimator.stiffness import Setting

# Most of the time nothing happens. While the spectrum stays within these limits of the last one that
# was fitted, the fit and all that follows from it are left out, for up to this share of the window.
REST_SHARE = 0.75
SAME_BINS = 0.4
SAME_HEIGHT = 0.3  # as a share
SAME_SPEED = 0.005
SAME_TWIST = 0.02  # beyond its noise


@dataclass(slots=True)
class Lookout:
    samples: int
    probation: Probation
    work: Iterator[None] | None = None  # the look that is under way
    look: Look | None = None
    setting: Setting | None = None
    peaks: list[Peak] = field(default_factory=list)

    def step(self) -> bool:
        """Take the look's next step, if one is under way."""
        if self.work is None:
            return False
        if next(self.work, False) is False:
            self.work = None
        return True

    def nothing_new(self, spectrum: Spectrum, peaks: list[Peak], setting: Setting | None) -> bool:
        if self.look is None or setting is None or setting.moving or self.probation.pending:
            return False
        window, last = spectrum.window, self.look.spectrum
        return (
            window.end - last.window.end < REST_SHARE * window.duration
            and len(window.shaft) == len(last.window.shaft)
            and math.isclose(window.speed, last.window.speed, rel_tol=SAME_SPEED, abs_tol=0.01)
            and math.isclose(spectrum.level, last.level, rel_tol=SAME_TWIST, abs_tol=4 * last.noise[RESPONSE])
            and len(peaks) == len(self.peaks)
            and all(map(_same, sorted(peaks), sorted(self.peaks)))
        )


def _same(peak: Peak, other: Peak) -> bool:
    near = abs(peak.position - other.position) < SAME_BINS
    return near and (
        peak.channel != other.channel or math.isclose(peak.height, other.height, rel_tol=SAME_HEIGHT)
    )
