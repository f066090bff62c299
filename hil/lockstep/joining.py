"""Putting a test, and every Python process that it starts, on a bench's clock."""

import os
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from hal.wired import WiredRig
from hil.lockstep.device_clock import FOLDER_VARIABLE, DeviceClock, Role, keep_to


def prepare(stack: ExitStack, monkeypatch: pytest.MonkeyPatch) -> Path:
    """Before the bench starts. The folder is not the test's own, whose path may be too long for a socket."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    monkeypatch.setenv(FOLDER_VARIABLE, str(folder))
    return folder


def join(folder: Path, stack: ExitStack) -> DeviceClock:
    """Once it has started, and until `stack` closes. Returns the clock for the relay's thread."""
    patch = stack.enter_context(pytest.MonkeyPatch.context())
    clock = stack.enter_context(closing(DeviceClock(folder, Role.TEST)))
    keep_to(clock, patch.setattr)
    patch.setattr(WiredRig.__init__, "__defaults__", (clock.now, clock.sleep))
    patch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
    return DeviceClock(folder, Role.RELAY)
