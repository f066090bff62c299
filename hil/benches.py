"""The benches that the suite can start by name."""

import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomlkit

from mechanics.arrays import Floats

DETUNE = (sys.executable, "-m", "detune")
FIRMWARE = (sys.executable, "-m", "hil.firmware")
# How long a process gets to answer or to end, s. It only ends a test that has already gone wrong.
PATIENCE = 300


@dataclass(frozen=True)
class Recipe:
    """`command` behaves as `detune emulate` does: docs/hil.md lists what that means."""

    command: tuple[str, ...]
    sample_rate: float  # the least that its device must state, Hz
    lockstep: bool = False  # whether it is too slow for real time, and waits for its hosts: hil/lockstep/
    complete: Callable[[str], str] = str  # adds to a test's rig file what this bench needs


def with_encoders(rig: str) -> str:
    """Of ordinary accuracy. A Pico is never zeroed, so a rig with no offset gets a calibration."""
    document = tomlkit.parse(rig)
    sensors = document.setdefault("sensors", tomlkit.table())
    sensors.setdefault("encoder_lines", 1024)
    sensors.setdefault("encoder_error_rad", 2e-4)
    if "twist_offset_rad" not in document["scenario"]:
        document.setdefault("calibration", tomlkit.table()).setdefault("twist_zero_rad", 0.0)
    return tomlkit.dumps(document)


RECIPES = {
    "serial": Recipe((*DETUNE, "emulate", "--link", "serial"), 4000),
    "can": Recipe((*DETUNE, "emulate", "--link", "can"), 2000),
    "firmware": Recipe((*FIRMWARE, "--board", "host", "--link", "serial"), 4000),
    "firmware-can": Recipe((*FIRMWARE, "--board", "host", "--link", "can"), 2000),
    "qemu": Recipe((*FIRMWARE, "--board", "lm3s6965", "--link", "serial"), 2000),
    "pico": Recipe((sys.executable, "-m", "hil.pico"), 4000, lockstep=True, complete=with_encoders),
}


@dataclass(frozen=True)
class Truth:
    time: Floats  # s
    length: Floats  # mm
    stiffness: Floats  # N·m/rad
    stress: Floats  # MPa
    permit: Floats  # 1 or 0


class Plant:
    """A named bench, running."""

    def __init__(
        self, recipe: Recipe, rig_file: Path, homed: bool, variables: Mapping[str, str] = {}
    ) -> None:
        """`variables` are added to its environment."""
        self._trace = rig_file.with_suffix(".csv")
        command = [
            *recipe.command,
            str(rig_file),
            "--csv",
            str(self._trace),
            *([] if homed else ["--unhomed"]),
        ]
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, env={**os.environ, **variables}
        )
        assert self.process.stdout
        self.link = self.process.stdout.readline().strip()
        if not self.link:
            self.stop()
            raise RuntimeError(f"{' '.join(command)} ended without printing a LINK.")

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.communicate(timeout=PATIENCE)
        finally:
            self.process.kill()

    def truth(self) -> Truth:
        """Ends the bench, and reads what really happened on it."""
        self.stop()
        with self._trace.open() as file:
            header = file.readline().strip().split(",")
            columns = [
                header.index(name)
                for name in ("time_s", "length_mm", "stiffness_nm_rad", "stress_mpa", "permit")
            ]
            return Truth(*np.loadtxt(file, delimiter=",", usecols=columns, unpack=True))
