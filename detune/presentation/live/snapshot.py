"""What the live page is told, five times a second."""

from dataclasses import asdict

import numpy as np

from detune.stores.rigfile.table import MPA, RPM
from detune.work.runs.journal import peak_torque, springs_at
from detune.work.runs.realtime import Run
from vibration.lines import Analysis

SPECTRUM_POINTS = 250
EVENTS_SHOWN = 30


def snapshot(run: Run) -> dict[str, object] | None:
    """Called from another thread than the loop's, so it reads each of the loop's values once."""
    tick, pacer, estimator = run.journal.last, run.pacer, run.controller.estimator
    if tick is None or pacer is None:
        return None
    result = run.journal.result(run.problems, tick)
    springs, estimate = springs_at(run.sheet, tick), tick.estimate
    torque = peak_torque(run.sheet, tick, run.take_peak_twist())
    stress = springs.stress(torque) / MPA if springs and torque is not None else None
    return {
        **vars(result),
        "tones": [asdict(tone) for tone in result.tones],
        "events": [vars(event) for event in result.events[-EVENTS_SHOWN:]],
        "speed_rpm": estimate.speed / RPM if estimate else None,
        "peak_torque_nm": torque,
        "stress_mpa": stress,
        "allowable_stress_mpa": run.sheet.coupling.allowable_stress / MPA,
        "ticks": pacer.ticks,
        "missed_deadlines": pacer.missed,
        "spectrum": _spectrum(estimator.analysis if estimator else None),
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
