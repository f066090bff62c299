"""The text and the tables of docs/validation.md."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from detune.stores.rigfile.couplings import GridTable, SleeveTable, USpringTable
from detune.stores.rigfile.table import MM, MPA, RPM
from mechanics import load_cases
from tools.validation import experiments, references
from tools.validation.references import PAPER_RIG, PAPER_TORQUE, PRINTED_TABLE_1

PATH = Path(__file__).parents[2] / "docs" / "validation.md"
TEMPLATE = Path(__file__).with_name("template.md")


def page() -> str:
    tables = (_table_1, _sleeve, _u_spring, _grid, _simulator)
    return TEMPLATE.read_text(encoding="utf-8").format(**{table.__name__[1:]: table() for table in tables})


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *rows))


def _off(value: float, reference: float) -> str:
    return f"{100 * (value / reference - 1):+z.1f} %"


def amplitudes(stiffness: float, frequency: float) -> list[float]:
    """One row of Table 1."""
    responses = (PAPER_RIG.response(k, frequency, PAPER_TORQUE) for k in (stiffness, stiffness / 2))
    return [abs(disc) for response in responses for disc in response]


def _table_1() -> str:
    rows = []
    for stiffness, _, printed in PRINTED_TABLE_1:
        natural = PAPER_RIG.natural_frequency(stiffness)
        pairs = list(zip(printed, amplitudes(stiffness, natural), strict=True))
        rows.append(
            [stiffness, f"{natural:.3f}", *(f"{ours:.4e} ({_off(theirs, ours)})" for theirs, ours in pairs)]
        )
    return _table(["k, N·m/rad", "ω0, rad/s", "a1, rad", "a2, rad", "a1 at k/2", "a2 at k/2"], rows)


def _sleeve() -> str:
    rows = []
    for thicknesses in ([3.0], [1.0, 1.0, 1.0], [0.8, 1.0, 1.2]):
        sleeve = SleeveTable(sleeve_thicknesses_mm=thicknesses).build()
        for name, (rate, stresses) in (
            ("ours", (sleeve.rate, sleeve.sleeve_stresses(1))),
            ("Mohr", references.sleeve_by_mohr(sleeve)),
        ):
            each = ", ".join(f"{100 * stress / MPA:.2f}" for stress in stresses)
            rows.append([name, ", ".join(f"{h:g}" for h in thicknesses), f"{rate:.1f}", each])
    return _table(["", "sleeves, mm", "k, N·m/rad", "stresses at 100 N·m, MPa"], rows)


def _u_spring() -> str:
    rows = []
    for name, table in (
        ("flat, 25 × 2 mm", USpringTable()),
        ("8 wires of 2.5 mm", USpringTable(wires=8, wire_diameter_mm=2.5)),
    ):
        spring = table.build()
        along, across = references.u_spring_by_mohr(spring, 50)
        for source, rate, *deflections in (
            ("ours", spring.rate, spring.tangential_deflection(50), spring.radial_deflection(50)),
            ("Mohr", 50 * spring.pitch_diameter / (2 * along), along, across),
        ):
            rows.append([source, name, f"{rate:.2f}", *(f"{value / MM:.5f}" for value in deflections)])
    return _table(["", "spring", "k, N·m/rad", "δt at 50 N·m, mm", "δr, mm"], rows)


def _grid() -> str:
    grid, rows = GridTable().build(), []
    for mean in (32, 36, 40):
        cycle = grid.cycle(mean, 1e-3)
        energies = (f"{cycle.loss:.5e}", f"{cycle.stored:.5e}", f"{cycle.absorption:.4f}")
        rows.append([mean, f"{grid.twist(mean):.5e}", f"{grid.stiffness(mean):.1f}", *energies])
    return _table(["T0, N·m", "twist, rad", "tangent k, N·m/rad", "W, J", "E, J", "ψ"], rows)


def grid_changes(name: str, growth: float = 1.05) -> list[float]:
    """By what share ψ, W and E change when one of GRID_TRENDS grows from the paper's value."""
    table, mean, amplitude = GridTable(), 40.0, 1e-3
    before = table.build().cycle(mean, amplitude)
    if name == "mean torque":
        mean *= growth
    elif name == "amplitude":
        amplitude *= growth
    else:
        table = table.model_copy(update={name: growth * getattr(table, name)})
    after = table.build().cycle(mean, amplitude)
    return [
        after.absorption / before.absorption - 1,
        after.loss / before.loss - 1,
        after.stored / before.stored - 1,
    ]


def _simulator() -> str:
    mean, step, duration, speed, rows = 30.0, 5.0, 0.002, 100 * RPM, []
    for name, keys in experiments.UNDAMPED.items():
        coupling, inertia = experiments.build(keys), PAPER_RIG.motor_inertia
        natural = PAPER_RIG.natural_frequency(coupling.stiffness(mean))
        pairs = (
            (
                experiments.step_peak(keys, mean, step) - mean,
                load_cases.step_peak(coupling, mean, step) - mean,
            ),
            (
                experiments.pulse_peak(keys, mean, step, duration) - mean,
                load_cases.pulse_peak(coupling, mean, step, duration, natural) - mean,
            ),
            (
                experiments.periodic_swing(keys, mean, step, 2 * natural),
                load_cases.periodic_peak(PAPER_RIG.rigid_share("motor") * step, 2**2),
            ),
            (
                references.integrated_jam(coupling.torque, coupling.twist(mean), inertia, speed) - mean,
                load_cases.jam_peak(coupling, mean, inertia, speed) - mean,
            ),
        )
        rows.append([name, *(f"{formula:.2f} ({_off(found, formula)})" for found, formula in pairs)])
    return _table(["coupling", "step", "pulse of 2 ms", "periodic, ω = 2·ω0", "jam from 100 rpm"], rows)
