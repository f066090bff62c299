"""How fast the plant, the closed loop and one tick are."""

import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import opentorsion
from scipy.integrate import solve_ivp
from scipy.signal import lsim

from controller.loop import Controller
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig, parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.simulation import simulate_rig
from hal.sim import SimRig
from mechanics.arrays import Floats
from sim.bench import Bench
from sim.loads import Loads
from sim.plant import LinearPlant

RATE, BLOCK = 4000, 40
JS, JM, C, K, M, W = 0.03, 10.0, 0.2, 10_000.0, 3.5, 578.0
J, LENGTH = JS * JM / (JS + JM), (35_437_500 / K) ** (1 / 3) / 1e3
ROUNDS = 5  # all take turns, and each one's best round counts


def _rig(seconds: float, *frequencies: float) -> LoadedRig:
    tones = "".join(f"[[scenario.excitation]]\nfrequency_rad_s = {frequency}\n" for frequency in frequencies)
    return parse_rig(
        f"[scenario]\nduration_s = {seconds}\nstart_length_mm = {LENGTH * 1e3}\n{tones}", "bench"
    )


def _plant(seconds: float) -> Floats:
    """The length differs at every tick, by too little to change the answer."""
    setup = simulated_world(_rig(seconds, W))
    plant, loads = (
        LinearPlant(setup.drivetrain, setup.coupling, setup.scenario),
        Loads(setup.drivetrain, setup.scenario, 1 / RATE),
    )
    plant.start(1 / RATE, 0.0, LENGTH)
    lengths = (LENGTH, LENGTH * (1 + 1e-12))
    blocks = range(round(seconds * RATE / BLOCK))
    return np.concatenate(
        [
            plant.advance(loads.take(n * BLOCK, BLOCK)[0], lengths[n % 2], lengths[1 - n % 2]).torque
            for n in blocks
        ]
    )


def _dsim(seconds: float) -> Floats:
    times = np.arange(round(seconds * RATE)) / RATE
    disks = [opentorsion.Disk(0, JS), opentorsion.Disk(1, JM)]
    assembly = opentorsion.Assembly([opentorsion.Shaft(0, 1, k=K, I=0, c=C)], disk_elements=disks)
    excitation = opentorsion.TransientExcitation(2, times)
    excitation.add_transient(1, M * np.sin(W * times))
    return np.asarray(assembly.dsim(excitation)[0][0])


def _lsim(seconds: float) -> Floats:
    times = np.arange(round(seconds * RATE)) / RATE
    return np.asarray(lsim(([K * J / JM], [J, C, K]), M * np.sin(W * times), times)[1])


def _solve_ivp(seconds: float) -> Floats:
    def rates(t: float, x: Floats) -> tuple[float, float]:
        return x[1], (M * np.sin(W * t) * J / JM - C * x[1] - K * x[0]) / J

    times = np.arange(round(seconds * RATE)) / RATE
    return np.asarray(K * solve_ivp(rates, (0, seconds), [0, 0], t_eval=times, rtol=1e-6, atol=1e-12).y[0])


def _amplitude_error(torque: Floats) -> float:
    """Of the last second's spring torque, against the closed form."""
    phase = W * np.arange(len(torque))[-RATE:] / RATE
    fit = np.linalg.lstsq(np.column_stack((np.cos(phase), np.sin(phase))), torque[-RATE:])[0]
    return float(abs(np.hypot(*fit) / (K * M * J / JM / abs(complex(K - J * W**2, C * W))) - 1))


def _loop(*frequencies: float) -> Callable[[float], None]:
    def run(seconds: float) -> None:
        simulate_rig(_rig(seconds, *frequencies))

    return run


def simulation() -> Iterator[Sequence[str]]:
    runs: dict[str, tuple[Callable[[float], Floats | None], float]] = {
        "openTorsion `dsim`, constant k": (_dsim, 30),
        "scipy `lsim`, constant k": (_lsim, 30),
        "scipy `solve_ivp`, constant k, rtol 1e-6": (_solve_ivp, 6),
        "detune's plant, k changing every tick": (_plant, 60),
        "detune's closed loop, one tone, 60 s": (_loop(W), 60),
        "detune's closed loop, three tones, 60 s": (_loop(W, 350, 830), 60),
        "detune's closed loop, no tone, 60 s": (_loop(), 60),
    }
    speeds, errors = dict.fromkeys(runs, 0.0), {}
    for _ in range(ROUNDS):
        for name, (run, seconds) in runs.items():
            start = time.process_time()
            torque = run(seconds)
            speeds[name] = max(speeds[name], seconds / (time.process_time() - start))
            errors[name] = "" if torque is None else f"{_amplitude_error(torque):.0e}"
    yield "At 4 kHz", "Times real time", "Over `dsim`", "Error of the steady amplitude"
    for name, pace in speeds.items():
        yield name, f"{pace:.0f}", f"{pace / next(iter(speeds.values())):.2f}", errors[name]


def tick() -> Iterator[Sequence[str]]:
    """Two minutes from a start on resonance, so the retune is included."""
    yield "`Controller.tick`", "Mean, ms", "Median", "p99", "p99.9"
    for name, frequencies in (("one tone", (W,)), ("three tones", (W, 350, 830))):
        rig = _rig(120, *frequencies)
        controller, costs = Controller(data_sheet(rig)), []
        with SimRig(Bench(simulated_world(rig)), 100) as backend:
            for _ in range(12_000):
                reading = backend.read()
                start = time.perf_counter()
                result = controller.tick(reading)
                costs.append(time.perf_counter() - start)
                backend.write(result.command)
        assert result.estimate is not None
        assert len(result.estimate.tones) == len(frequencies)
        yield name, *(f"{cost * 1e3:.2f}" for cost in (np.mean(costs), *np.percentile(costs, [50, 99, 99.9])))
