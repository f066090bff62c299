"""What the policy decides, and how it puts that in words."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from controller.estimate import Estimate, Tone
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


class Decider(Protocol):
    def decide(self, estimate: Estimate, length: float) -> Decision: ...


def state_of(tones: tuple[Tone, ...], natural_frequency: float) -> State:
    ratios = [tone.frequency / natural_frequency for tone in tones]
    if not ratios:
        return State.WATCHING
    if any(map(in_band, ratios)):
        return State.IN_BAND
    if min(ratios) >= BAND_EDGE:
        return State.SUPERCRITICAL
    return State.STRADDLING if max(ratios) >= BAND_EDGE else State.SUBCRITICAL


def named(tone: Tone) -> str:
    frequency = f"{tone.frequency:.0f} rad/s"
    return frequency if tone.order is None else f"order {tone.order:.3g} ({frequency})"


def standing(tones: tuple[Tone, ...], natural_frequency: float) -> str:
    """Where the tones nearest to the natural frequency stand. `tones` is sorted by frequency."""
    below = [tone for tone in tones if tone.frequency < natural_frequency]
    nearest = below[-1:] + list(tones[len(below) :][:1])
    return " and ".join(f"{named(tone)} at r = {tone.frequency / natural_frequency:.2f}" for tone in nearest)


def watch(tones: tuple[Tone, ...], natural_frequency: float, length: float) -> Decision:
    """For a coupling that cannot or may not be moved: say how it stands."""
    state = state_of(tones, natural_frequency)
    if state is State.WATCHING:
        return Decision(length, state, "fixed: no lasting tone")
    warning = ", inside the band: the coupling amplifies it" if state is State.IN_BAND else ""
    return Decision(length, state, f"fixed: {standing(tones, natural_frequency)}{warning}")
