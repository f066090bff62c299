"""What `detune identify` found in a recording, in words and as JSON."""

import math

from detune.presentation.text.terminal import Facts
from detune.work.surveys.modal import Mode
from vibration.modal_fits import Measured


def _figures(mode: Mode) -> list[tuple[str, str, str, Measured | None]]:
    """Each one's label, key, the key's unit, and value."""
    return [
        ("Resonance", "resonance", "_rad_s", mode.resonance),
        ("Damping ratio", "damping_ratio", "", mode.damping_ratio),
        ("Antiresonance", "antiresonance", "_rad_s", mode.antiresonance),
        ("Inertia ratio", "inertia_ratio", "", mode.inertia_ratio),
    ]


def facts(mode: Mode) -> Facts:
    rows = []
    for label, _, unit, figure in _figures(mode):
        if figure:
            hertz = f" rad/s ({figure.value / math.tau:.1f} Hz)" if unit else ""
            # The value has as many decimals as its uncertainty, to two digits.
            places = min(max(1 - math.floor(math.log10(figure.uncertainty or 1e-6)), 0), 7)
            rows.append((label, f"{figure.value:.{places}f} ± {figure.uncertainty:.{places}f}{hertz}"))
    return (rows or [("Resonance", "none found")]) + remarks(mode.warnings, mode.notes)


def as_json(mode: Mode) -> dict[str, object]:
    keys: dict[str, object] = {}
    for _, key, unit, figure in _figures(mode):
        keys |= {f"{key}{unit}": figure and figure.value, f"{key}_error{unit}": figure and figure.uncertainty}
    return keys | remarks_as_json(mode.warnings, mode.notes)


def remarks(warnings: tuple[str, ...], notes: tuple[str, ...]) -> Facts:
    return [("Warning", x) for x in warnings] + [("" if n else "Notes", x) for n, x in enumerate(notes)]


def remarks_as_json(warnings: tuple[str, ...], notes: tuple[str, ...]) -> dict[str, object]:
    """A program that reads only `notes` finds the warnings there too."""
    return {"notes": [*notes, *(f"Warning: {x}" for x in warnings)], "warnings": warnings}
