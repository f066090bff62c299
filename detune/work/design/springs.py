"""Every set of springs of stock sizes that fits within the limits of `[design]`."""

import math
from functools import cached_property
from typing import Any, cast

import numpy as np

from detune.stores.rigfile.design import DesignTable
from detune.stores.rigfile.table import MM, MPA
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats

_COUNTS = (3, 4, 6, 8, 10, 12, 16, 20, 24, 32, 48)
_WIDTHS_MM = (6, 8, 10, 12, 16, 20, 25, 30, 35, 40, 50, 60, 70, 80, 100, 125, 160, 200, 250, 320, 400)
_THICKNESSES_MM = (0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 1.8, 2, 2.2, 2.5, 3, 3.5, 4, 5, 6, 8, 10, 12, 16, 20)
_DIAMETERS, _LENGTHS = 8, 24  # that are tried, up to their limits
# A spring is a beam only if it is this many thicknesses long, as the paper's shortest is.
SLENDERNESS = 10 / 3
SHORTEST = 5 * MM  # under this, the screw's play is a large share of the length
_FLATNESS = 3  # the least width, in thicknesses
_WIDEST = 0.4  # as a share of the pitch diameter, since the formulas put all of a spring on that circle
_SLOT_MM = 6  # the disc needs this, and two thicknesses, between one spring and the next
# At the allowable stress the tip may deflect by this share of the length. Beyond it a beam is not linear.
_DEFLECTION = 0.2


class Catalogue:
    """Arrays with an element for each set, at its full length, from the least bulky to the most."""

    def __init__(self, limits: DesignTable, modulus_mpa: float, allowable_mpa: float) -> None:
        self._material = {"youngs_modulus_mpa": modulus_mpa, "allowable_stress_mpa": allowable_mpa}
        top, longest = limits.max_outer_diameter_mm, limits.max_spring_length_mm
        axes = (
            [count for count in _COUNTS if count < limits.max_springs] + [limits.max_springs],
            _up_to(max(limits.min_bore_mm + 20, top / 5), top, _DIAMETERS, 5),
            _WIDTHS_MM,
            _THICKNESSES_MM,
            _up_to(max(10, longest / 15), longest, _LENGTHS, 1),
        )
        count, outer, width, thickness, length = grid = np.meshgrid(*axes, indexing="ij", sparse=True)
        pitch, bore = outer - width, outer - 2 * width
        fits = (bore >= limits.min_bore_mm) & (width <= _WIDEST * pitch) & (width >= _FLATNESS * thickness)
        fits = fits & (math.pi * bore / count >= 3 * thickness + _SLOT_MM)
        fits = fits & (length >= SLENDERNESS * thickness)
        fits = fits & (2 / 3 * allowable_mpa / modulus_mpa * length / thickness <= _DEFLECTION)
        count, outer, width, thickness, length = (np.broadcast_to(x, fits.shape)[fits] for x in grid)
        # The room that it takes with its discs, and a little for each further spring and for more steel.
        bulk = outer**2 * (length + 30) * count**0.3 * (width * thickness) ** 0.05
        order = np.argsort(bulk, kind="stable")
        self._sizes = np.array([count, outer - width, width, thickness, length], float)[:, order]
        self.thickness, self.length = self._sizes[3] * MM, self._sizes[4] * MM

    def __len__(self) -> int:
        return len(self.length)

    @cached_property
    def _all(self) -> AdjustableCoupling:
        """Its formulas work on arrays as well."""
        count, *sizes = cast(Any, self._sizes[:4])
        pitch, width, thickness = (size * MM for size in sizes)
        modulus, allowable = (value * MPA for value in self._material.values())
        return AdjustableCoupling(count, pitch, width, thickness, modulus, allowable, 0.0, 0.0)

    @cached_property
    def stiffness(self) -> Floats:
        return np.asarray(self._all.stiffness(self.length))

    @cached_property
    def permissible(self) -> Floats:
        return np.asarray(self._all.allowable_stress / self._all.stress_per_torque(self.length))

    @cached_property
    def strength(self) -> Floats:
        """The permissible torque over the cube root of the stiffness, which is the same at every length."""
        return np.asarray(self.permissible / np.cbrt(self.stiffness))

    def table(self, place: int, shortest: float, longest: float) -> dict[str, Any]:
        """The keys of `[coupling]`. The lengths are in m."""
        count, pitch, width, thickness, _ = self._sizes[:, place].tolist()
        return {
            "type": "adjustable",
            "springs": int(count),
            "pitch_diameter_mm": pitch,
            "spring_width_mm": width,
            "spring_thickness_mm": thickness,
            **self._material,
            "min_length_mm": round(shortest / MM, 2),
            "max_length_mm": round(longest / MM, 2),
        }


def _up_to(low: float, high: float, count: int, step: float) -> list[float]:
    """Round sizes that rise by a constant factor, and `high` itself."""
    sizes = np.ceil(np.geomspace(low, high, count) / step - 1e-9) * step
    return sorted({*sizes[sizes < high].tolist(), high})
