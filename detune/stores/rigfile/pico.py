"""The `[pico]` table: how a Raspberry Pi Pico is wired to the rig."""

from typing import Literal

from detune.stores.rigfile.table import Positive, Table, key

SUPPLY_V = 3.3  # of the Pico's pins, and its converter's full scale


class PicoTable(Table):
    baud: int = key(2_000_000, "a LINK needs ?baud= for any other", ge=9600, le=3_000_000)
    screw_motor: Literal["dc", "stepper"] = key("dc", 'or "stepper", whose steps are motor_counts_per_rev')
    index_gate: Literal["high", "low"] = key("high", "the level of both A and B during the index pulse")
    short_switch_mm: Positive | None = key(
        None, "the springs' length where the disc leaves that switch; default: 0.2 under min_length_mm"
    )
    top_speed_rpm: float = key(6000, "the range of the speed that it reports", ge=10, le=100_000)
    current_v_per_a: float = key(0.1, "of the current sensor, at the pin", ge=0.005, le=100)
    current_zero_v: float = key(1.65, "with no current", ge=0, le=SUPPLY_V)
    tachometer_rpm_per_v: float = key(2000, "at the pin; negative if it falls with speed", ge=-1e5, le=1e5)
    tachometer_zero_v: float = key(1.65, "at standstill", ge=0, le=SUPPLY_V)
