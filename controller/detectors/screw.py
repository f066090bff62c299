"""A screw that does not follow its motor, and what the device has latched."""

from controller.datasheet import DataSheet, ScrewSheet
from controller.detectors.sensors import IMPOSSIBLE_TWISTS, overtwisted
from controller.supervisor import Fault, FaultName
from hal.rig import DeviceFault, Status
from mechanics.adjustable import AdjustableCoupling

# Driven this hard for this long, beyond its lag, the screw must cover this share of its free travel.
HARD_DUTY, STALL_S, LEAST_PROGRESS = 0.8, 0.3, 0.1

IGNORED_S = 0.3  # three watchdog periods
_IGNORED = Fault(
    FaultName.LINK,
    "link: the device does not act on commands. They may not reach it, or its range may be narrower than "
    "[coupling]'s: `detune doctor` checks both.",
)

_LATCHED = {
    DeviceFault.OVERCURRENT: Fault(
        FaultName.STALL, "stall: the screw's motor reached its current limit. Free the jammed screw."
    ),
    DeviceFault.END_SWITCH: Fault(
        FaultName.END_SWITCH, "end switch: the screw left its range. Check the switch, and home the screw."
    ),
    DeviceFault.HOMING_FAILED: Fault(
        FaultName.DEVICE, "device: homing failed. Check the short end's switch."
    ),
    DeviceFault.TRIPPED: Fault(
        FaultName.DEVICE,
        "device: it holds a fault from an earlier run, or has restarted and cannot tell. Find the cause.",
    ),
}


def latched(status: Status, sheet: DataSheet) -> Fault:
    """For a status that shows a fault."""
    if DeviceFault.OVERLOAD in status.faults:
        return _overload(status, sheet)
    return next(fault for flag, fault in _LATCHED.items() if flag in status.faults)


def _overload(status: Status, sheet: DataSheet) -> Fault:
    tripped, seen = "the device dropped the drive permit at its twist limit", status.protection
    if seen is None or (isinstance(sheet.coupling, AdjustableCoupling) and seen.peak_length <= 0):
        return overtwisted(tripped)
    share = seen.peak_twist / sheet.springs(seen.peak_length).permissible_twist()
    where = f" at {seen.peak_length * 1e3:.1f} mm" if seen.peak_length else ""
    largest = f"The largest twist that it saw was {seen.peak_twist:.3g} rad{where}"
    if share > IMPOSSIBLE_TWISTS:
        return Fault(
            FaultName.ENCODER,
            f"encoder: {tripped}. {largest}, which no spring survives. An encoder has slipped or stopped, or "
            "the coupling has broken.",
        )
    return overtwisted(tripped)


class StallDetector:
    """Catches what the device's current limit cannot: a motor that is unplugged, or wired backwards."""

    def __init__(self, screw: ScrewSheet) -> None:
        self._screw = screw
        self._start: tuple[float, float, float] | None = None  # time, length and direction
        self._obeyed: float | None = None  # when the device last did as it was told

    def check(self, commanded: float, status: Status, time: float) -> Fault | None:
        duty, length = commanded if status.duty is None else status.duty, status.length
        if self._obeyed is None or duty or not commanded:
            self._obeyed = time
        elif time - self._obeyed > IGNORED_S:
            return _IGNORED
        if abs(duty) < HARD_DUTY:
            self._start = None
            return None
        if self._start is None or self._start[2] * duty < 0:
            self._start = time, length, 1.0 if duty > 0 else -1.0
        since, start, direction = self._start
        if time - since < STALL_S + 3 * self._screw.time_constant:
            return None
        self._start = None
        if (length - start) * direction >= LEAST_PROGRESS * self._screw.max_speed * STALL_S:
            return None
        return Fault(
            FaultName.STALL,
            f"stall: the screw does not follow its motor at {length * 1e3:.1f} mm. Look for a jam, and check "
            "the motor's wiring.",
        )
