"""With this folder on PYTHONPATH, any Python process keeps to the bench's clock from its start."""

import os
from pathlib import Path

from device_clock import FOLDER_VARIABLE, DeviceClock, Role, keep_to

keep_to(DeviceClock(Path(os.environ[FOLDER_VARIABLE]), Role.HOST))
