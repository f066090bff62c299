"""The `--csv` file of a logged run: what the sensors read, and what the controller made of it."""

from pathlib import Path

from controller import Tick
from detune.stores.csv_file import TableFile, cells, table_kind
from detune.stores.trace import CONTROLLER_COLUMNS
from detune.work.runs.journal import millimetres
from hal.rig import Reading

_COLUMNS = ("time_s", "motor_angle_rad", "machine_angle_rad", "speed_rad_s", "length_mm", "duty")
SAMPLES = table_kind((*_COLUMNS, *CONTROLLER_COLUMNS))


def controller_cells(tick: Tick) -> tuple[str, str]:
    tone = tick.estimate.main_tone if tick.estimate else None
    return repr(tone.frequency) if tone else "", tick.state.value


class SamplesWriter(TableFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path, SAMPLES)

    def write(self, reading: Reading, tick: Tick) -> None:
        samples = reading.samples
        if reading.device is None or not len(samples):
            return
        time = tick.time + (samples.index - samples.index[-1] - 1) / reading.device.sample_rate
        measured = (time.round(9), samples.motor_angle, samples.machine_angle, samples.speed)
        length = "" if tick.length is None else repr(millimetres(tick.length))
        held = (length, repr(tick.command.duty), *controller_cells(tick))
        self.write_columns((*map(cells, measured), *([cell] * len(samples) for cell in held)))
