import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detune.errors import InputError
from detune.stores.rigfile.couplings import COUPLING_TABLES
from detune.stores.rigfile.loading import parse_rig


def build(kind, keys=""):
    text = f'[coupling]\ntype = "{kind}"\n' + keys.replace("; ", "\n")
    return parse_rig(text, "rig.toml").file.coupling.build()


@pytest.mark.parametrize(
    ("kind", "keys", "stiffness"),
    [
        ("sleeve", "", 12306.9),
        ("sleeve", "sleeve_thicknesses_mm = [3]", 109143.7),
        ("u_spring", "", 6016.06),
        ("u_spring", "wires = 8; wire_diameter_mm = 2.5", 6 * 8 * 120**2 * 2.5**4 * 210 / (128 * 20**3)),
        ("grid", "", 4659.1),
    ],
)
def test_the_defaults_are_the_reference_geometry(kind, keys, stiffness):
    coupling = build(kind, keys)
    assert coupling.stiffness(40) == pytest.approx(stiffness, abs=0.05)
    assert coupling.warnings() == []


def test_the_default_grid_is_allowed_its_makers_rating():
    assert 52 <= build("grid").permissible_torque() < 52.5


@pytest.mark.parametrize(
    ("kind", "keys", "named"),
    [
        ("adjustable", "spring_width_mm = 100", "spring_width_mm"),
        ("adjustable", "spring_thickness_mm = 150", "spring_thickness_mm"),
        ("adjustable", "springs = 300", "springs"),
        ("adjustable", "max_length_mm = 4", "max_length_mm"),
        ("sleeve", "sleeve_thicknesses_mm = []", "sleeve_thicknesses_mm"),
        ("sleeve", "sleeve_thicknesses_mm = [1, -1]", "sleeve_thicknesses_mm[2]"),
        ("sleeve", "sleeve_thicknesses_mm = [20, 13]", "sleeve_thicknesses_mm"),
        ("sleeve", "pack_offset_mm = 80", "pack_offset_mm"),
        ("sleeve", "pack_offset_mm = 40", "pack_offset_mm"),
        ("sleeve", "pack_offset_mm = 43.5000000001", "pack_offset_mm"),
        ("sleeve", "pack_radius_mm = 59", "pack_radius_mm"),
        ("sleeve", "packs = 11", "packs"),
        ("u_spring", "spring_thickness_mm = 40", "spring_thickness_mm"),
        ("u_spring", "wires = 3; wire_diameter_mm = 40", "wire_diameter_mm"),
        ("u_spring", "wires = 3", "wire_diameter_mm"),
        ("u_spring", "wire_diameter_mm = 3", "wires"),
        ("u_spring", "wires = 3; wire_diameter_mm = 2; spring_width_mm = 20", "wires"),
        ("u_spring", "bend_radius_mm = 60", "bend_radius_mm"),
        ("u_spring", "springs = 10", "springs"),
        ("grid", "spring_width_mm = 53", "spring_width_mm"),
        ("grid", "spring_thickness_mm = 6.25", "spring_thickness_mm"),
        ("grid", "teeth = 90", "teeth"),
        ("grid", "straight_length_mm = 12", "straight_length_mm"),
        ("grid", "tooth_radius_mm = 10", "tooth_radius_mm"),
        ("grid", "gap_mm = 0", "gap_mm"),
        ("grid", "friction = -0.1", "friction"),
        ("grid", "packs = 8", "packs"),
    ],
)
def test_impossible_geometry_is_refused_by_name(kind, keys, named):
    with pytest.raises(InputError) as refusal:
        build(kind, keys)
    assert str(refusal.value).startswith(f"rig.toml: coupling.{named} ")


@pytest.mark.parametrize("kind", ["sleeve", "u_spring", "grid"])
@given(data=st.data())
def test_any_geometry_is_refused_or_gives_finite_positive_figures(kind, data):
    names = [name for name in COUPLING_TABLES[kind].model_fields if name.endswith(("_mm", "_mpa"))]
    names = [name for name in names if name != "sleeve_thicknesses_mm"]
    keys = data.draw(
        st.dictionaries(st.sampled_from(names), st.floats(1e-9, 1e9) | st.floats(1, 99), max_size=3)
    )
    try:
        coupling = build(kind, "; ".join(f"{name} = {value!r}" for name, value in keys.items()))
    except InputError:
        return
    for figure in (
        coupling.stiffness(),
        coupling.twist(1),
        coupling.stress(1),
        coupling.permissible_torque(),
    ):
        assert 0 < figure < math.inf
