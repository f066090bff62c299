"""Forced or ringing: what the drivetrain adds to the test in `vibration/forcing.py`.

That test needs one figure for each channel: the slowest that a ringing which looks like the line could decay.
The faster it would have to, the sooner a line that does not decay is shown to be a tone.
"""

import math
from itertools import pairwise

from controller.estimator.history import MEAN, TWIST, mean_leak
from controller.estimator.setting import Setting
from controller.tuning import (
    DAMPING_RANGE,
    MEDIUM_S,
    OTHER_MODES_DAMPING,
    OTHER_MODES_DECAY,
    SLOWEST_DECAY,
    THIRD_INERTIA_LEAK,
)
from mechanics.drivetrain import Drivetrain
from vibration.forcing import Corroboration, forced, is_side_band
from vibration.lines import Analysis, Line
from vibration.tracker import Paired
from vibration.tuning import APART_BINS, SIGNIFICANT

# However little damping is stated, a ringing is credited with the damping ratio of spring steel itself, up to
# this rate, 1/s. Beyond that, it would overrule a stated damping that is right.
_LEAST_DAMPING, _MOST_CREDIT = 0.001, 1.0


class ToneTest:
    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain, self._faint = drivetrain, Corroboration()

    def tone(
        self,
        analysis: Analysis,
        natural: tuple[float, float],
        setting: Setting | None,
        danger: bool,
        line: Line,
    ) -> Line | None:
        """The line if it is a forced tone. ω0 can have been in the range `natural` during the frame.

        `danger` says that a growing vibration is about to overstress the springs.
        """
        moving = setting is not None and setting.moving
        if moving and is_side_band(analysis, line):
            return None  # the moving screw modulates every tone
        if setting and moving and line.carrier.whole and _outrun(line, analysis, setting):
            natural = 0.0, 0.0
        decays = slowest_decays(line, self._drivetrain, natural, moving)
        tone = forced(analysis, line, decays) or (line if danger and _climbs(analysis, line) else None)
        if tone is None and analysis.frame.duration >= 2 * MEDIUM_S:
            return self._faint.forced(analysis, line, decays)
        return tone


def _outrun(line: Line, analysis: Analysis, setting: Setting) -> bool:
    """Whether the coupling's ringing has swept too fast, all through the frame, to make any line there."""
    slowest = min(abs(math.log(later / earlier)) for earlier, later in pairwise(setting.parts))
    return 1.5 * slowest * line.frequency > APART_BINS * analysis.frame.resolution  # ω0 goes as L^−1.5


def _climbs(analysis: Analysis, line: Line) -> bool:
    """Whether it is the tallest line, and growing. With the springs in danger, that is evidence enough."""
    twist = line.phasors[TWIST]
    tallest = all(abs(twist.value) >= abs(other.phasors[TWIST].value) for other in analysis.lines)
    clean = twist.visible and abs(twist.value) > SIGNIFICANT * twist.error  # and not a misfit of another
    return tallest and clean and twist.growth > 0


def other_modes_decay(frequency: float) -> float:
    return max(OTHER_MODES_DECAY, OTHER_MODES_DAMPING * frequency)


def slowest_decay(frequency: float, drivetrain: Drivetrain, natural: tuple[float, float]) -> float:
    """In the twist. `natural` is the range that the coupling's natural frequency can have been in."""
    if not natural[0] < frequency < natural[1]:
        return other_modes_decay(frequency)
    own = max(SLOWEST_DECAY * drivetrain.decay_rate, min(_LEAST_DAMPING * frequency, _MOST_CREDIT))
    return min(own, other_modes_decay(frequency))


def slowest_decays(
    line: Line, drivetrain: Drivetrain, natural: tuple[float, float], moving: bool
) -> tuple[float | None, float | None]:
    """In the twist, and in the mean angle, which the coupling's ringing reaches only if the model is off.

    While the screw is `moving`, that ringing sweeps and may even grow. The test does not hold for it: None.
    """
    sweeping = moving and natural[0] < line.frequency < natural[1]
    in_twist = None if sweeping else slowest_decay(line.frequency, drivetrain, natural)
    # While moving it is the only witness there is, so only wrong inertias are allowed for.
    leak = SIGNIFICANT * mean_leak(drivetrain) if moving else THIRD_INERTIA_LEAK
    leaked = abs(line.phasors[MEAN].value) < leak * abs(line.phasors[TWIST].value)
    return in_twist, in_twist if leaked else other_modes_decay(line.frequency)


def unsteadiness(line: Line, earlier: Line, drivetrain: Drivetrain) -> float:
    """How far a line and the one before it, in frames that overlap, are from one free decay, over its rate.

    A tone that beats or fades decays too, but not at one rate and one frequency from frame to frame.
    """
    twist, before = line.phasors[TWIST], earlier.phasors[TWIST]
    decay = -twist.growth
    if not (twist.visible and DAMPING_RANGE[0] < decay / max(drivetrain.decay_rate, 1e-9) < DAMPING_RANGE[1]):
        return math.inf
    drift = abs(complex(twist.growth - before.growth, line.frequency - earlier.frequency))
    return (drift + twist.rate_error) / decay


class FreeDecays:
    """The lines of successive short frames that belong to no tone, and die away as the coupling rings."""

    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain, self._lines = drivetrain, list[Line]()

    def update(self, paired: Paired) -> list[Line]:
        """Those that are clean enough to measure the stiffness."""
        earlier, self._lines = self._lines, [line for line, track in paired if track is None]
        clean = SIGNIFICANT**-2
        return [a for a in self._lines if any(unsteadiness(a, b, self._drivetrain) < clean for b in earlier)]
