"""How a run leaves the rig: where the screw really is, and what its operator must do about that."""

import math
from typing import NamedTuple

from controller import DataSheet, Estimate, State, Tick, Tone
from detune.stores.rigfile.table import MM
from mechanics.adjustable import AdjustableCoupling
from mechanics.drivetrain import in_band

_BLIND = (State.STARTING, State.LINK_FAULT, State.FAULT)  # the controller is not in charge


class Words(NamedTuple):
    reason: str
    warnings: tuple[str, ...]


def _frequency(value: float) -> str:
    return f"{value:.0f} rad/s ({value / math.tau:.1f} Hz)"


class Ending:
    """A tick's reason speaks of its target or of a fault's cause, and not of where the screw stops."""

    def __init__(self, sheet: DataSheet) -> None:
        self._sheet = sheet
        self._toned: Estimate | None = None  # the newest that had a tone
        self._length: float | None = None  # the newest that was known
        self._unreached: float | None = None  # the target of a move that is under way, or was cut short
        self._last: Tick | None = None
        self._link_faults = 0

    def note(self, tick: Tick) -> None:
        state, last, self._last = tick.state, self._last, tick
        if last and state is last.state and tick.estimate is last.estimate and tick.length == last.length:
            return
        if tick.estimate and tick.estimate.tones:
            self._toned = tick.estimate
        if tick.length is not None or state is State.NEEDS_HOMING:
            self._length = tick.length
        if state in _BLIND:
            self._link_faults += state is State.LINK_FAULT and not (last and last.state is state)
        else:
            self._unreached = tick.target if state is State.RETUNING else None

    def words(self, tick: Tick, ended: bool = True) -> Words:
        """For a run whose last tick is `tick`.

        While it goes on, a move that is under way needs no warning.
        """
        if not ended and tick.state is State.RETUNING:
            return Words(tick.reason, tuple(self._link_warning()))
        tone, natural = self._nearest_tone(tick) or (None, math.inf)
        amplified = tone is not None and in_band(tone.frequency / natural)
        place = "" if self._length is None else f" at {self._length / MM:.1f} mm"
        standing = f"{_frequency(tone.frequency)} at r = {tone.frequency / natural:.2f}" if tone else ""
        warnings = []
        if tone and amplified:
            standing += ", inside the band"
            warnings.append(self._band_warning(tone, natural, place, tick, ended))
        if self._unreached is not None:
            place += f", on its way to {self._unreached / MM:.1f} mm"
            warnings += [
                f"The run ended mid-move, with the screw{place}. Run again to finish the move, or stop the "
                "shaft and set the length with `detune move`."
            ] * ended
        warnings += self._link_warning()

        where = place + (f", with {standing}" if standing else "")
        if tick.state is State.RETUNING:
            return Words(f"stopped mid-move{where}", tuple(warnings))
        if tick.state is not State.IN_BAND and (amplified or self._unreached is not None):
            if tick.fault:
                return Words(f"{tick.reason} The coupling was last seen{where}.", tuple(warnings))
            return Words(f"left{where}", tuple(warnings))
        return Words(tick.reason, tuple(warnings))

    def _nearest_tone(self, tick: Tick) -> tuple[Tone, float] | None:
        """To the natural frequency where the screw is, and that frequency."""
        estimate = tick.estimate
        # After a break in the samples the tones are not yet confirmed again, but they have not gone away.
        if tick.state in _BLIND or (tick.command.unsafe and not (estimate and estimate.tones)):
            estimate = self._toned if tick.command.unsafe is not False else None
        unplaced = self._length is None and isinstance(self._sheet.coupling, AdjustableCoupling)
        if estimate is None or not estimate.tones or unplaced:
            return None
        stiffness = self._sheet.springs(self._length or 0.0).stiffness(estimate.torque)
        natural = self._sheet.drivetrain.natural_frequency(stiffness * estimate.stiffness.factor)
        return min(estimate.tones, key=lambda t: abs(math.log(max(t.frequency, 1e-9) / natural))), natural

    def _band_warning(self, tone: Tone, natural: float, place: str, tick: Tick, ended: bool) -> str:
        remedy = f"Stop the machine{', or run again so that the screw can leave the band' * ended}."
        if tick.state is State.IN_BAND:
            first = "Change the speed or lighten the load" if tick.mode == "auto" else "Go back to auto"
            remedy = f"{first}, or stop the machine."
        return (
            f"A tone lies in the resonance band, where the coupling amplifies it: "
            f"{_frequency(tone.frequency)}, against a resonance of {_frequency(natural)}{place}. {remedy}"
        )

    def _link_warning(self) -> list[str]:
        count = self._link_faults
        down = self._last is not None and self._last.state is State.LINK_FAULT
        if count < 2 and not down:
            return []
        what = f"The link failed {count} times" if count > 1 else "The link failed"
        return [
            f"{what}{', and is still down' * down}. The screw is not controlled during "
            "a link fault. Check the cable and the adapter with `detune doctor`, and this PC's load."
        ]
