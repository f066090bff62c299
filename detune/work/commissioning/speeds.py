"""Listening to a rig while its operator holds two steady speeds."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller import DataSheet
from detune.stores.rigfile.table import RPM
from detune.work.device.shaft import raw_frame, speeds, wrapped
from detune.work.device.ticker import Halted, LinkLost, Ticker
from hal.rig import Samples
from vibration.error_fit import order_count
from vibration.frame import FEWEST_SAMPLES, Frame

# A speed is held for a dwell. Its first pieces are left out: the end of the ramp rings the coupling.
DWELL_S, PIECE_S, SETTLING_PIECES = 5.0, 0.5, 3
STEADY = 0.01  # the speed may vary by this share during a dwell
SLOWEST_RAD_S = 20.0  # ten revolutions in a dwell
APART = 1.4  # between the speeds: the vibration then differs by a factor of two
LOST_ZERO = 0.002  # a change of the twist across a lost link that no load gives the stiff end, rad
MOST_DISAGREEMENT = 0.05  # between the sensors' speeds
# A piece whose speed differs from the last one's by this share falls on fresh angles. So many are kept.
CHANGING, MOST_CHANGING = 0.001, 20


class Recorded(NamedTuple):
    """Frames of the two encoders' raw readings."""

    steady: list[Frame]
    changing: list[Frame]  # on the way to each


def record_speeds(
    ticker: Ticker,
    sheet: DataSheet,
    patience: float,
    say: Callable[[str], None],
    next_speed: Callable[[], None],
) -> Recorded:
    """For up to `patience` seconds. The screw is never driven. `next_speed` is called after the first."""
    sheet, rate = replace(sheet, calibration=None), ticker.device.sample_rate
    say(f"Take the load off, and hold a steady speed above {SLOWEST_RAD_S / RPM:.0f} rpm.")
    changing: deque[Samples] = deque(maxlen=MOST_CHANGING)
    pieces: deque[tuple[float, Samples]] = deque(maxlen=round(DWELL_S / PIECE_S))
    dwells: list[tuple[float, list[Samples]]] = []
    end, last = ticker.clock() + patience, None
    while len(dwells) < 2:
        if ticker.clock() >= end:
            raise Halted(
                f"After {patience:g} s there "
                f"{'was only one steady speed' if dwells else 'was no steady speed'}. It takes two, a "
                f"factor of {APART} apart, each held within {STEADY:.0%} for {DWELL_S:g} s. In a rehearsal, "
                "give scenario.speed_rpm two levels."
            )
        try:
            samples = ticker.listen(PIECE_S)
        except LinkLost:
            say("The link was lost. Hold the speed: what has been measured is kept.")
            ticker.rejoin()
            pieces.clear()
            continue
        speed = _speed(samples, rate, sheet)
        if last and not pieces and abs(_twist(samples, last)) > LOST_ZERO:
            say("The encoders have lost their zero, so the measurement starts again.")
            dwells.clear()
            changing.clear()
        last = samples
        if pieces and speed >= SLOWEST_RAD_S and abs(speed - pieces[-1][0]) > CHANGING * speed:
            changing.append(samples)
        pieces.append((speed, samples))
        low, high = min(speed for speed, _ in pieces), max(speed for speed, _ in pieces)
        held = len(pieces) == pieces.maxlen and low >= SLOWEST_RAD_S and high < low * (1 + STEADY)
        if held and all(max(low / other, other / low) >= APART for other, _ in dwells):
            dwells.append((speed, [block for _, block in pieces][SETTLING_PIECES:]))
            more = f" Now hold one above {APART * high / RPM:.0f} or below {low / APART / RPM:.0f} rpm."
            say(f"Measured at {low / RPM:.0f} rpm." + more * (len(dwells) < 2))
            if len(dwells) < 2:
                next_speed()
    steady = [raw_frame(sheet, rate, blocks) for _, blocks in dwells]
    if not order_count(steady):
        raise Halted("The shaft turned too fast for the sample rate. Calibrate at lower speeds.")
    used = {id(block) for _, blocks in dwells for block in blocks}
    fresh = [block for block in changing if id(block) not in used and len(block) >= FEWEST_SAMPLES]
    return Recorded(steady, [raw_frame(sheet, rate, [block]) for block in fresh])


def _twist(samples: Samples, earlier: Samples) -> float:
    """The change in its mean, rad."""
    then = earlier.motor_angle.item(0) - earlier.machine_angle.item(0)
    now, before = (wrapped(x.motor_angle - x.machine_angle - then).mean() for x in (samples, earlier))
    return float(now - before)


def _speed(samples: Samples, rate: float, sheet: DataSheet) -> float:
    found = speeds(samples, rate, sheet.sensors.tachometer)
    finite = np.isfinite((samples.motor_angle, samples.machine_angle, samples.speed)).all()
    if (
        found is None
        or not finite
        or max(found) - min(found) > MOST_DISAGREEMENT * max(map(abs, found)) + 1.0
    ):
        sensors = "encoders and the tachometer" if sheet.sensors.tachometer else "two encoders"
        raise Halted(f"The {sensors} do not agree on the speed. `detune doctor` says which is wrong.")
    return abs(found.machine)
