"""With this folder on PYTHONPATH, any Python process keeps to the bench's clock from its start."""

import atexit
import os
from pathlib import Path

from device_clock import FOLDER_VARIABLE, DeviceClock, Role, keep_to
from pausing_clock import PARTY_VARIABLE, PAUSING_VARIABLE, PausingClock, Slot

if FOLDER_VARIABLE in os.environ:
    keep_to(DeviceClock(Path(os.environ[FOLDER_VARIABLE]), Role.HOST))
else:
    party = Slot[os.environ.get(PARTY_VARIABLE, "LOADING")]
    keep_to(clock := PausingClock(Path(os.environ[PAUSING_VARIABLE]), party))
    atexit.register(clock.leave)
