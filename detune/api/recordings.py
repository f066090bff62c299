"""`detune.estimate`."""

from collections.abc import Callable
from dataclasses import asdict, fields, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from detune.api import File
from detune.api.results import EstimateResult
from detune.errors import InputError
from detune.presentation.text.mode import remarks_as_json
from detune.presentation.text.survey import facts
from detune.stores.logs import is_run_log
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import read_signals, signals_of
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig
from detune.work.surveys.advice import advise
from detune.work.surveys.logged import corrected, logged_run
from detune.work.surveys.survey import survey

_PAPERS = "the paper's"
_READING_SHARE = 0.5  # of the progress


def estimate(
    path: File | None = None,
    *,
    time: ArrayLike | None = None,
    speed: ArrayLike | None = None,
    motor_angle: ArrayLike | None = None,
    machine_angle: ArrayLike | None = None,
    torque: ArrayLike | None = None,
    rig: File | None = None,
    progress: Callable[[float], None] = lambda share: None,
    **options: Any,
) -> EstimateResult:
    """What `detune estimate` does. `options` are its other flags, such as `rate=4000` or `teeth=36`.

    With a `path`, each signal is a column's name or number. With none, it is an array in SI units.
    """
    if unknown := options.keys() - {field.name for field in fields(Selection)}:
        raise TypeError(f"estimate() got an unexpected keyword argument {min(unknown)!r}")
    named = {
        "time": time,
        "speed": speed,
        "motor_angle": motor_angle,
        "machine_angle": machine_angle,
        "torque": torque,
    }
    given, run = {role: value for role, value in named.items() if value is not None}, None
    if path is None:
        options.update({role: role for role in given})
        signals = signals_of(given, Selection(**options))
    else:
        columns = given | {key: options[key] for key in ("edges", "sheet") if options.get(key) is not None}
        if not all(isinstance(name, str | int) for name in columns.values()):
            raise InputError("Give either a file and the names of its columns, or arrays and no file.")
        options.update({role: str(name) for role, name in columns.items()})
        selection = Selection(**options)
        run = logged_run(Path(path), selection) if is_run_log(Path(path)) else None
        signals = read_signals(Path(path), selection, lambda share: progress(share * _READING_SHARE))
    sheet = data_sheet(run.rig if run and rig is None else load_rig(rig))
    if run:
        signals = corrected(signals, sheet)
    if rig is None:
        signals = signals.noted(
            f"The rig is {'the one in the log' if run else _PAPERS}; --rig FILE gives another."
        )
    found = survey(signals, sheet.sensors, lambda share: progress(1 - (1 - share) * (1 - _READING_SHARE)))
    advice = advise(found, sheet, run)
    advice = replace(advice, notes=signals.notes + advice.notes, warnings=signals.warnings + advice.warnings)
    return EstimateResult(
        asdict(advice) | remarks_as_json(advice.warnings, advice.notes),
        f"{path or 'Arrays'}: {signals.duration:.4g} s at {signals.rate:.5g} Hz",
        facts(advice, found),
        lambda: import_module("detune.presentation.pages.survey").report_sections(
            signals, found, advice, sheet
        ),
    )
