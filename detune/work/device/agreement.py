"""Whether a Pico's image was built from the rig file as it now stands."""

from dataclasses import replace

from detune.errors import InputError
from detune.stores.rigfile.calibration import CalibrationTable
from detune.stores.rigfile.loading import LoadedRig
from detune.work.device.pico import PicoPlan, plan
from firmware_bridge.device import Config
from firmware_bridge.messages import MAX_DIVIDER, Welcome

_REBUILD = (
    "Name the rig file that it was built from, or run `make firmware` on this one and flash the result."
)


def compare(welcome: Welcome, rig: LoadedRig) -> tuple[str, str | None] | None:
    """What was found, and a remedy if they disagree. None for a device that gives no fingerprint."""
    if not (fingerprint := welcome.flags >> 1):
        return None
    try:
        planned = plan(rig)
    except InputError as error:
        return f"it cannot have been built from {rig.name}", f"{error} {_REBUILD}".replace("\n", " ")
    if fingerprint == planned.settings.fingerprint:
        return f"built from {rig.name}", None
    if fingerprint == _uncalibrated(rig).settings.fingerprint:
        return (
            "built before the calibration was saved",
            "Until a host gives it the twist limit, the device cannot guard the springs. Run `make firmware` "
            "again and flash the result.",
        )
    if differences := _differences(welcome, planned.config):
        return "; ".join(differences), _REBUILD
    return (
        "built for other encoders, [pico] wiring, screw, springs or calibration, or by another release",
        _REBUILD,
    )


def _uncalibrated(rig: LoadedRig) -> PicoPlan:
    return plan(replace(rig, file=rig.file.model_copy(update={"calibration": CalibrationTable()})))


def _differences(welcome: Welcome, config: Config) -> list[str]:
    """Those that the handshake shows. It gives the sample rate after any divider that the host asked for."""
    divided = [config.sample_rate_mhz // divider for divider in range(1, MAX_DIVIDER + 1)]
    rate = config.sample_rate_mhz if welcome.sample_rate_mhz in divided else welcome.sample_rate_mhz

    def figures(of: Welcome | Config, rate_mhz: int) -> dict[str, str]:
        step_mm = of.position_step_pm / 1e9
        return {
            "sample rate": f"{rate_mhz / 1e3:g} Hz",
            "screw's count": f"{step_mm:g} mm",
            "range": f"{of.min_position * step_mm:.2f} to {of.max_position * step_mm:.2f} mm",
            "current limit": f"{of.current_limit_ma / 1e3:g} A",
        }

    theirs, ours = figures(welcome, rate), figures(config, config.sample_rate_mhz)
    return [
        f"its {name} is {theirs[name]}, the file's {ours[name]}"
        for name in ours
        if theirs[name] != ours[name]
    ]
