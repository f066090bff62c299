"""Homing, moving and resetting by hand. A refusal raises InputError, and a failure `Halted`."""

import math
from collections import deque

import numpy as np

from controller import DataSheet, Servo, longest_length
from detune.errors import InputError
from detune.stores.rigfile.table import MM, RPM
from detune.work.device.shaft import speeds, wrapped
from detune.work.device.ticker import Halted, Ticker
from firmware_bridge.board import STANDSTILL
from hal.rig import DeviceFault, Protection, Rig, Samples, Status, joined
from hal.wired import WiredRig
from mechanics.adjustable import AdjustableCoupling

# All in seconds.
WINDOW = 0.2  # speed and torque are averaged over this: about one cycle of the softest setting's ringing
ANSWER_TIME = 1.0  # for a request to show in the status, with many lost frames allowed for
STALL_TIME = 1.0  # without getting nearer: several of the position loop's integral times
# The screw has stopped coasting after this many of its time constants.
SETTLING_LAGS = 5
LIMIT_TICKS = 15  # twice what it takes to give the device a twist limit

FAULT_ADVICE = {
    DeviceFault.OVERCURRENT: "the motor's current stayed above its limit: look for a jam in the screw",
    DeviceFault.END_SWITCH: "an end switch closed: check the switches and their wires",
    DeviceFault.HOMING_FAILED: "homing failed: the shaft turned, the screw did not, or the short end switch "
    "never changed",
    DeviceFault.TRIPPED: "the controller tripped the device, and its summary or log says why; or a "
    "device with no screw has restarted",
    DeviceFault.OVERLOAD: "the twist passed the device's limit: take the load off and inspect the springs",
}


def explain_faults(faults: DeviceFault) -> str:
    return f"A fault is latched ({'; '.join(FAULT_ADVICE[fault] for fault in faults)})."


def largest_twist(seen: Protection) -> str:
    return f"{seen.peak_twist:.3g} rad" + (f" at {seen.peak_length / MM:.1f} mm" if seen.peak_length else "")


def reset(ticker: Ticker) -> str:
    """Returns what was done, in words, as `home` and `move` do."""
    samples = ticker.listen(LIMIT_TICKS * ticker.period)  # the old limit might trip again at once
    seen, mark = ticker.status.protection, _lift_mark(ticker, samples)
    if not (latched := ticker.status.faults):
        return f"No fault was latched.{mark}"
    if seen and DeviceFault.OVERLOAD in latched:
        mark += f" The largest twist was {largest_twist(seen)}: inspect the springs."
    ticker.rig.reset()
    deadline = ticker.clock() + ANSWER_TIME
    while ticker.status.faults and ticker.clock() < deadline:
        ticker.tick()
    ticker.listen(WINDOW)  # a cause that is still there latches again
    if ticker.status.faults:
        raise Halted(f"{explain_faults(ticker.status.faults)} It did not clear: remove its cause first.")
    return f"Cleared {', '.join(str(fault.name).lower() for fault in latched)}. The motor stays off.{mark}"


def _lift_mark(ticker: Ticker, samples: Samples) -> str:
    """A resonance that a run was left in has gone once the shaft stands still."""
    if not (ticker.status.protection and ticker.status.protection.unsafe):
        return ""
    if _speed(samples, ticker) > STANDSTILL:
        return (
            " A run left the screw in the band or mid-move, so the drive permit will drop again. Run "
            "`detune run`, or stop the shaft and reset again."
        )
    ticker.unsafe = False
    ticker.listen(WINDOW)
    return " The shaft stands still, so the drive permit no longer needs a host."


def home(ticker: Ticker, sheet: DataSheet) -> str:
    _screwed(sheet)
    samples = ticker.listen(WINDOW)
    _check_faults(ticker.status)
    if (speed := _speed(samples, ticker)) > STANDSTILL:
        raise InputError(
            f"The shaft turns at {speed / RPM:.0f} rpm, and homing would sweep it through resonance. "
            "Stop it first."
        )
    ticker.unsafe = False
    ticker.rig.home()
    deadline = ticker.clock() + ANSWER_TIME
    while not (ticker.status.homing or ticker.status.faults):
        if ticker.clock() >= deadline:
            raise Halted(
                "The device did not start homing. `detune doctor` checks the link and the tachometer."
            )
        ticker.tick()
    while ticker.status.homing:  # the device times it out
        # A device that reads no speed cannot see the shaft start. Closing the rig ends the homing.
        if _speed(ticker.listen(WINDOW), ticker) > STANDSTILL and not sheet.sensors.tachometer:
            raise Halted("The shaft began to turn, so the homing was given up. Stop it, and try again.")
    ticker.listen(SETTLING_LAGS * sheet.screw.time_constant)
    _check_faults(ticker.status)
    if not ticker.status.homed:
        raise Halted("The watchdog ended the homing, because commands came too late. Try again.")
    return f"Homed. The screw is at {ticker.status.length / MM:.2f} mm."


def device_range(rig: Rig) -> tuple[float, float, float] | None:
    """The shortest and the longest length that a wired device allows, and its counter's step, m."""
    if not (isinstance(rig, WiredRig) and (welcome := rig.connection.welcome)):
        return None
    step = welcome.position_step_pm / 1e12
    return welcome.min_position * step, welcome.max_position * step, step


def check_range(rig: Rig, sheet: DataSheet) -> None:
    """Homing takes the length from the device's figures, so another coupling's falsify every length."""
    coupling, (short, long, step) = _screwed(sheet), device_range(rig) or (math.nan,) * 3
    if max(abs(short - coupling.min_length), abs(long - coupling.max_length)) > step:
        raise InputError(
            f"The device allows {short / MM:g} to {long / MM:g} mm, and the rig file's coupling has "
            f"{coupling.min_length / MM:g} to {coupling.max_length / MM:g}, so nothing was moved. Name "
            "the rig "
            "file that the device was built from, or build its firmware from this one."
        )


def check_target(sheet: DataSheet, target: float) -> None:
    coupling = _screwed(sheet)
    if not coupling.min_length <= target <= coupling.max_length:
        raise InputError(
            f"--length-mm {target / MM:g} lies outside the coupling's range. Choose from "
            f"{coupling.min_length / MM:g} to {coupling.max_length / MM:g}."
        )


def move(ticker: Ticker, sheet: DataSheet, target: float, while_turning: bool) -> str:
    check_target(sheet, target)
    recent = deque([(ticker.listen(WINDOW), ticker.status.length)], maxlen=math.ceil(WINDOW / ticker.period))
    _check_position(ticker.status)
    if objection := _objection(ticker, sheet, target, while_turning, recent):
        raise InputError(objection)

    servo, settling = Servo(sheet.screw), SETTLING_LAGS * sheet.screw.time_constant
    nearest, progressed, driven = math.inf, ticker.clock(), ticker.clock()
    while True:
        duty, now = servo.duty(target, ticker.status.length, ticker.period), ticker.clock()
        distance = abs(target - ticker.status.length)
        ticker.unsafe = while_turning and not servo.arrived  # where it stops is its operator's choice
        if not servo.arrived:
            driven = now
        elif now - driven >= settling:
            return f"The screw is at {ticker.status.length / MM:.2f} mm."
        if distance < nearest or servo.arrived:
            nearest, progressed = distance, now
        elif now - progressed > STALL_TIME + settling:
            raise Halted(
                f"The screw stopped getting nearer at {ticker.status.length / MM:.2f} mm. Check the motor's "
                "supply and wires, and run `detune doctor`."
            )
        recent.append((ticker.tick(duty, None if servo.arrived else target).samples, ticker.status.length))
        _check_position(ticker.status)
        # Stiff springs hide a torque in the encoders' error, so the check is repeated as they soften.
        if objection := _objection(ticker, sheet, target, while_turning, recent):
            raise Halted(f"Stopped at {ticker.status.length / MM:.2f} mm. {objection}")


def _objection(
    ticker: Ticker, sheet: DataSheet, target: float, while_turning: bool, recent: deque[tuple[Samples, float]]
) -> str | None:
    """`recent` holds blocks of samples, each with the length at which it was taken."""
    samples = joined([block for block, _ in recent])
    speed = _speed(samples, ticker)
    if speed > STANDSTILL and not while_turning:
        return (
            f"The shaft turns at {speed / RPM:.0f} rpm, and a move may take it through resonance. Stop it, "
            "or accept that with --while-turning."
        )
    if target <= ticker.status.length + sheet.screw.tolerance:
        return None  # shorter springs bear more
    if sheet.calibration is None and not ticker.device.zeroed:
        return "The twist's zero is unknown, and so is the load on the springs. Run `detune calibrate` first."

    coupling = _screwed(sheet)
    stiffness = np.repeat([coupling.stiffness(length) for _, length in recent], [len(b) for b, _ in recent])
    zero = sheet.calibration.twist_zero if sheet.calibration else 0.0
    torques = stiffness * wrapped(samples.motor_angle - samples.machine_angle - zero)
    torque, doubt = abs(float(np.nanmean(torques))), sheet.twist_allowance * float(stiffness.mean())
    if target <= longest_length(sheet, max(0.0, torque - doubt)):
        return None
    safe = max(longest_length(sheet, torque + doubt), coupling.min_length)
    sudden = f", and must survive {sheet.peak_torque:g} more" if sheet.peak_torque else ""
    return (
        f"The springs carry {torque:.1f} ± {doubt:.1f} N·m{sudden}, which would overstress them at "
        f"{target / MM:g} mm. Take the load off, or stay under {safe / MM:.1f} mm."
    )


def _speed(samples: Samples, ticker: Ticker) -> float:
    """The fastest that any sensor reads, so that one dead sensor cannot pass for standstill."""
    found = speeds(samples, ticker.device.sample_rate)
    if found is None:
        raise Halted("No usable samples arrive, so the shaft cannot be watched. Run `detune doctor`.")
    return max(map(abs, found))


def _screwed(sheet: DataSheet) -> AdjustableCoupling:
    if not isinstance(sheet.coupling, AdjustableCoupling):
        raise InputError('This coupling is fixed: only coupling.type = "adjustable" has a screw.')
    return sheet.coupling


def _check_faults(status: Status) -> None:
    if status.faults:
        raise Halted(f"{explain_faults(status.faults)} Then run `detune reset`.")


def _check_position(status: Status) -> None:
    _check_faults(status)
    if not status.homed:
        raise Halted("The screw's position is unknown. Stop the shaft and run `detune home`.")
