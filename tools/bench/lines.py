"""What a longer shaft line costs, and how its analysis compares with openTorsion's."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import tomlkit

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.simulation import simulate_rig
from tools.bench.speed import ROUNDS
from tools.validation.lines import RandomLine

SECONDS = 60
STIFFNESSES = np.geomspace(30, 3e5, 300)


def _closed_loop(inertias: int) -> None:
    """The same machine in ever more discs, from a start near resonance."""
    each = 0.2 / (inertias - 1)
    discs = [{"stiffness_nm_rad": 1e6, "inertia_kgm2": each}] * (inertias - 2)
    scenario = {"duration_s": SECONDS, "start_length_mm": 16, "drive": "mains", "excitation": [{"order": 4}]}
    tables = {"drivetrain": {"machine_inertia_kgm2": each, "machine_side": discs}, "scenario": scenario}
    simulate_rig(parse_rig(tomlkit.dumps(tables), "bench"))


def _ours(line: RandomLine) -> None:
    drivetrain = simulated_world(parse_rig(line.text, "bench")).drivetrain
    drivetrain.modes(STIFFNESSES)
    drivetrain.shaft_torques(STIFFNESSES, np.array(1j * line.frequency), "machine")


def _theirs(line: RandomLine) -> None:
    for line.stiffness in STIFFNESSES.tolist():
        peer = line.peer()
        peer.modes()
        peer.torques(line.frequency)


def speeds() -> Iterator[Sequence[str]]:
    work: dict[str, Callable[[int], None]] = {
        f"Closed loop, {SECONDS} s": _closed_loop,
        "Modes and torques at 300 lengths": lambda count: _ours(RandomLine(1, count)),
        "The same by openTorsion": lambda count: _theirs(RandomLine(1, count)),
    }
    yield "Processor time, ms", "2 inertias", "5", "12"
    for name, run in work.items():
        yield name, *(f"{1e3 * _best(partial(run, count)):.0f}" for count in (2, 5, 12))


def _best(run: Callable[[], None]) -> float:
    times = []
    for _ in range(ROUNDS):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times)
