"""A device's inputs as lines of text, for checking its wiring by hand."""

import math
from collections.abc import Iterator

from detune.errors import InputError
from detune.stores.rigfile.loading import load_rig
from detune.stores.rigfile.table import MM, RPM
from detune.work.device.connect import connected
from detune.work.device.ticker import Ticker
from hal.rig import Samples, Status

TICK, PERIOD = 0.01, 0.25  # s: of the commands, and of a look at the inputs
HEADING = "    motor   machine     speed        screw   current  short  long  permit"


def watch(link: str) -> Iterator[str]:
    """A line whenever something has changed."""
    if not link:
        raise InputError("Name the device: make pins LINK=serial:/dev/ttyUSB0")
    with connected(link, load_rig(None)) as (rig, device):
        ticker, last = Ticker(rig, device, TICK), None
        yield HEADING
        while True:
            if len(samples := ticker.listen(PERIOD)) and (line := describe(samples, ticker.status)) != last:
                yield (last := line)


def describe(samples: Samples, status: Status) -> str:
    angles = (
        "invalid" if math.isnan(angle.sum()) else f"{math.degrees(angle[-1]):.1f}°"
        for angle in (samples.motor_angle, samples.machine_angle)
    )
    short, long = ("HIT" if hit else "free" for hit in (status.at_short_end, status.at_long_end))
    return (
        f"{next(angles):>9} {next(angles):>9} {samples.speed.mean() / RPM:z5.0f} rpm "
        f"{status.length / MM:z9.3f} mm {status.current:z7.1f} A  {short:5}  {long:4}  "
        f"{'on' if status.permit else 'off'}"
    )
