"""Keeps a drivetrain out of torsional resonance.

The names below are the whole public API, and keep working in later releases. Every module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from detune.errors import InputError as InputError

if TYPE_CHECKING:
    from detune.api.commissioning import calibrate as calibrate
    from detune.api.commissioning import identify as identify
    from detune.api.runs import run as run
    from detune.api.runs import simulate as simulate
    from detune.work.commissioning.result import CalibrationResult as CalibrationResult
    from detune.work.commissioning.result import IdentificationResult as IdentificationResult
    from detune.work.runs.policies import LiveEstimate as LiveEstimate
    from detune.work.runs.result import RunResult as RunResult
    from detune.work.runs.result import SimulationResult as SimulationResult
    from hal.rig import Command as Command
    from hal.rig import Device as Device
    from hal.rig import DeviceFault as DeviceFault
    from hal.rig import LinkError as LinkError
    from hal.rig import Reading as Reading
    from hal.rig import Rig as Rig
    from hal.rig import Samples as Samples
    from hal.rig import Status as Status

_HOMES = {
    "detune.api.commissioning": ("calibrate", "identify"),
    "detune.api.runs": ("run", "simulate"),
    "detune.work.commissioning.result": ("CalibrationResult", "IdentificationResult"),
    "detune.work.runs.policies": ("LiveEstimate",),
    "detune.work.runs.result": ("RunResult", "SimulationResult"),
    "hal.rig": ("Command", "Device", "DeviceFault", "LinkError", "Reading", "Rig", "Samples", "Status"),
}

if not TYPE_CHECKING:  # so that a type checker still flags a misspelt name
    __all__ = sorted(["InputError", *(name for names in _HOMES.values() for name in names)])

    def __getattr__(name: str) -> object:
        """Imports on first use, so that `detune --help` does not wait for numpy."""
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'detune' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
