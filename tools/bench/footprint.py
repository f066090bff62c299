"""Start-up time and peak memory of the command, in processes of its own. Needs POSIX."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

import detune

DETUNE = (sys.executable, "-m", "detune")
# A child's peak memory starts at its parent's, so a small process stands between this one and the command.
_METER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True); "
    "use = resource.getrusage(resource.RUSAGE_CHILDREN); print(use.ru_utime + use.ru_stime, use.ru_maxrss)"
)
_READER = (
    "import pathlib, sys; from detune.stores.recordings import selection, signals; "
    "signals.read_signals(pathlib.Path(sys.argv[1]), selection.Selection())"
)


def _measure(*arguments: str | os.PathLike[str], command: Sequence[str] = DETUNE) -> tuple[float, float]:
    """CPU seconds, and peak resident megabytes."""
    seconds, kibibytes = subprocess.check_output([sys.executable, "-c", _METER, *command, *arguments]).split()
    return float(seconds), int(kibibytes) * 1024 / 1e6


def start() -> Iterator[Sequence[str]]:
    def once(*arguments: str) -> float:
        began = time.perf_counter()
        subprocess.run([*DETUNE, *arguments], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - began

    yield "Command", "Median of 11, s"
    for arguments in (("--help",), ("simulate", "--help"), ("simulate",)):
        yield f"`detune {' '.join(arguments)}`", f"{median(once(*arguments) for _ in range(11)):.2f}"


def memory() -> Iterator[Sequence[str]]:
    yield "`detune simulate`", "60 s, MB", "600 s, MB", "Growth"
    for flags in ((), ("--log",), ("--csv",), ("--report",), ("--log", "--csv", "--report")):
        peaks = []
        for seconds in (60, 600):
            with TemporaryDirectory() as folder:
                rig = Path(folder, "rig.toml")
                rig.write_text(f"[scenario]\nduration_s = {seconds}\n[[scenario.excitation]]\n")
                outputs = [str(part) for flag in flags for part in (flag, Path(folder, flag[2:]))]
                peaks.append(_measure("simulate", rig, *outputs)[1])
        label = f"`{' '.join(flags)}`" if flags else "no files"
        yield label, f"{peaks[0]:.0f}", f"{peaks[1]:.0f}", f"{peaks[1] / peaks[0] - 1:z.0%}"


def _write_recording(path: Path, rows: int, run_up: bool) -> None:
    """A steady tone, or a run-up with three orders in both angles."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time_s,motor_angle_rad,machine_angle_rad\n")
        for start in range(0, rows, 10**5):
            times = np.arange(start, min(start + 10**5, rows)) / 4000
            shaft = 60 * times + 100 * times**2 * 4000 / rows if run_up else 157 * times
            phases = [order * shaft for order in (2, 3, 4.5)] if run_up else [578 * times]
            ripple = np.outer([1e-4, -5e-5], np.sin(phases).sum(axis=0))
            table = np.vstack((times, shaft + ripple + random.normal(0, 2e-6, ripple.shape))).T
            file.write("%.8f,%.8f,%.8f\n" * len(times) % tuple(table.ravel().tolist()))


def recording(most_rows: int) -> Iterator[Sequence[str]]:
    """A tenth of `most_rows`, and then all. Start-up is in both the reader's time and the command's."""
    yield (
        "CSV of time and two angles",
        "Reading alone, CPU s",
        "`detune estimate`, CPU s",
        "Over reading",
        "Over a tenth of the rows",
        "Peak, MB",
    )
    for name, run_up in (("one tone", False), ("a run-up with three orders", True)):
        earlier = None
        for rows in (most_rows // 10, most_rows):
            with TemporaryDirectory() as folder:
                _write_recording(path := Path(folder, "long.csv"), rows, run_up)
                reading = _measure(path, command=(sys.executable, "-c", _READER))[0]
                seconds, peak = _measure("estimate", path)
            growth, earlier = f"{seconds / earlier:.1f}" if earlier else "", seconds
            figures = f"{reading:.1f}", f"{seconds:.1f}", f"{seconds / reading:.2f}", growth, f"{peak:.0f}"
            yield f"{rows:,} rows, {name}", *figures


def functions(rows: int) -> Iterator[Sequence[str]]:
    """Each function's second call in this process, beside its command, which also starts Python."""

    def row(name: str, call: Callable[[], object], *arguments: str | Path) -> Sequence[str]:
        call()
        began = time.process_time()
        call()
        spent = time.process_time() - began
        return name, f"{spent:.2f}", f"{_measure(*arguments, '--json')[0]:.2f}" if arguments else ""

    yield "CPU s", "Function", "Command"
    examples = Path(__file__).parents[2] / "examples"
    with TemporaryDirectory() as folder:
        for count in 10**4, rows:
            _write_recording(path := Path(folder, "run.csv"), count, run_up=False)
            yield row(f"`estimate`, {count:,} rows", partial(detune.estimate, path), "estimate", path)
            times, motor, machine = np.loadtxt(path, delimiter=",", skiprows=1).T
            yield row(
                "The same as arrays",
                partial(detune.estimate, time=times, motor_angle=motor, machine_angle=machine),
            )
    for function in detune.analyze, detune.design:
        for name in "compressor", "geared-pump":
            path, command = examples / f"{name}.toml", function.__name__
            yield row(f"`{command}`, {name}", partial(function, path), command, path)
