"""Keeps a drivetrain out of torsional resonance.

The names below are the whole public API, and keep working in later releases. Every module is private.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from detune.errors import InputError as InputError

if TYPE_CHECKING:
    from detune.api.commissioning import calibrate as calibrate
    from detune.api.commissioning import identify as identify
    from detune.api.couplings import analyze as analyze
    from detune.api.couplings import design as design
    from detune.api.recordings import estimate as estimate
    from detune.api.results import AnalysisResult as AnalysisResult
    from detune.api.results import DesignResult as DesignResult
    from detune.api.results import EstimateResult as EstimateResult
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
    "detune.api.couplings": ("analyze", "design"),
    "detune.api.recordings": ("estimate",),
    "detune.api.results": ("AnalysisResult", "DesignResult", "EstimateResult"),
    "detune.api.runs": ("run", "simulate"),
    "detune.work.commissioning.result": ("CalibrationResult", "IdentificationResult"),
    "detune.work.runs.policies": ("LiveEstimate",),
    "detune.work.runs.result": ("RunResult", "SimulationResult"),
    "hal.rig": ("Command", "Device", "DeviceFault", "LinkError", "Reading", "Rig", "Samples", "Status"),
}


def _check_packages() -> None:
    """Python looks beside a script first, so a file there can hide one of the packages beside this one."""
    for name in "controller", "hal", "firmware_bridge", "sim", "vibration", "mechanics":
        found = find_spec(name) if name not in sys.modules else sys.modules[name].__spec__
        if found and found.origin and Path(found.origin).parent.parent != Path(__file__).parents[1]:
            raise ImportError(
                f"{found.origin} hides detune's own package `{name}`. Rename it, as to my_{name}."
            )


if not TYPE_CHECKING:  # so that a type checker still flags a misspelt name
    __all__ = sorted(["InputError", *(name for names in _HOMES.values() for name in names)])

    def __getattr__(name: str) -> object:
        """Imports on first use, so that `detune --help` does not wait for numpy."""
        for home, names in _HOMES.items():
            if name in names:
                _check_packages()
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'detune' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
