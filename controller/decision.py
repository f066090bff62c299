"""What a policy decides."""

from dataclasses import dataclass
from enum import StrEnum

from controller.estimate import Tone
from mechanics.drivetrain import BAND_EDGE, in_band


class State(StrEnum):
    STARTING = "starting"  # no estimate yet
    WATCHING = "watching"  # no tone, so no cause to move
    RETUNING = "retuning"
    SUPERCRITICAL = "supercritical"  # the rule is met for every tone
    STRADDLING = "straddling"  # ω0 lies between tones, clear of all
    SUBCRITICAL = "subcritical"  # stiff: every tone is below the band
    IN_BAND = "in_band"  # a tone is being amplified
    NEEDS_HOMING = "needs_homing"
    NEEDS_CALIBRATION = "needs_calibration"
    LINK_FAULT = "link_fault"
    FAULT = "fault"


@dataclass(frozen=True, slots=True)
class Decision:
    target: float  # the length to go to, m
    state: State  # once there
    reason: str


def state_of(tones: tuple[Tone, ...], natural_frequency: float) -> State:
    ratios = [tone.frequency / natural_frequency for tone in tones]
    if not ratios:
        return State.WATCHING
    if any(map(in_band, ratios)):
        return State.IN_BAND
    if min(ratios) >= BAND_EDGE:
        return State.SUPERCRITICAL
    return State.STRADDLING if max(ratios) >= BAND_EDGE else State.SUBCRITICAL
