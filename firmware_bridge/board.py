"""A board wired to the simulated rig: its configuration, and its inputs as integers."""

import math
from collections.abc import Callable

from firmware_bridge.device import FULL_DUTY, Config, Inputs
from firmware_bridge.limit import limit_words
from mechanics.adjustable import AdjustableCoupling
from sim.bench import Bench
from sim.sensors import Sensed

MAX_SPEED_COUNT = 2**15 - 1
# The tachometer's range over the scenario's top speed, to leave room for ripple and vibration.
SPEED_HEADROOM = 1.5
# About 5 rpm, in rad/s: above a tachometer's drift, and too slow for a shaft order to excite the coupling.
STANDSTILL = 0.5
# Homing duties, as shares of the speed range: slow enough to stop on the switch, and to find its edge.
SEEK_SHARE, CREEP_SHARE = 0.5, 0.15
# The shortest time for which the current may exceed its limit, s: three times a default screw's reversal.
OVERCURRENT_TIME = 0.1


class SimulatedBoard:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.config = _configure(bench)
        self.speed_step = self.config.speed_step_nrad_s * 1e-9  # rad/s
        self._rate = bench.setup.sensors.sample_rate
        self._speed = round(bench.setup.scenario.speed.at(bench.time) / self.speed_step)
        self._now_ms = 0

    def inputs(self) -> Inputs:
        """The counter reads the true position, so a device that starts homed takes it as it is."""
        screw = self.bench.screw
        if screw is None:
            return Inputs(speed=self._speed)
        return Inputs(
            screw.count, round(screw.current * 1e3), self._speed, screw.at_short_end, screw.at_long_end
        )

    def advance(
        self, duty: int, samples: int, guard: Callable[[Sensed], int | None] | None = None
    ) -> tuple[Sensed, int]:
        """Hold the device's `duty`. Returns what was sensed, and the milliseconds that the clock gained."""
        sensed = self.bench.advance(duty / FULL_DUTY, samples, guard)
        if len(sensed.speed):
            self.read_tachometer(sensed.speed.item(-1))
        return sensed, self.catch_up()

    def read_tachometer(self, speed: float) -> None:
        self._speed = round(speed / self.speed_step)

    def catch_up(self) -> int:
        """Set the clock by the bench's samples. Returns the milliseconds that it gained."""
        before, self._now_ms = self._now_ms, int(self.bench.sample_count * 1000 / self._rate)
        return self._now_ms - before


def _configure(bench: Bench) -> Config:
    setup, screw = bench.setup, bench.setup.screw
    short = long = switch = 0.0
    if bench.screw and isinstance(setup.coupling, AdjustableCoupling):
        short, long, switch = setup.coupling.min_length, setup.coupling.max_length, bench.screw.short_switch
    finest = setup.sensors.tachometer_step
    speed_step = finest * max(
        1, math.ceil(SPEED_HEADROOM * setup.scenario.speed.peak / MAX_SPEED_COUNT / finest)
    )
    stall_current = screw.supply / screw.resistance
    friction = screw.no_load_current / stall_current  # as a duty
    # A reversal from full speed starts at twice the stall current, and decays with the motor's lag.
    reversal = screw.time_constant * math.log(2 * stall_current / screw.current_limit)

    def duty(share: float) -> int:
        return round(FULL_DUTY * (friction + share * (1 - friction)))

    def timeout_ms(distance: float, share: float) -> int:
        """Twice the time that it should take, and some to get going."""
        return round(1e3 * (2 * distance / (share * screw.max_speed) + 10 * screw.time_constant + 1))

    return Config(
        sample_rate_mhz=round(setup.sensors.sample_rate * 1e3),
        speed_step_nrad_s=max(1, round(speed_step * 1e9)),
        position_step_pm=round(screw.position_step * 1e12),
        min_position=round(short / screw.position_step),
        max_position=round(long / screw.position_step),
        home_position=round(switch / screw.position_step),
        zeroed=setup.scenario.twist_offset == 0,
        current_limit_ma=round(screw.current_limit * 1e3),
        overcurrent_ms=round(1e3 * max(OVERCURRENT_TIME, 3 * reversal)),
        standstill_speed=int(STANDSTILL / speed_step),
        seek_duty=duty(SEEK_SHARE),
        creep_duty=duty(CREEP_SHARE),
        seek_timeout_ms=timeout_ms(long - switch, SEEK_SHARE),
        creep_timeout_ms=timeout_ms(2 * (short - switch), CREEP_SHARE),
        limit=limit_words(setup.twist_limit, round(screw.position_step * 1e12)),
    )
