"""The `--csv` file of the simulated plant's true state."""

from collections.abc import Sequence
from pathlib import Path

from detune.stores.csv_file import TableFile, cells
from detune.stores.rigfile.table import MM, MPA
from sim.bench import Trace

COLUMNS = (
    "time_s",
    "motor_angle_rad",
    "machine_angle_rad",
    "length_mm",
    "stiffness_nm_rad",
    "coupling_torque_nm",
    "stress_mpa",
)


class TraceWriter(TableFile):
    def __init__(self, path: Path, extra_columns: Sequence[str] = ()) -> None:
        super().__init__(path, (*COLUMNS, *extra_columns, "permit"))

    def write(self, trace: Trace, *extra: Sequence[str]) -> None:
        angles = trace.motor_angle, trace.machine_angle
        shown = trace.time, *angles, trace.length / MM, trace.stiffness, trace.torque, trace.stress / MPA
        self.write_columns((*map(cells, shown), *extra, cells(trace.permit.astype(int))))
