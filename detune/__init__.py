"""Keeps a drivetrain out of torsional resonance.

The names below are the whole public API, and keep working in later releases. Every module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from detune.errors import InputError

if TYPE_CHECKING:
    from detune.api import calibrate, identify, run, simulate
    from detune.work.commissioning.result import CalibrationResult, IdentificationResult
    from detune.work.runs.result import RunResult, SimulationResult
    from hal.rig import Command, Device, DeviceFault, LinkError, Reading, Rig, Samples, Status

__all__ = [
    "CalibrationResult",
    "Command",
    "Device",
    "DeviceFault",
    "IdentificationResult",
    "InputError",
    "LinkError",
    "Reading",
    "Rig",
    "RunResult",
    "Samples",
    "SimulationResult",
    "Status",
    "calibrate",
    "identify",
    "run",
    "simulate",
]

if not TYPE_CHECKING:  # so that a type checker still flags a misspelt name

    def __getattr__(name: str) -> object:
        """Imports on first use, so that `detune --help` does not wait for numpy."""
        if name in __all__:
            for home in ("hal.rig", "detune.work.runs.result", "detune.api"):
                if hasattr(module := import_module(home), name):
                    return getattr(module, name)
        raise AttributeError(f"module 'detune' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
