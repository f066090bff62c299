"""Between the device's integers and the host's values."""

import math

from firmware_bridge.device import FULL_DUTY
from hal.rig import DeviceFault

# By the device's five fault bits. A look-up is far quicker than a Flag's constructor.
FAULTS = tuple(DeviceFault(bits) for bits in range(32))


def duty_count(duty: float) -> int:
    """A duty that is not finite stops the motor: clamping NaN would give full power."""
    return round(max(-1.0, min(1.0, duty)) * FULL_DUTY) if duty and math.isfinite(duty) else 0
