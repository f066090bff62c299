"""Numbers as an engineer writes them."""

import math


def number(value: float, digits: int = 4) -> str:
    """So many significant digits, with no exponent where an engineer would write none."""
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:.3g}" if abs(value) < 0.01 else f"{value:.{digits}g}"


def frequency(value: float, form: str | None = None) -> str:
    """In rad/s and in Hz. `form` is the format of the first."""
    if form:
        return f"{value:{form}} rad/s ({value / math.tau:.1f} Hz)"
    return f"{number(value)} rad/s ({number(value / math.tau)} Hz)"
