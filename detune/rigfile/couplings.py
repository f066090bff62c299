"""The `[coupling]` table, one model for each `type`."""

from typing import Literal, Self

from pydantic import model_validator

from detune.rigfile.table import MM, MPA, Conflict, Count, Positive, Table, key
from mechanics.adjustable import AdjustableCoupling


class AdjustableTable(Table):
    type: Literal["adjustable"] = key("adjustable", 'or a fixed one: "sleeve", "u_spring", "grid"')
    springs: Count = key(4, "flat springs around the disc")
    pitch_diameter_mm: Positive = key(100, "the circle that they stand on")
    spring_width_mm: Positive = key(20)
    spring_thickness_mm: Positive = key(1.5, "in the direction of bending")
    youngs_modulus_mpa: Positive = key(210000)
    allowable_stress_mpa: Positive = key(800, "reaching it is a fault; plans keep a reserve below it")
    min_length_mm: Positive = key(5, "the stiffest setting")
    max_length_mm: Positive = key(105, "the softest")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_length_mm <= self.min_length_mm:
            raise Conflict("max_length_mm", f"must be greater than min_length_mm ({self.min_length_mm:g})")
        return self

    def build(self) -> AdjustableCoupling:
        return AdjustableCoupling(
            springs=self.springs,
            pitch_diameter=self.pitch_diameter_mm * MM,
            spring_width=self.spring_width_mm * MM,
            spring_thickness=self.spring_thickness_mm * MM,
            youngs_modulus=self.youngs_modulus_mpa * MPA,
            allowable_stress=self.allowable_stress_mpa * MPA,
            min_length=self.min_length_mm * MM,
            max_length=self.max_length_mm * MM,
        )


CouplingTable = AdjustableTable
COUPLING_TABLES: dict[str, type[CouplingTable]] = {"adjustable": AdjustableTable}
