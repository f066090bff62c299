"""Running `calibrate` on the simulated rig before its duty, as its owner would on the real one."""

from dataclasses import replace
from typing import Any

import numpy as np

from detune.errors import InputError
from detune.stores.rigfile.changes import changed
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig, parse_rig
from detune.stores.rigfile.table import RPM
from detune.stores.rigfile.world import simulated_world
from detune.work.commissioning.encoders import calibrate
from detune.work.commissioning.operators import SHARES
from detune.work.commissioning.speeds import APART, DWELL_S, SLOWEST_RAD_S
from detune.work.design.duty import Duty
from detune.work.device.ticker import Ticker
from hal.sim import SimRig
from sim.bench import Bench
from sim.profile import Profile

_HOLD_S, _RAMP_S = DWELL_S + 1.5, 6.0


class CannotCalibrate(InputError):
    """The rehearsal of `calibrate` did not finish."""


def can_calibrate(duty: Duty) -> bool:
    """Whether the duty shows that the machine can hold two such speeds."""
    speeds = duty.stretches.speed[duty.stretches.steady]
    fast = SHARES[0] * duty.speed_range[1] > 1.1 * SLOWEST_RAD_S
    return bool(fast and len(speeds) and speeds.max() >= APART * speeds.min())


def rehearsed(rig: LoadedRig, seed: int = 0) -> LoadedRig:
    """With the `[calibration]` that `scenario.calibrate_first` asks for, unless the file has a real one."""
    if not rig.file.scenario.calibrate_first or rig.file.calibration.twist_zero_rad is not None:
        return rig
    rig = parse_rig(changed(rig.text, {"scenario": _true_errors(rig)}), rig.name)
    unloaded, sheet = _unloaded(rig), data_sheet(rig)
    # Not the duty's seed, so that the two have different noise.
    with SimRig(Bench(simulated_world(unloaded), seed + 1), rig.file.control.tick_hz) as backend:
        ticker = Ticker(backend, backend.open(), sheet.tick)
        found = calibrate(ticker, sheet, unloaded.file.scenario.duration_s, lambda words: None)
    if not found.result.done:
        low, high = (share * _duty(rig).speed_range[1] / RPM for share in SHARES)
        raise CannotCalibrate(
            f"{rig.name}: scenario.calibrate_first cannot be met at {low:.0f} and {high:.0f} rpm, so "
            f"remove it or raise scenario.speed_rpm. `calibrate` said: {found.result.message}"
        )
    return parse_rig(changed(rig.text, {"calibration": dict(found.table)}), rig.name)


def _true_errors(rig: LoadedRig) -> dict[str, Any]:
    """Keys that fix the simulated encoders. Without them, a measured map is taken for the truth."""
    sensors = simulated_world(rig).sensors
    keys: dict[str, Any] = {}
    for place, side in enumerate(("motor", "machine")):
        error = sensors.encoder_errors[place] if sensors.encoder_errors else None
        orders = [sensors.encoder_eccentricity]
        if error:
            orders = [*orders, *error.orders[1:]] if error.eccentric else [*error.orders]
        keys[f"{side}_encoder_orders_rad"] = orders
        if error and sensors.encoder_lines:
            keys["encoder_line_error_rad"] = error.line_error
    return keys | {"encoder_harmonics_rad": None}


def _duty(rig: LoadedRig) -> Duty:
    return Duty(rig.file.scenario, data_sheet(rig).drivetrain)


def _unloaded(rig: LoadedRig) -> LoadedRig:
    """At the stiff end and two speeds. It still vibrates as it does under the duty's lightest steady load."""
    table, duty = rig.file.scenario, _duty(rig)
    stretches = duty.stretches
    lightest = int(np.lexsort((stretches.load, ~stretches.steady))[0])
    when = stretches.start.item(lightest) + stretches.duration.item(lightest) / 2
    low, high = (share * duty.speed_range[1] / RPM for share in SHARES)
    tones = [
        tone.model_copy(
            update={"amplitude_nm": Profile(tone.amplitude_nm).at(when)}
            | ({} if tone.order else {"frequency_rad_s": stretches.frequency.item(place, lightest)})
        )
        for place, tone in enumerate(table.excitation)
    ]
    keys = {
        "speed_rpm": [(_HOLD_S, low), (_HOLD_S + _RAMP_S, high)],
        "duration_s": 3 * _HOLD_S + _RAMP_S,
        "load_nm": 0.0,
        "start_length_mm": None,
        "excitation": tones,
        "fault": [],
    }
    return replace(rig, file=rig.file.model_copy(update={"scenario": table.model_copy(update=keys)}))
