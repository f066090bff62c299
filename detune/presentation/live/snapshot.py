"""What the doors are told, five times a second."""

import numpy as np

from detune.presentation.text.run import advice, details, verdict
from detune.stores.rigfile.table import MPA, RPM
from detune.work.runs.journal import peak_torque, springs_at
from detune.work.runs.realtime import Run
from vibration.lines import Analysis

SPECTRUM_POINTS = 250


def snapshot(run: Run) -> tuple[dict[str, object], dict[str, object]]:
    """The state, and what only the page shows.

    Called from another thread than the loop's, so it reads each of the loop's values once.
    """
    tick, estimator = run.journal.last or run.waiting, run.controller.estimator
    result = run.result(tick)
    springs, estimate = springs_at(run.sheet, tick), tick.estimate
    torque = peak_torque(run.sheet, tick, run.take_peak_twist())
    state = {
        **vars(result),
        "tones": [*map(vars, result.tones)],
        "events": [*map(vars, result.events)],
        "timing": vars(result.timing),
        "speed_rpm": estimate.speed / RPM if estimate else None,
        "peak_torque_nm": torque,
        "stress_mpa": springs.stress(torque) / MPA if springs and torque is not None else None,
        "allowable_stress_mpa": run.sheet.coupling.allowable_stress / MPA,
    }
    spectrum = _spectrum(estimator.analysis if estimator else None)
    return state, {
        "verdict": verdict(result),
        "advice": advice(result),
        "facts": details(result),
        "spectrum": spectrum,
    }


def _spectrum(analysis: Analysis | None) -> dict[str, list[float]] | None:
    """Thinned in even steps of the frequency's logarithm, keeping the tallest bin of each."""
    if analysis is None:
        return None
    amplitudes = analysis.amplitudes()
    starts = np.unique(np.geomspace(2, amplitudes.shape[1] - 1, SPECTRUM_POINTS).astype(int))
    twist, mean = (
        np.maximum.reduceat(amplitudes, starts, axis=1).clip(min(analysis.spectrum.white) / 10).tolist()
    )
    centres = (starts + np.append(starts[1:] - 1, starts[-1])) / 2
    return {
        "frequency_rad_s": (centres * analysis.frame.resolution).tolist(),
        "twist_rad": twist,
        "mean_rad": mean,
    }
