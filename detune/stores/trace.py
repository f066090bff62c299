"""The `--csv` file of the simulated plant's true state."""

from collections.abc import Sequence

from detune.stores.csv_file import TableFile, cells, table_kind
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


CONTROLLER_COLUMNS = ("estimate_rad_s", "state")
EMULATED = table_kind((*COLUMNS, "permit"))
SIMULATED = table_kind((*COLUMNS, *CONTROLLER_COLUMNS, "permit"))


class TraceWriter(TableFile):
    def write(self, trace: Trace, *extra: Sequence[str]) -> None:
        angles = trace.motor_angle, trace.machine_angle
        shown = trace.time, *angles, trace.length / MM, trace.stiffness, trace.torque, trace.stress / MPA
        self.write_columns((*map(cells, shown), *extra, cells(trace.permit.astype(int))))
