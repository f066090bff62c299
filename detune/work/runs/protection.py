"""What a device does not do for the springs, and what it did while no host was driving."""

from hal.rig import DeviceFault, Reading

_NO_LIMIT = (
    "The device holds no twist limit, so the springs have no protection while the link is down or this "
    "program is not running. Give a rig file, with the twist's zero from `detune calibrate --save`."
)
_UNATTENDED = (
    "The device had dropped the drive permit, because it was left with no host in the band or mid-move. The "
    "permit is back, but the machine may have stopped."
)
_OVERLOAD = (
    "The device dropped the drive permit at its twist limit, for an overload or a failed encoder. Inspect "
    "the springs before `detune reset`."
)
# Giving a limit takes seven ticks, and this many allow for a lossy link.
LIMIT_TICKS = 100


class ProtectionWatch:
    """A user's own rig states no protocol. Its protection is its owner's business, and gets no warning."""

    def __init__(self) -> None:
        self._unlimited = 0  # statuses in a row
        self._found: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._found + (_NO_LIMIT,) * (self._unlimited > LIMIT_TICKS)

    def note(self, reading: Reading) -> None:
        device, status = reading.device, reading.status
        if device is None or status is None or device.protocol is None:
            return
        if status.protection:
            self._unlimited = 0 if status.protection.limited else self._unlimited + 1
            if status.faults and DeviceFault.OVERLOAD in status.faults:
                self._add(_OVERLOAD)
            if status.protection.unsafe and status.homed and not (status.permit or status.faults):
                self._add(_UNATTENDED)

    def _add(self, warning: str) -> None:
        if warning not in self._found:
            self._found += (warning,)
