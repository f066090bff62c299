"""The `[design]` table, which limits what `detune design` may propose, and the `[fatigue]` table."""

from typing import Self

from pydantic import model_validator

from detune.stores.rigfile.table import MPA, Conflict, Table, key
from mechanics.fatigue import SNCurve


class DesignTable(Table):
    max_outer_diameter_mm: float = key(250, "over the springs", ge=40, le=2000)
    min_bore_mm: float = key(50, "kept clear inside the springs, for the shaft and the screw", ge=0, le=1500)
    max_spring_length_mm: float = key(150, ge=10, le=1000)
    max_springs: int = key(12, ge=2, le=48)
    max_windup_rad: float = key(
        0.3, "the twist at the peak torque; the formulas hold to 0.3", ge=1e-3, le=0.3
    )
    max_screw_speed_mm_s: float = key(60, ge=1, le=100)
    min_encoder_error_rad: float = key(2e-5, "the best accuracy that you would pay for", ge=1e-6, le=0.01)
    min_stiffness_factor: float = key(0.8, "the built springs over their formula, at least", ge=0.25, le=1)
    max_stiffness_factor: float = key(1.4, "and at most; clamped ends give up to 4", ge=1, le=4)
    inertia_tolerance: float = key(0.1, "the share by which each inertia may be out", ge=0, le=0.5)
    damping_factor: float = key(2, "the damping may be this many times more, or less", ge=1, le=10)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_bore_mm > self.max_outer_diameter_mm - 20:
            raise Conflict(
                "min_bore_mm",
                f"must be at least 20 under max_outer_diameter_mm ({self.max_outer_diameter_mm:g}), or there "
                "is no room for springs",
            )
        return self


class FatigueTable(Table):
    knee_stress_mpa: float = key(
        350, "the springs' fully reversed amplitude at the S-N curve's knee; assumed", ge=1, le=1e4
    )
    knee_cycles: float = key(2e6, ge=1e3, le=1e10)
    slope: float = key(6, "m in N ~ S^-m above the knee; 2m - 1 below it", ge=2, le=20)
    tensile_strength_mpa: float = key(1400, "for Goodman's allowance for the mean stress", ge=1, le=1e5)
    shaft_slope: float = key(5, "m of the shafts, for their equivalent torque range", ge=2, le=20)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tensile_strength_mpa <= self.knee_stress_mpa:
            raise Conflict(
                "tensile_strength_mpa", f"must be greater than knee_stress_mpa ({self.knee_stress_mpa:g})"
            )
        return self

    def build(self) -> SNCurve:
        return SNCurve(
            self.knee_stress_mpa * MPA, self.knee_cycles, self.slope, self.tensile_strength_mpa * MPA
        )
