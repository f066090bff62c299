"""Forced or ringing: what the drivetrain adds to the test in `vibration/forcing.py`.

That test needs one figure for each channel: the slowest that a ringing which looks like the line could decay.
The faster it would have to, the sooner a line that does not decay is shown to be a tone.
"""

from controller.estimator.history import MEAN, TWIST, mean_leak
from controller.tuning import (
    DAMPING_RANGE,
    OTHER_MODES_DAMPING,
    OTHER_MODES_DECAY,
    SLOWEST_DECAY,
    THIRD_INERTIA_LEAK,
)
from mechanics.drivetrain import Drivetrain
from vibration.forcing import forced, is_side_band
from vibration.lines import Analysis, Line
from vibration.tuning import SIGNIFICANT

_LEAST_DAMPING = 0.001  # the damping ratio of spring steel itself


def forced_tone(
    analysis: Analysis, drivetrain: Drivetrain, natural: tuple[float, float], moving: bool, line: Line
) -> Line | None:
    """The line if it is a forced tone. `natural` is the range that ω0 can have been in during the frame."""
    if moving and is_side_band(analysis, line):
        return None  # the moving screw modulates every tone
    return forced(analysis, line, slowest_decays(line, drivetrain, natural, moving))


def climbing(analysis: Analysis, line: Line, danger: bool) -> Line | None:
    """The tallest line, if it is growing. When the springs are in `danger`, that is evidence enough."""
    twist = line.phasors[TWIST]
    tallest = all(abs(twist.value) >= abs(other.phasors[TWIST].value) for other in analysis.lines)
    clean = twist.visible and abs(twist.value) > SIGNIFICANT * twist.error  # and not a misfit of another
    return line if danger and tallest and clean and twist.growth > 0 else None


def other_modes_decay(frequency: float) -> float:
    return max(OTHER_MODES_DECAY, OTHER_MODES_DAMPING * frequency)


def slowest_decay(frequency: float, drivetrain: Drivetrain, natural: tuple[float, float]) -> float:
    """In the twist. `natural` is the range that the coupling's natural frequency can have been in."""
    if not natural[0] < frequency < natural[1]:
        return other_modes_decay(frequency)
    own = max(SLOWEST_DECAY * drivetrain.decay_rate, _LEAST_DAMPING * frequency)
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


def rings_freely(line: Line, earlier: Line, drivetrain: Drivetrain) -> bool:
    """Whether a line and the one before it, in frames that overlap, are one clean free decay.

    A tone that beats or fades decays too, but not at one rate and one frequency from frame to frame.
    """
    twist, before = line.phasors[TWIST], earlier.phasors[TWIST]
    decay = -twist.growth
    drift = abs(complex(twist.growth - before.growth, line.frequency - earlier.frequency))
    return (
        twist.visible
        and DAMPING_RANGE[0] < decay / max(drivetrain.decay_rate, 1e-9) < DAMPING_RANGE[1]
        and drift + twist.rate_error < decay / SIGNIFICANT**2
    )
