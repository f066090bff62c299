"""Whether a line in one window is forced vibration, or only the coupling ringing."""

import math
from enum import IntEnum
from typing import NamedTuple

from controller.estimator.history import MEAN, RESPONSE, Window
from controller.estimator.lines import Line, Phasor
from mechanics.drivetrain import Drivetrain

# The data sheet's ratio of inertias may be this far out, which lets that much ringing into the mean angle.
INERTIA_TOLERANCE = 0.25
# Ringing is taken to die at least at this share of the rate that the data sheet's damping gives.
DECAY_SHARE = 1 / 3
# A line that falls by more than this, in nepers a window, is fading whatever the damping.
FADING = 0.5
# A line's height over what the fit leaves under it. Below the first it is a blur of several things.
POOR_FIT, FAIR_FIT, CLEAN_FIT = 3.0, 4.0, 8.0
# The line's own force must be this many times the broadband force around it. Blows to the shaft keep a
# ringing alive too, but their force is as strong beside the line as on it. Where there are signs of
# blows it takes twice as much, since random ones now and then fall in step.
FORCE_PROMINENCE = 4.0
SKIRT_DISTANCE_BINS = 7.5
# Once the twist has shown where to look, this many errors are proof of a line in the mean angle.
ECHO_SIGMAS = 4.5


class Evidence(IntEnum):
    FADING = 0  # dying away, as ringing does
    DISTURBED = 1  # a blow, or the moving screw, could explain it
    WEAK = 2  # could be ringing that dies too slowly to show in one window, or a hump of coloured noise
    STRONG = 3  # cannot be ringing
    DECISIVE = 4  # steady and clean in the mean angle, where no transient looks like that


class Sighting(NamedTuple):
    line: Line
    evidence: Evidence

    @property
    def lasting(self) -> bool:
        """Whatever its cause, it is a true line, and is not dying away."""
        fair = any(phasor.visible and fits(phasor, FAIR_FIT) for phasor in self.line.phasors)
        return fair and self.evidence is not Evidence.FADING


def weigh(line: Line, window: Window, drivetrain: Drivetrain, may_ring: bool, moving: bool) -> Evidence:
    """`may_ring` says that the natural frequency can have been near the line during the window."""
    twist, mean = line.phasors[RESPONSE], _in_mean_angle(line, drivetrain)
    fading = FADING / window.duration
    if mean and mean.visible:
        if mean.growth + 3 * mean.rate_error < -fading:
            return Evidence.FADING
        steady = abs(mean.growth) - 2 * mean.rate_error < fading / 2
        if mean.sure and steady and fits(mean, CLEAN_FIT):
            return Evidence.DECISIVE
        # Ringing that sweeps past a tone borrows some of that tone's mean angle in the fit.
        if mean.sure and fits(mean, FAIR_FIT) and not (moving and may_ring and twist.visible):
            return Evidence.STRONG
        if not twist.visible and fits(mean, FAIR_FIT):
            return Evidence.WEAK
    if not twist.visible:
        return Evidence.DISTURBED

    slowest_decay = min(DECAY_SHARE * drivetrain.decay_rate, fading) if may_ring else fading
    if twist.growth + 3 * twist.rate_error < -slowest_decay:
        return Evidence.FADING
    if not may_ring:
        if not fits(twist, FAIR_FIT):
            return Evidence.DISTURBED
        return Evidence.STRONG if twist.sure else Evidence.WEAK
    if moving or not fits(twist, POOR_FIT):
        return Evidence.DISTURBED
    if mean and not (struck(twist) or line.at_order_one) and abs(mean.value) > ECHO_SIGMAS * mean.error:
        return Evidence.STRONG
    return _by_its_force(line, window, drivetrain.decay_rate, slowest_decay)


def _by_its_force(line: Line, window: Window, decay_rate: float, slowest_decay: float) -> Evidence:
    """For a line that only the twist shows, where the coupling may ring. Both forces are over 2·J·ω."""
    twist = line.phasors[RESPONSE]
    own_force = (twist.growth + decay_rate) * abs(twist.value)  # holds the line up against the damping
    if line.at_order_one:  # the encoders' error does not decay, and beats with a ringing beside it
        own_force -= window.eccentricity[RESPONSE] * math.hypot(decay_rate, line.frequency - window.speed)
        if own_force < decay_rate * abs(twist.value) / 4:
            return Evidence.DISTURBED
    prominence = FORCE_PROMINENCE * (2 if struck(twist) else 1)
    if own_force < prominence * twist.skirt * SKIRT_DISTANCE_BINS * window.resolution:
        return Evidence.DISTURBED if struck(twist) else Evidence.WEAK
    return Evidence.STRONG if twist.growth - 2 * twist.rate_error > -slowest_decay else Evidence.WEAK


def fits(phasor: Phasor, quality: float) -> bool:
    return abs(phasor.value) > quality * phasor.misfit


def struck(phasor: Phasor) -> bool:
    """A blow raises skirts that fall away from the line; noise is level."""
    return phasor.skirt > 2 * phasor.background


def _in_mean_angle(line: Line, drivetrain: Drivetrain) -> Phasor | None:
    """The mean angle's phasor, if there is one, and it is more than the twist could leak into it."""
    if len(line.phasors) <= MEAN:
        return None
    mean, leak = line.phasors[MEAN], INERTIA_TOLERANCE * drivetrain.inertia / drivetrain.total_inertia
    return mean if abs(mean.value) > leak * abs(line.phasors[RESPONSE].value) else None
