"""The device's safety logic, as docs/protocol.md defines it: integers only, no I/O, no clock."""

from dataclasses import astuple, dataclass
from enum import Enum, auto
from typing import NamedTuple

from firmware_bridge.limit import GRACE_MS, NO_LIMIT, UNIT, ZERO, Words, limit_at

FULL_DUTY = 10_000
# A homing screw that gives no count for this long is jammed, or its motor or encoder is unplugged.
HOMING_STALL_MS = 1000
MAX_UNDRIVEN_MS = 2**16 - 1

# Latched faults, as bits.
OVERCURRENT, END_SWITCH, HOMING_FAILED, TRIPPED, OVERLOAD = 1, 2, 4, 8, 16


@dataclass(frozen=True)
class Config:
    """What a board is built with. Positions are counts of the screw's encoder from zero spring length."""

    sample_rate_mhz: int  # millihertz
    speed_step_nrad_s: int  # one count of the tachometer
    position_step_pm: int  # one count of the screw's encoder
    min_position: int  # the working range; both are 0 where there is no screw
    max_position: int
    home_position: int  # where the short end switch opens
    zeroed: bool  # whether equal angles mean no twist
    current_limit_ma: int
    overcurrent_ms: int  # how long the current may stay above its limit
    standstill_speed: int  # tachometer counts
    seek_duty: int  # homing, toward the switch
    creep_duty: int  # homing, away from it
    seek_timeout_ms: int
    creep_timeout_ms: int
    watchdog_ms: int = 100
    limit: Words = NO_LIMIT  # in force until a host gives another

    def flattened(self) -> tuple[int, ...]:
        """Every number, in the order above."""
        return (*astuple(self)[:-1], *self.limit)


class Inputs(NamedTuple):
    """What the board reads for each step."""

    counter: int = 0  # the screw's encoder: it starts anywhere and wraps at 32 bits
    current_ma: int = 0
    speed: int = 0  # tachometer counts
    short_switch: bool = False
    long_switch: bool = False


class Peak(NamedTuple):
    """The twist that came nearest to its limit, or went furthest past it."""

    twist: int = 0
    allowed: int = 0
    position: int = 0


class _Homing(Enum):
    SEEK = auto()  # toward the short end switch, until it closes
    LEAVE = auto()  # back, until it opens
    ENTER = auto()  # on into the working range


class DeviceLogic:
    """Decides what the motor and the interlock are given."""

    def __init__(
        self,
        config: Config,
        inputs: Inputs,
        position: int | None = None,
        faults: int = 0,
        unsafe: bool = False,
    ) -> None:
        """The last three are what survived power-off. A board that keeps the first must keep them all."""
        self.config = config
        self.inputs = inputs
        self.position = position or 0
        self.homed = position is not None
        self.faults = faults
        self.lease_ms = 0  # the watchdog: how much longer the last drive command holds
        self._demand = 0
        self._held = False  # after a reset or homing, until the host has asked for zero duty
        self._overcurrent_ms = 0
        self._homing: _Homing | None = None
        self._homing_ms = 0
        self._stalled_ms = 0
        self.unsafe = unsafe  # the host's mark: the screw must not be left here
        self.undriven_ms = 0
        self.peak = Peak()
        self.set_limit(config.limit)

    @property
    def homing(self) -> bool:
        return self._homing is not None

    @property
    def permit(self) -> bool:
        unattended = self.unsafe and not self.lease_ms and self.undriven_ms >= self.limit[GRACE_MS]
        return self.homed and not self.faults and not unattended

    @property
    def duty(self) -> int:
        config, inputs = self.config, self.inputs
        if self.faults or not self.lease_ms:
            return 0
        if self._homing is not None:
            duty = -config.seek_duty if self._homing is _Homing.SEEK else config.creep_duty
        else:
            duty = self._demand
            at_limit = (
                self.position <= config.min_position if duty < 0 else self.position >= config.max_position
            )
            if at_limit or self._held or not self.homed:
                return 0
        return 0 if (inputs.short_switch if duty < 0 else inputs.long_switch) else duty

    def drive(self, duty: int, age_ms: int = 0, unsafe: bool = False) -> None:
        """`age_ms`, under the watchdog time, is the age of the status on which the host decided."""
        self.lease_ms = self.config.watchdog_ms - age_ms
        self.unsafe, self.undriven_ms = unsafe, 0
        if duty:
            self._demand = max(-FULL_DUTY, min(FULL_DUTY, duty))
        else:
            self._demand, self._held = 0, False

    def set_limit(self, limit: Words) -> None:
        self.limit = limit
        self._update_allowed()

    def twist(self, difference: int) -> None:
        """`difference` is a good sample's motor angle less its machine angle."""
        allowed, peak = self.allowed, self.peak
        if not (allowed and self.homed):
            return
        twist = abs((difference - self.limit[ZERO] + 2**31) % 2**32 - 2**31)
        if not peak.allowed or twist * peak.allowed > peak.twist * allowed:
            self.peak = Peak(twist, allowed, self.position)
        if twist > allowed:
            self._latch(OVERLOAD)

    def stop(self) -> None:
        self.lease_ms = self._demand = 0
        self._homing = None

    def trip(self) -> None:
        self._latch(TRIPPED)

    def reset(self) -> None:
        if self.faults:
            self.faults = self._demand = self._overcurrent_ms = 0
            self._held, self.peak = True, Peak()

    def home(self) -> None:
        """A refusal latches nothing: it must not drop the permit of a running machine."""
        has_screw = self.config.min_position < self.config.max_position
        if has_screw and self.lease_ms and not (self.faults or self.homing or self._turning()):
            self.homed = False
            self._homing = _Homing.SEEK
            self._homing_ms = self._stalled_ms = 0

    def step(self, elapsed_ms: int, inputs: Inputs) -> None:
        config, before, position = self.config, self.inputs, self.position
        self.inputs = inputs
        travel = inputs.counter - before.counter
        self.position = (self.position + travel + 2**31) % 2**32 - 2**31

        self.undriven_ms = min(self.undriven_ms + elapsed_ms, MAX_UNDRIVEN_MS)
        if self.lease_ms > elapsed_ms:
            self.lease_ms -= elapsed_ms
        else:
            self.stop()

        if abs(inputs.current_ma) > config.current_limit_ma:
            self._overcurrent_ms = min(self._overcurrent_ms + elapsed_ms, config.overcurrent_ms)
            if self._overcurrent_ms == config.overcurrent_ms:
                self._latch(OVERCURRENT)
        else:
            self._overcurrent_ms = 0

        if inputs.short_switch or inputs.long_switch:
            self._check_switches(before)
        if self._homing is not None:
            self._go_on_homing(elapsed_ms, moved=travel != 0)
        if self.position != position:
            self._update_allowed()

    def _update_allowed(self) -> None:
        self.allowed = limit_at(self.limit, self.position) if self.limit[UNIT] else 0

    def _check_switches(self, before: Inputs) -> None:
        """A switch latches as it closes, so that after a reset the screw can be driven off it."""
        config, inputs = self.config, self.inputs
        hit_short = inputs.short_switch and not before.short_switch and not self.homing
        hit_long = inputs.long_switch and not before.long_switch
        if hit_short or hit_long or (inputs.short_switch and inputs.long_switch):
            self._latch(END_SWITCH)
            if config.min_position <= self.position <= config.max_position:
                self.homed = False  # the counter and the switch disagree

    def _go_on_homing(self, elapsed_ms: int, moved: bool) -> None:
        config, closed = self.config, self.inputs.short_switch
        self._homing_ms += elapsed_ms
        self._stalled_ms = 0 if moved else self._stalled_ms + elapsed_ms
        timeout_ms = config.seek_timeout_ms if self._homing is _Homing.SEEK else config.creep_timeout_ms
        if self._turning() or self._stalled_ms >= HOMING_STALL_MS or self._homing_ms >= timeout_ms:
            self._latch(HOMING_FAILED)
        elif self._homing is _Homing.SEEK:
            if closed:
                self._homing, self._homing_ms = _Homing.LEAVE, 0
        elif closed:
            self._homing = _Homing.LEAVE  # also from ENTER, if the switch bounces
        elif self._homing is _Homing.LEAVE:
            self._homing, self.position = _Homing.ENTER, config.home_position
        elif self.position >= config.min_position:
            self._homing, self.homed, self._held = None, True, True

    def _turning(self) -> bool:
        return abs(self.inputs.speed) > self.config.standstill_speed

    def _latch(self, fault: int) -> None:
        self.faults |= fault
        self._homing = None
