"""Starting a bench, and putting a test and every Python process that it starts on that bench's clock."""

import os
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from hal.wired import WiredRig
from hil.benches import Plant, Recipe
from hil.lockstep.device_clock import FOLDER_VARIABLE, Clock, DeviceClock, Role, keep_to
from hil.lockstep.pausing_clock import PARTY_VARIABLE, PAUSING_VARIABLE, KeepingClock, PausingClock


def start_plant(
    recipe: Recipe, rig_file: Path, homed: bool, stack: ExitStack
) -> tuple[Plant, DeviceClock | KeepingClock]:
    """Until `stack` closes. The clock is for the relay's thread."""
    # Not the test's own folder, whose path may be too long for a socket.
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    patch = stack.enter_context(pytest.MonkeyPatch.context())
    if recipe.lockstep:
        patch.setenv(FOLDER_VARIABLE, str(folder))
        plant = Plant(recipe, rig_file, homed)
        stack.callback(plant.stop)
        _join(stack.enter_context(closing(DeviceClock(folder, Role.TEST))), patch)
        return plant, DeviceClock(folder, Role.RELAY)

    keeper = KeepingClock(path := folder / "time")
    patch.setenv(PAUSING_VARIABLE, str(path))
    _join(PausingClock(path), patch)
    plant = Plant(recipe, rig_file, homed, {PARTY_VARIABLE: "PLANT"})
    stack.callback(plant.stop)
    return plant, keeper


def _join(clock: Clock, patch: pytest.MonkeyPatch) -> None:
    """This thread, and the processes that are started from now on."""
    keep_to(clock, patch.setattr)
    patch.setattr(WiredRig.__init__, "__defaults__", (clock.now, clock.sleep))
    patch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
