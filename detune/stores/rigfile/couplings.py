"""The `[coupling]` table, one model for each `type`."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from detune.stores.rigfile.table import (
    MM,
    MPA,
    Conflict,
    Count,
    Modulus,
    Positive,
    Size,
    Stress,
    Table,
    Thickness,
    key,
)
from mechanics.adjustable import AdjustableCoupling
from mechanics.catalogue import CatalogueCoupling
from mechanics.grid import GridCoupling
from mechanics.sleeve import SleeveCoupling
from mechanics.u_spring import SpringSection, USpringCoupling

MAX_SLEEVES = 50
# A pack this share of its radius off the hub's rim only grazes one half, and eq. 2 is lost in rounding.
GRAZING = 0.999


def _require_under(name: str, value: float, limit: float, otherwise: str) -> None:
    if value >= limit:
        raise Conflict(name, f"must be under {limit:.4g}, or {otherwise}")


class AdjustableTable(Table):
    type: Literal["adjustable"] = key("adjustable", 'or a fixed one: "sleeve", "u_spring", "grid", "linear"')
    springs: Count = key(4, "flat springs around the disc")
    pitch_diameter_mm: Size = key(100, "the circle that they stand on")
    spring_width_mm: Size = key(20)
    spring_thickness_mm: Thickness = key(1.5, "in the direction of bending")
    youngs_modulus_mpa: Modulus = key(210000)
    allowable_stress_mpa: Stress = key(800, "reaching it is a fault; plans keep a reserve below it")
    min_length_mm: Size = key(5, "the stiffest setting")
    max_length_mm: Size = key(105, "the softest")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_length_mm <= self.min_length_mm:
            raise Conflict("max_length_mm", f"must be greater than min_length_mm ({self.min_length_mm:g})")
        diameter = self.pitch_diameter_mm
        _require_under("spring_width_mm", self.spring_width_mm, diameter, "the springs cross the axis")
        _require_under("spring_thickness_mm", self.spring_thickness_mm, diameter, "a spring covers the axis")
        room = math.pi * diameter / self.spring_thickness_mm
        _require_under("springs", self.springs, room, "they do not fit around pitch_diameter_mm")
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


class SleeveTable(Table):
    type: Literal["sleeve"] = key("sleeve")
    packs: Count = key(8, "packs of sleeves around the hub")
    hub_radius_mm: Size = key(60, "R0: the outside of the inner half")
    pack_offset_mm: Size = key(60, "S: from the coupling's axis to a pack's")
    pack_radius_mm: Size = key(16.5, "R: half way through the pack's wall")
    sleeve_width_mm: Size = key(30, "along the axis")
    sleeve_thicknesses_mm: list[Thickness] = key(
        [1.0, 1.0, 1.0], "inner to outer, touching", min_length=1, max_length=MAX_SLEEVES
    )
    youngs_modulus_mpa: Modulus = key(210000)
    allowable_stress_mpa: Stress = key(800, "assumed, for hardened spring steel")

    @model_validator(mode="after")
    def _check(self) -> Self:
        hub, offset, radius = self.hub_radius_mm, self.pack_offset_mm, self.pack_radius_mm
        wall = sum(self.sleeve_thicknesses_mm)
        if wall >= 2 * radius:
            raise Conflict(
                "sleeve_thicknesses_mm",
                f"must add up to less than twice pack_radius_mm ({2 * radius:g}), or the pack has no bore",
            )
        if abs(offset - hub) >= GRAZING * radius:
            raise Conflict(
                "pack_offset_mm",
                f"must differ from hub_radius_mm ({hub:g}) by less than pack_radius_mm ({radius:g}), "
                "or the packs do not touch both halves",
            )
        _require_under("pack_radius_mm", radius, offset - wall / 2, "the packs cover the coupling's axis")
        if self.packs > (room := math.pi / math.asin((radius + wall / 2) / offset)):
            raise Conflict(
                "packs",
                f"must be at most {int(room)}, or they overlap: use fewer, or a smaller pack_radius_mm",
            )
        return self

    def build(self) -> SleeveCoupling:
        return SleeveCoupling(
            packs=self.packs,
            hub_radius=self.hub_radius_mm * MM,
            pack_offset=self.pack_offset_mm * MM,
            pack_radius=self.pack_radius_mm * MM,
            sleeve_width=self.sleeve_width_mm * MM,
            sleeve_thicknesses=tuple(thickness * MM for thickness in self.sleeve_thicknesses_mm),
            youngs_modulus=self.youngs_modulus_mpa * MPA,
            allowable_stress=self.allowable_stress_mpa * MPA,
        )


class USpringTable(Table):
    type: Literal["u_spring"] = key("u_spring")
    springs: Count = key(6, "flat springs, or packs of wires")
    pitch_diameter_mm: Size = key(120, "the circle on which their ends are held")
    bend_radius_mm: Size = key(20, "to the middle of the spring")
    spring_width_mm: Size = key(25, "of a flat spring")
    spring_thickness_mm: Thickness = key(2, "of a flat spring")
    wires: Count | None = key(None, "in each pack, instead of a flat spring")
    wire_diameter_mm: Thickness | None = key(None, "goes with wires")
    youngs_modulus_mpa: Modulus = key(210000)
    allowable_stress_mpa: Stress = key(800, "assumed, for hardened spring steel")

    @model_validator(mode="after")
    def _check(self) -> Self:
        wire = sorted(self.model_fields_set & {"wires", "wire_diameter_mm"})
        flat = sorted(self.model_fields_set & {"spring_width_mm", "spring_thickness_mm"})
        if wire and flat:
            raise Conflict(wire[-1], f"cannot stand beside {flat[0]}: give a flat spring or wires, not both")
        if len(wire) == 1:
            missing = "wire_diameter_mm" if self.wires else "wires"
            raise Conflict(missing, f"must be given with {wire[0]}: add it")
        radius, diameter = self.bend_radius_mm, self.pitch_diameter_mm
        _require_under(
            "wire_diameter_mm" if wire else "spring_thickness_mm",
            self.wire_diameter_mm or self.spring_thickness_mm,
            2 * radius,
            "it cannot be bent to bend_radius_mm",
        )
        _require_under("bend_radius_mm", radius, diameter / 2, "a spring is wider than pitch_diameter_mm")
        room = math.pi * diameter / (2 * radius)
        _require_under("springs", self.springs, room, "bends of bend_radius_mm do not fit around the hub")
        return self

    def build(self) -> USpringCoupling:
        if self.wires and self.wire_diameter_mm:
            section = SpringSection.wires(self.wires, self.wire_diameter_mm * MM)
        else:
            section = SpringSection.flat(self.spring_width_mm * MM, self.spring_thickness_mm * MM)
        return USpringCoupling(
            springs=self.springs,
            pitch_diameter=self.pitch_diameter_mm * MM,
            bend_radius=self.bend_radius_mm * MM,
            section=section,
            youngs_modulus=self.youngs_modulus_mpa * MPA,
            allowable_stress=self.allowable_stress_mpa * MPA,
        )


class GridTable(Table):
    type: Literal["grid"] = key("grid")
    teeth: Count = key(28, "on each hub")
    pitch_diameter_mm: Size = key(53, "at the middle of the spring")
    spring_width_mm: Size = key(5, "b: radial")
    spring_thickness_mm: Thickness = key(2, "h: in the direction of bending")
    loop_width_mm: Size = key(6.25, "t: between the middles of a loop's two legs")
    straight_length_mm: Size = key(17, "L: from the middle of the gap to where a loop begins")
    gap_mm: float = key(3, "L0: between the two hubs' teeth", ge=0.01, le=1000)
    tooth_length_mm: Size = key(11)
    tooth_radius_mm: Size = key(133, "of a tooth's curved flank")
    friction: float = key(0.75, "between the spring and the teeth", ge=0, le=2)
    youngs_modulus_mpa: Modulus = key(210000)
    allowable_stress_mpa: Stress = key(237, "what this geometry reaches at its maker's rating of 52 N m")

    @model_validator(mode="after")
    def _check(self) -> Self:
        thickness, diameter, length = self.spring_thickness_mm, self.pitch_diameter_mm, self.tooth_length_mm
        _require_under("spring_width_mm", self.spring_width_mm, diameter, "the spring crosses the axis")
        _require_under("spring_thickness_mm", thickness, self.loop_width_mm, "it fills loop_width_mm")
        room = math.pi * diameter / thickness
        _require_under("teeth", self.teeth, room, "spring_thickness_mm leaves no room for them")
        if self.straight_length_mm < (reach := length + self.gap_mm / 2):
            raise Conflict(
                "straight_length_mm",
                f"must be at least tooth_length_mm + gap_mm / 2 ({reach:g}), or the loops cut into the teeth",
            )
        # Each flank is an arc that falls away along the tooth, and may use up half of its thickness.
        fall = min((math.pi * diameter / self.teeth - thickness) / 2, length)
        if self.tooth_radius_mm < (least := (length**2 + fall**2) / (2 * fall)):
            raise Conflict(
                "tooth_radius_mm",
                f"must be at least {least:.4g}, or a tooth's flanks end before tooth_length_mm",
            )
        return self

    def build(self) -> GridCoupling:
        return GridCoupling(
            teeth=self.teeth,
            pitch_diameter=self.pitch_diameter_mm * MM,
            spring_width=self.spring_width_mm * MM,
            spring_thickness=self.spring_thickness_mm * MM,
            loop_width=self.loop_width_mm * MM,
            straight_length=self.straight_length_mm * MM,
            gap=self.gap_mm * MM,
            tooth_length=self.tooth_length_mm * MM,
            tooth_radius=self.tooth_radius_mm * MM,
            friction=self.friction,
            youngs_modulus=self.youngs_modulus_mpa * MPA,
            allowable_stress=self.allowable_stress_mpa * MPA,
        )


class LinearTable(Table):
    type: Literal["linear"] = key("linear")
    stiffness_nm_rad: Positive = Field(description="the catalogue's dynamic stiffness")
    permissible_torque_nm: Positive = Field(description="reaching it is a fault")

    def build(self) -> CatalogueCoupling:
        return CatalogueCoupling(self.stiffness_nm_rad, self.permissible_torque_nm)


CouplingTable = AdjustableTable | LinearTable | SleeveTable | USpringTable | GridTable
COUPLING_TABLES: dict[str, type[CouplingTable]] = {
    "adjustable": AdjustableTable,
    "sleeve": SleeveTable,
    "u_spring": USpringTable,
    "grid": GridTable,
    "linear": LinearTable,
}
