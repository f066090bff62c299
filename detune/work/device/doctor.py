"""Checks of a link and the device behind it, each with a remedy. Nothing here moves the screw."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from controller import DataSheet, FaultName, StressMeter, latched
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.table import MM, RPM
from detune.work.device import accuracy, bus
from detune.work.device.agreement import compare
from detune.work.device.connect import interruptible
from detune.work.device.manual import device_range, explain_faults, largest_twist
from detune.work.device.shaft import speeds, wrapped
from detune.work.device.ticker import Halted, Ticker
from firmware_bridge.board import STANDSTILL
from firmware_bridge.messages import DRIVEN
from hal.rig import LinkError, Rig, Samples, Status, joined
from hal.wired import WiredRig
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.twist_limit import NEVER_UNDER, widened_below
from sim.encoder import LINE_SIGMAS
from vibration.encoder_error import difference_gain, whole_count

LISTEN_TIME = 2.0  # s
# The PC's own jitter over that time is well under this share, and a wrong clock divider well over it.
RATE_TOLERANCE = 0.05
# A sound link loses nothing. Control bears far more, but this much is worth a look at the wires.
LOSS_TOLERANCE = 0.001
# The share of ticks at which the watchdog may be found expired, for the PC's hiccups.
LAPSE_TOLERANCE = 0.2
# Measured noise over the rig file's, beyond which the controller would take noise for tones.
NOISE_TOLERANCE = 2.0
# Differences of this order leave white noise, and under 0.2 % of any tone below a tenth of the sample rate.
NOISE_ORDER = 6
SLOW_RATE = 2000.0  # below this, Hz, a rig's ordinary tones lie above that tenth
SPEED_TOLERANCE = 0.05  # a tachometer's gain error, as a share


@dataclass(frozen=True)
class Finding:
    check: str
    found: str
    remedy: str | None = None  # None if all is well


def examine(backend: Rig, rig: LoadedRig) -> list[Finding]:
    sheet = data_sheet(rig)
    wired = backend if isinstance(backend, WiredRig) else None
    heard = []
    with interruptible():
        try:
            if wired and wired.link.kind == "can":
                heard.append(Finding("bus", *bus.judge(bus.listen(wired.link), wired.link)))
                if heard[0].remedy:
                    return heard
            device = backend.open()
            ticker = Ticker(backend, wired.settle(device) if wired else device, sheet.tick)
            welcome = wired.connection.welcome if wired else None
            image = compare(welcome, rig) if welcome else None
            return heard + checks(ticker, sheet) + ([Finding("image", *image)] if image else [])
        except LinkError as error:
            return [*heard, Finding("handshake", "no connection", str(error))]
        finally:
            backend.close()


def checks(ticker: Ticker, sheet: DataSheet) -> list[Finding]:
    rig, rate = ticker.rig, ticker.device.sample_rate
    wired = rig if isinstance(rig, WiredRig) else None
    handshake = Finding("handshake", "connected")
    damaged_before = wired.damaged if wired else 0
    blocks, arrivals, lapses, stress = [], [], [], StressMeter(sheet)
    try:
        end = ticker.clock() + LISTEN_TIME
        while ticker.clock() < end:
            blocks.append(block := ticker.tick().samples)
            if len(block):
                arrivals.append((ticker.clock(), block.index.item(-1)))
                if np.isfinite(block.motor_angle + block.machine_angle).all():
                    stress.read(block, None)  # for the size of the encoders' error
            if wired and wired.connection.status:
                lapses.append(not wired.connection.status.flags & DRIVEN)
    except Halted:
        remedy = (
            "Check the cable and the device's supply. A device also hangs up when commands take longer than "
            "its watchdog time to reach it."
        )
        return [handshake, Finding("link", "lost while listening", remedy), *_speed_of(wired)]
    samples = joined(blocks)
    findings = [handshake, *_speed_of(wired)]
    if len(arrivals) < 4:
        findings.append(Finding("samples", "next to none arrive", "Check the firmware's sampling timer."))
    else:
        findings.append(_sample_rate(arrivals, rate))
        findings.append(_losses(samples, wired.damaged - damaged_before if wired else 0))
        findings += _sensors(accuracy.corrected(samples, sheet), rate, sheet)
        findings.append(Finding("accuracy", *accuracy.judge(samples, rate, sheet, ticker.status)))
    if wired:
        findings += [_watchdog(float(np.mean(lapses))), *_range(wired, sheet)]
    findings += _protection(ticker.status, sheet, stress)
    findings += _state(ticker.status, ticker.device.zeroed or sheet.calibration is not None)
    return findings


def _finding(check: str, found: str, is_well: bool, remedy: str) -> Finding:
    return Finding(check, found, None if is_well else remedy)


def _speed_of(link: WiredRig | None) -> Iterator[Finding]:
    if link and link.slow_link:
        yield Finding("link speed", "too slow for the device's samples", link.slow_link)


def _sample_rate(arrivals: list[tuple[float, int]], stated: float) -> Finding:
    """Between the least delayed blocks of the first and last quarters, to leave out the PC's jitter."""
    quarter = len(arrivals) // 4
    (start, first), (end, last) = (
        min(part, key=lambda arrival: arrival[0] - arrival[1] / stated)
        for part in (arrivals[:quarter], arrivals[-quarter:])
    )
    measured = (last - first) / (end - start)
    return _finding(
        "sample rate",
        f"{stated:g} Hz stated, {measured:.0f} Hz by this PC's clock",
        abs(measured / stated - 1) <= RATE_TOLERANCE,
        "Every frequency would be wrong by that ratio. Check the device's clock, and that the link can carry "
        "its samples.",
    )


def _losses(samples: Samples, damaged: int) -> Finding:
    due = samples.index.item(-1) - samples.index.item(0) + 1
    return _finding(
        "losses",
        f"{due - len(samples)} of {due} samples lost, {damaged} messages damaged",
        due - len(samples) <= LOSS_TOLERANCE * due,
        "Check the cable's shield and ground, and keep it away from the drive's. If the link is too slow for "
        "the sample rate, raise its baud or bit rate.",
    )


def _sensors(samples: Samples, rate: float, sheet: DataSheet) -> Iterator[Finding]:
    if invalid := int(np.isnan(samples.motor_angle + samples.machine_angle).sum()):
        yield Finding("encoders", f"{invalid} samples are invalid", "Check the encoders' supply and cables.")
    if found := speeds(samples, rate, sheet.sensors.tachometer):
        yield _finding(
            "speed",
            ", ".join(f"{name} {speed / RPM:z.0f} rpm" for name, speed in found._asdict().items()),
            max(found) - min(found) <= STANDSTILL + SPEED_TOLERANCE * max(map(abs, found)),
            "The tachometer and the two encoders disagree. Check the odd one's cable, scale and direction.",
        )
    steps = wrapped(np.diff([samples.motor_angle, samples.machine_angle]))
    steps[:, np.diff(samples.index) != 1] = math.nan
    rough = np.diff(steps, NOISE_ORDER - 1)
    rough = rough[:, np.isfinite(rough).all(axis=0)]
    if rough.size:
        motor, machine = np.sqrt((rough**2).mean(axis=1)) / difference_gain(NOISE_ORDER)
        if rate < SLOW_RATE and rough.shape[1] >= SLOW_RATE / 8:
            motor, machine = _noise_between_tones(rough)
        # On a turning shaft, the error from one line to the next looks like noise too.
        # One that only creeps is read in whole counts.
        sensors, turning = sheet.sensors, found and max(map(abs, found)) > STANDSTILL
        by_line = sensors.error / LINE_SIGMAS if turning else 0.0
        creeping = not turning and sensors.lines and np.nanmax(np.abs(steps)) > whole_count(sensors.lines) / 2
        count = whole_count(sensors.lines) if creeping and sensors.lines else sensors.count
        expected = math.hypot(sensors.noise, count / math.sqrt(12), by_line)
        yield _finding(
            "noise",
            f"motor {motor:.1e} rad, machine {machine:.1e} rad; its [sensors] would give {expected:.1e}",
            max(motor, machine) <= NOISE_TOLERANCE * expected,
            "Check the encoders' mounts and shields, or raise sensors.encoder_noise_rad. If it is quiet at "
            "standstill, this is error from line to line: state sensors.encoder_lines and encoder_error_rad.",
        )


def _noise_between_tones(rough: Floats) -> Floats:
    """From the median of the upper half of the differences' periodogram, which is ln 2 times its mean."""
    window = np.hanning(rough.shape[1])
    gain = (2 * np.sin(math.pi * np.fft.rfftfreq(len(window)))) ** NOISE_ORDER
    upper = slice(len(gain) // 2, None)
    power = np.abs(np.fft.rfft(rough * window)[:, upper] / gain[upper]) ** 2 / (window @ window)
    noise: Floats = np.sqrt(np.median(power, axis=1) / math.log(2))
    return noise


def _watchdog(lapsed: float) -> Finding:
    return _finding(
        "commands",
        f"the watchdog was fed at {1 - lapsed:.0%} of ticks",
        lapsed <= LAPSE_TOLERANCE,
        "Commands are lost or late. Check the wire to the device, the adapter's latency and this PC's load.",
    )


def _range(rig: WiredRig, sheet: DataSheet) -> Iterator[Finding]:
    if (allowed := device_range(rig)) and isinstance(coupling := sheet.coupling, AdjustableCoupling):
        short, long, step = allowed
        yield _finding(
            "range",
            f"the device allows {short / MM:g} to {long / MM:g} mm",
            short - step <= coupling.min_length and coupling.max_length <= long + step,
            "The rig file asks for more. Bring coupling.min_length_mm and max_length_mm within that.",
        )


def _protection(status: Status, sheet: DataSheet, stress: StressMeter) -> Iterator[Finding]:
    """Before it has been calibrated a device can have no limit, so that is said and is no failure."""
    if (seen := status.protection) is None:
        return
    held = f"held by the device; the largest twist so far is {largest_twist(seen)}"
    yield Finding("twist limit", held if seen.limited else "none until `detune run` gives it the rig file's")
    stress.recall(seen)
    if (worst := stress.worst()) and not (status.faults and latched(status, sheet).name is FaultName.ENCODER):
        remedy = "Inspect the springs. If the twist stays without a load, run `detune calibrate --save`."
        yield _finding("stress", stress.words(), worst.possible <= sheet.coupling.allowable_stress, remedy)
    yield widening(sheet)
    if seen.unsafe:
        yield Finding(
            "last run",
            "it left the screw in the band or mid-move, so the drive permit is off while no host drives",
            "Run `detune run`, or stop the shaft and run `detune reset`.",
        )


def widening(sheet: DataSheet) -> Finding:
    """How late the encoders' error can make the device's trip."""
    coupling, error = sheet.coupling, sheet.twist_allowance
    if (length := widened_below(coupling, error)) is None:
        return Finding("widening", "none: the device trips before the allowable stress at every length")
    shortest = coupling.min_length if isinstance(coupling, AdjustableCoupling) else 0.0
    partly = isinstance(coupling, AdjustableCoupling) and length < coupling.max_length
    where = f"below {length / MM:.1f} mm" if partly else "at every length"
    worst = NEVER_UNDER + 2 * error / sheet.springs(shortest).permissible_twist()
    return Finding(
        "widening",
        f"{where} the limit is widened by both encoders' error and counts, {error:.1e} rad, so the stiffest "
        f"setting can reach {worst:.0%} of the allowable stress before the device trips. The host still "
        "trips on a steady overload. Finer encoders narrow it, and so does a longer coupling.min_length_mm",
    )


def _state(status: Status, zeroed: bool) -> Iterator[Finding]:
    if status.at_short_end and status.at_long_end:
        yield Finding("switches", "both are closed", "The disc cannot be at both ends: check their wires.")
    elif status.at_short_end or status.at_long_end:
        end = "short" if status.at_short_end else "long"
        remedy = (
            "If the disc is there, run `detune reset` and `detune home`. If not, check the switch's wires."
        )
        yield Finding("switches", f"the {end} end switch is closed", remedy)
    else:
        yield Finding("switches", "both are open")
    position = f"{status.length / MM:.2f} mm" if status.homed else "unknown"
    yield _finding("position", position, status.homed, "Stop the shaft and run `detune home`.")
    yield _finding("twist zero", "known" if zeroed else "unknown", zeroed, "Run `detune calibrate`.")
    yield _finding(
        "faults",
        ", ".join(str(fault.name).lower() for fault in status.faults) or "none",
        not status.faults,
        f"{explain_faults(status.faults)} Then run `detune reset`.",
    )
