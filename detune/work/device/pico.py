"""What a rig file puts into a Raspberry Pi Pico's image: firmware_bridge/firmware/boards/pico/settings.h."""

import math
import zlib
from dataclasses import astuple, dataclass, replace

from detune.errors import InputError
from detune.stores.rigfile.couplings import AdjustableTable
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.pico import SUPPLY_V
from detune.stores.rigfile.scenario import ScenarioTable
from detune.stores.rigfile.table import MM, RPM
from detune.stores.rigfile.world import simulated_world
from firmware_bridge.board import MAX_SPEED_COUNT, STANDSTILL, SimulatedBoard
from firmware_bridge.device import FULL_DUTY, Config
from firmware_bridge.limit import limit_words
from sim.bench import Bench

CLOCK = 125_000_000  # Hz
LONGEST_TICK = 2**15  # cycles: the 16 bits of an edge's stamp must span two ticks
MOST_SAMPLE_RATE = 10_000  # Hz, which keeps the processor under half busy
FEWEST_LINES, MOST_LINES = 16, 2**16 - 1
# Lines a second. A quarter of a line is then 0.8 µs, well over the skew of cables and line receivers.
TOP_LINE_RATE = 300_000
# Counts a second. The DC motor's encoder costs an interrupt for each, and a step costs two at least.
TOP_COUNT_RATE = {"dc": 200_000, "stepper": 50_000}
# A stepper's interrupt runs this often for each step at full speed, which bounds the steps' jitter; but its
# period is also the pulse's width, of which opto-isolated drivers need up to 10 µs.
RUNS_PER_STEP, SHORTEST_PULSE = 4, 10e-6
FINGERPRINTS = 2**15 - 1  # 0 is left to devices that have none
COARSEST_SPEED_STEP_RPM = 40  # that the handshake can state
CONVERTER_COUNTS = 2**12
# The firmware's fixed-point units.
ZERO_UNIT, GAIN_UNIT = 2**8, 2**16
# What the serial stream needs (docs/porting.md), and the share of the line that it may fill.
BITS_PER_SAMPLE, BITS_PER_SECOND, LINE_SHARE = 127.5, 38_000, 0.8


@dataclass(frozen=True)
class Settings:
    """The fields of `struct pico_settings`."""

    fingerprint: int
    baud: int
    tick_cycles: int
    ticks_per_sample: int
    lines: int
    most_lines: int
    line_speed: int
    index_low: bool
    tachometer: bool
    tachometer_zero: int
    tachometer_gain: int
    current_zero: int
    current_gain: int
    stepper: bool
    step_cycles: int
    step_share: int
    step_lag: int
    idle_duty: int


@dataclass(frozen=True)
class PicoPlan:
    config: Config
    settings: Settings
    top_speed: float  # that it can measure, rad/s


def plan(rig: LoadedRig) -> PicoPlan:
    """Raises InputError for a rig that the board cannot serve. `[scenario]` has no say."""
    if problems := _problems(rig):
        raise InputError("\n".join(f"{rig.name}: {problem}" for problem in problems))
    sensors, screw, board = rig.file.sensors, rig.file.screw, rig.file.pico
    assert sensors.encoder_lines
    pitch = math.tau / sensors.encoder_lines
    ticks_per_sample = math.ceil(CLOCK / sensors.sample_rate_hz / LONGEST_TICK)
    tick_cycles = round(CLOCK / sensors.sample_rate_hz / ticks_per_sample)
    sample_rate = CLOCK / (tick_cycles * ticks_per_sample)

    top_speed = min(board.top_speed_rpm * RPM, TOP_LINE_RATE * pitch, math.pi * sample_rate)
    if sensors.tachometer:
        swing = max(board.tachometer_zero_v, SUPPLY_V - board.tachometer_zero_v)
        top_speed = min(top_speed, swing * abs(board.tachometer_rpm_per_v) * RPM)
    speed_step = max(sensors.tachometer_step_rpm * RPM, top_speed / MAX_SPEED_COUNT)
    config = _screw_config(rig)
    config = replace(
        config,
        limit=limit_words(data_sheet(rig).twist_limit(zeroed=False), config.position_step_pm),
        sample_rate_mhz=round(sample_rate * 1e3),
        speed_step_nrad_s=math.ceil(speed_step * 1e9),
        standstill_speed=int(STANDSTILL / speed_step),
        zeroed=False,  # the encoders' index pulses lie wherever they were mounted
    )

    count_v = SUPPLY_V / CONVERTER_COUNTS
    step_rate = screw.max_speed_mm_s * MM / screw.position_step
    step_cycles = round(min(max(1 / (RUNS_PER_STEP * step_rate), SHORTEST_PULSE) * CLOCK, LONGEST_TICK))
    tachometer_gain = count_v * board.tachometer_rpm_per_v * RPM / speed_step if sensors.tachometer else 0
    settings = Settings(
        fingerprint=0,
        baud=board.baud,
        tick_cycles=tick_cycles,
        ticks_per_sample=ticks_per_sample,
        lines=sensors.encoder_lines,
        most_lines=math.ceil(TOP_LINE_RATE * tick_cycles / CLOCK) + 1,
        line_speed=round(pitch * CLOCK / speed_step),
        index_low=board.index_gate == "low",
        tachometer=sensors.tachometer,
        tachometer_zero=round(board.tachometer_zero_v / count_v * ZERO_UNIT),
        tachometer_gain=round(tachometer_gain * GAIN_UNIT),
        current_zero=round(board.current_zero_v / count_v * ZERO_UNIT),
        current_gain=round(count_v / board.current_v_per_a * 1e3 * GAIN_UNIT),
        stepper=board.screw_motor == "stepper",
        step_cycles=step_cycles,
        step_share=min(round(step_rate * step_cycles / CLOCK * 2**32), 2**31),
        step_lag=round(-math.expm1(-1e-3 / screw.time_constant_s) * GAIN_UNIT),
        idle_duty=int(FULL_DUTY * screw.no_load_current_a * screw.resistance_ohm / screw.supply_v),
    )
    fingerprint = zlib.crc32(repr((astuple(config), astuple(settings))).encode()) % FINGERPRINTS + 1
    return PicoPlan(config, replace(settings, fingerprint=fingerprint), top_speed)


def place_switch(bench: Bench, rig: LoadedRig) -> Bench:
    """Puts the simulated screw's short end switch where the rig file says that it is."""
    if bench.screw and rig.file.pico.short_switch_mm:
        bench.screw.short_switch = rig.file.pico.short_switch_mm * MM
    return bench


def _screw_config(rig: LoadedRig) -> Config:
    """The range, the homing and the limits are those of the emulated device on the same rig."""
    bare = replace(rig, file=rig.file.model_copy(update={"scenario": ScenarioTable()}))
    config = SimulatedBoard(place_switch(Bench(simulated_world(bare)), rig)).config
    if config.max_position and config.home_position >= config.min_position:
        raise InputError(
            f"{rig.name}: pico.short_switch_mm must be under coupling.min_length_mm by one of the screw's "
            "counts or more, since the switch lies outside the working range."
        )
    return config


def _problems(rig: LoadedRig) -> list[str]:
    sensors, board, problems = rig.file.sensors, rig.file.pico, []
    if sensors.encoder_lines is None:
        problems.append(
            "sensors.encoder_lines is missing. Under [sensors], give the shaft encoders' lines (pulses for "
            "each revolution), such as `encoder_lines = 1024`."
        )
    elif not FEWEST_LINES <= sensors.encoder_lines <= MOST_LINES:
        problems.append(f"sensors.encoder_lines must be from {FEWEST_LINES} to {MOST_LINES} for the Pico.")
    carried = (LINE_SHARE * board.baud - BITS_PER_SECOND) / BITS_PER_SAMPLE
    if sensors.sample_rate_hz > MOST_SAMPLE_RATE:
        problems.append(f"sensors.sample_rate_hz must be at most {MOST_SAMPLE_RATE} for the Pico.")
    elif sensors.sample_rate_hz > carried:
        problems.append(
            f"pico.baud = {board.baud} carries at most {max(0, int(carried))} samples a second. Raise it, or "
            "lower sensors.sample_rate_hz."
        )
    if sensors.tachometer and abs(board.tachometer_rpm_per_v) < 1:
        problems.append(
            "pico.tachometer_rpm_per_v must be at least 1 in size. With no tachometer, set "
            "sensors.tachometer = false."
        )
    if sensors.tachometer_step_rpm > COARSEST_SPEED_STEP_RPM:
        problems.append(
            f"sensors.tachometer_step_rpm must be at most {COARSEST_SPEED_STEP_RPM} for the Pico."
        )
    if isinstance(rig.file.coupling, AdjustableTable):
        problems += _screw_problems(rig, rig.file.coupling)
    return problems


def _screw_problems(rig: LoadedRig, coupling: AdjustableTable) -> list[str]:
    screw, board, problems = rig.file.screw, rig.file.pico, []
    rate, top = screw.max_speed_mm_s * MM / screw.position_step, TOP_COUNT_RATE[board.screw_motor]
    if round(rate) > top:
        problems.append(
            f"at screw.max_speed_mm_s the {board.screw_motor} motor makes {rate:.0f} counts a second, "
            f"and the Pico can follow {top}. Lower that speed, or screw.motor_counts_per_rev."
        )
    if coupling.max_length_mm * MM / screw.position_step >= 2**31:
        problems.append(
            "the screw's travel does not fit 32 bits of its counts. Check screw.lead_mm and gear_ratio."
        )
    # A sensor that rests at 0 V gives the current's size alone. Any other must reach the limit both ways.
    zero = board.current_zero_v
    reach = (min(zero, SUPPLY_V - zero) if zero else SUPPLY_V) / board.current_v_per_a
    if board.screw_motor == "dc" and reach <= screw.current_limit_a:
        problems.append(
            f"the current sensor reads only up to {reach:.3g} A, so it would never pass "
            "screw.current_limit_a. Check pico.current_v_per_a and current_zero_v, or fit a smaller shunt."
        )
    return problems
