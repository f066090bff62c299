"""Follows the ticks of any run, in bounded memory, and sums them up."""

from collections import deque
from collections.abc import Iterable

import controller
from controller import Controller, DataSheet, State, StressMeter, Tick
from detune.stores.rigfile.table import MM, MPA
from detune.work.runs.ending import Ending
from detune.work.runs.result import Event, Result, Tone
from mechanics.coupling import Coupling
from mechanics.twist_limit import NEVER_UNDER, widened_below

EVENTS_KEPT = 100  # at each end of the run
_SETTLED = (State.SUPERCRITICAL, State.STRADDLING, State.SUBCRITICAL, State.IN_BAND)


def millimetres(length: float | None) -> float | None:
    return None if length is None else round(length / MM, 4)


def shown_tone(tone: controller.Tone) -> Tone:
    return Tone(
        frequency_rad_s=tone.frequency,
        frequency_error_rad_s=tone.error,
        amplitude_rad_s=tone.amplitude,
        amplitude_error_rad_s=tone.amplitude_error,
        order=tone.order,
        presence=tone.presence,
    )


def springs_at(sheet: DataSheet, tick: Tick) -> Coupling | None:
    """None while the screw's position is not known."""
    if isinstance(sheet.coupling, Coupling):
        return sheet.coupling
    return None if tick.length is None else sheet.coupling.at(tick.length)


def natural_frequency(sheet: DataSheet, tick: Tick) -> float | None:
    """As the controller believes it to be."""
    springs, estimate = springs_at(sheet, tick), tick.estimate
    if springs is None or estimate is None:
        return None
    return sheet.drivetrain.natural_frequency(springs.stiffness(estimate.torque) * estimate.stiffness.factor)


def peak_torque(sheet: DataSheet, tick: Tick, twist: float) -> float | None:
    """The largest magnitude, less the encoders' error. `twist` is the largest raw one, for sudden peaks."""
    springs, estimate = springs_at(sheet, tick), tick.estimate
    if springs is None or estimate is None or tick.state is State.NEEDS_CALIBRATION:
        return None
    sudden = springs.torque(max(abs(twist) - sheet.twist_allowance, 0.0)) * estimate.stiffness.factor
    return max(sudden, max(abs(estimate.torque) - estimate.torque_offset, 0.0) + estimate.swing)


def sudden_torque(sheet: DataSheet, tick: Tick) -> float | None:
    """On top of the present load, with neither an overstress nor a trip. It overshoots by its own size."""
    springs, estimate, present = springs_at(sheet, tick), tick.estimate, peak_torque(sheet, tick, 0.0)
    if springs is None or estimate is None or present is None:
        return None
    tripping = springs.torque(NEVER_UNDER * springs.permissible_twist()) * estimate.stiffness.factor
    return max(min(springs.permissible_torque(), tripping) - present, 0.0) / 2


def _overstressed(likely: float, possible: float, allowable: float) -> str:
    against = (
        f"their allowable stress of {allowable / MPA:.0f} MPa: the twist reads as {likely / MPA:.0f} MPa"
    )
    if likely > allowable:
        return f"The springs have passed {against}. Inspect them before the next run."
    return (
        f"The springs may have passed {against}, but as {possible / MPA:.0f} if they are as stiff as they "
        "still could be. Inspect them. `detune identify --load-nm` measures their stiffness."
    )


def _unstated_error(sheet: DataSheet) -> str:
    keys = zip(("encoder_eccentricity_rad", "encoder_error_rad"), sheet.sensors.unstated, strict=True)
    length, guard = widened_below(sheet.coupling, sheet.twist_allowance), ""
    if length is not None:
        place = f"Under {length / MM:.0f} mm" if length else "On this coupling"
        guard = f" {place} that much error can hide an overstress from the device's twist limit."
    return (
        f"The rig file states no {' or '.join(f'sensors.{key}' for key, unstated in keys if unstated)}, "
        f"so the encoders are taken for ordinary ones.{guard} `detune doctor` names the figure to state, "
        "and `detune calibrate --save` maps the error."
    )


class Journal:
    def __init__(
        self, sheet: DataSheet, title: str, stress: StressMeter, running: Controller | None = None
    ) -> None:
        self._sheet, self._title, self._stress, self._running = sheet, title, stress, running
        self.last: Tick | None = None
        self._first_events: list[Event] = []
        self._last_events: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self._moves = 0
        self._ending = Ending(sheet)

    @property
    def events(self) -> tuple[Event, ...]:
        return (*self._first_events, *self._last_events)

    def note(self, tick: Tick) -> None:
        last, self.last = self.last, tick
        self._ending.note(tick)
        if tick.request and tick.answer:
            verb = "taken" if tick.answer.taken else "refused"
            self._add(tick, f"command {tick.request.kind}, {verb}: {tick.answer.reason}")
        if last and tick.state is last.state and tick.target == last.target:
            return
        self._moves += tick.state is State.RETUNING and not (last and last.state is State.RETUNING)
        self._add(tick, tick.reason)

    def _add(self, tick: Tick, reason: str) -> None:
        event = Event(
            time_s=round(tick.time, 6),
            state=tick.state.value,
            length_mm=millimetres(tick.length),
            target_mm=millimetres(tick.target),
            reason=reason,
        )
        (self._first_events if len(self._first_events) < EVENTS_KEPT else self._last_events).append(event)

    def result(self, warnings: Iterable[str] = (), tick: Tick | None = None) -> Result:
        """As of `tick`, while the run goes on. With none it has ended, and there must have been a tick."""
        ended, tick = tick is None, tick or self.last
        assert tick is not None
        words = self._ending.words(tick, ended)
        estimate = tick.estimate
        main = estimate.main_tone if estimate else None
        stiffness = estimate.stiffness if estimate else controller.Stiffness()
        torque_known = estimate is not None and tick.state not in (
            State.NEEDS_HOMING,
            State.NEEDS_CALIBRATION,
        )
        return Result(
            title=self._title,
            duration_s=round(tick.time, 6),
            state=tick.state.value,
            reason=words.reason,
            fault=tick.fault.name.value if tick.fault else None,
            length_mm=millimetres(tick.length),
            target_mm=millimetres(tick.target),
            frequency_rad_s=main.frequency if main else None,
            natural_frequency_rad_s=natural_frequency(self._sheet, tick),
            tones=tuple(map(shown_tone, estimate.tones)) if estimate else (),
            stiffness_factor=None if stiffness.error is None else stiffness.factor,
            stiffness_factor_error=None if stiffness.error is None else stiffness.error * stiffness.factor,
            mean_torque_nm=estimate.torque if estimate and torque_known else None,
            mean_torque_error_nm=estimate.torque_error if estimate and torque_known else None,
            moves=self._moves,
            lost_samples=tick.lost_samples,
            warnings=(*self._warnings(tick, stiffness), *warnings, *words.warnings),
            events=self.events,
            confirmed=estimate is not None and estimate.confirmed and tick.state in _SETTLED,
            peak_stress_mpa=worst.likely / MPA if (worst := self._stress.worst()) else None,
            sudden_torque_nm=sudden_torque(self._sheet, tick),
            mode=tick.mode,
        )

    def _warnings(self, tick: Tick, stiffness: controller.Stiffness) -> list[str]:
        coupling = self._sheet.coupling
        warnings = coupling.warnings() if isinstance(coupling, Coupling) else []
        if (worst := self._stress.worst()) and worst.possible > coupling.allowable_stress:
            warnings.append(_overstressed(worst.likely, worst.possible, coupling.allowable_stress))
        if stiffness.mismatched:
            warnings.append(
                f"Stiffness mismatch: the coupling is {stiffness.factor:.2f} times as stiff as the rig "
                "file says, or else the stated inertias are wrong by that factor. The controller allows for "
                "it. `detune identify --load-nm` tells which, and measures the whole curve."
            )
        warnings += self._running.warnings if self._running else ()
        if any(self._sheet.sensors.unstated):
            warnings.append(_unstated_error(self._sheet))
        if tick.command.trip:
            warnings.append("The device had not confirmed the fault, so its drive permit may still be on.")
        return warnings
