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
# ringing alive too, but their force is as strong beside the line as on it.
FORCE_PROMINENCE = 4.0
SKIRT_DISTANCE_BINS = 7.5
# Where the twist has shown a line, the mean angle need not be searched, and this many errors are proof enough.
ECHO_SIGMAS = 4.5


class Evidence(IntEnum):
    FADING = 0  # dying away, as ringing does
    DISTURBED = 1  # a blow, or the moving screw, could explain it
    WEAK = 2  # could be ringing that dies too slowly to show in one window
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
    twist = line.phasors[RESPONSE]
    slowest_decay = min(DECAY_SHARE * drivetrain.decay_rate, FADING / window.duration)
    if mean := _in_mean_angle(line, drivetrain):
        drift = (abs(mean.growth) - 2 * mean.rate_error) * window.duration
        if fits(mean, CLEAN_FIT) and drift < FADING / 2:
            return Evidence.DECISIVE
        if mean.growth + 3 * mean.rate_error < -FADING / window.duration:
            return Evidence.FADING
        if fits(mean, FAIR_FIT):
            return Evidence.STRONG
    if not twist.visible:
        return Evidence.DISTURBED
    if twist.growth + 3 * twist.rate_error < -(slowest_decay if may_ring else FADING / window.duration):
        return Evidence.FADING
    if not may_ring:
        return Evidence.STRONG if fits(twist, FAIR_FIT) else Evidence.DISTURBED
    if moving or not fits(twist, POOR_FIT):
        return Evidence.DISTURBED
    if not line.at_order_one and _in_mean_angle(line, drivetrain, ECHO_SIGMAS):
        return Evidence.STRONG
    # Both forces are over 2·J·ω: the one that holds the line up against damping, and the one beside it.
    own_force = (twist.growth + drivetrain.decay_rate) * abs(twist.value)
    if line.at_order_one:  # the encoders' error does not decay, and beats with a ringing beside it
        own_force -= window.eccentricity[RESPONSE] * math.hypot(
            drivetrain.decay_rate, line.frequency - window.speed
        )
        if own_force < drivetrain.decay_rate * abs(twist.value) / 4:
            return Evidence.DISTURBED
    if own_force < FORCE_PROMINENCE * twist.skirt * SKIRT_DISTANCE_BINS * window.resolution:
        return Evidence.DISTURBED if struck(twist) else Evidence.WEAK
    return Evidence.STRONG if twist.growth - 2 * twist.rate_error > -slowest_decay else Evidence.WEAK


def fits(phasor: Phasor, quality: float) -> bool:
    return abs(phasor.value) > quality * phasor.misfit


def struck(phasor: Phasor) -> bool:
    """A blow raises skirts that fall away from the line; noise is level."""
    return phasor.skirt > 2 * phasor.background


def _in_mean_angle(line: Line, drivetrain: Drivetrain, sigmas: float = math.inf) -> Phasor | None:
    """The mean angle's phasor, if it is visible or stands `sigmas` tall, and is not just a leak of the twist."""
    if len(line.phasors) <= MEAN:
        return None
    mean = line.phasors[MEAN]
    if not (mean.visible or abs(mean.value) > sigmas * mean.error):
        return None
    leak = INERTIA_TOLERANCE * drivetrain.inertia / drivetrain.total_inertia
    return mean if abs(mean.value) > leak * abs(line.phasors[RESPONSE].value) else None
