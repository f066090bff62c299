"""What binds: why no springs within the limits do better, in sentences that name the keys to change."""

import math

import numpy as np

from detune.stores.rigfile.table import RPM
from detune.work.design.search import Search
from detune.work.design.torques import RESERVE, rigid_amplitudes, torques
from mechanics.arrays import Floats
from mechanics.drivetrain import BAND_EDGE, SIDES, Drivetrain

_ROOM = "design.max_outer_diameter_mm, max_spring_length_mm or max_springs"
_MOST_SENTENCES = 2
_MINOR_SHARE = 0.1  # of the strongest tone: a weaker one is not worth a sentence
_LOAD_MARGIN = 1.2  # about what the controller adds to a load that it has measured


def too_weak(search: Search) -> list[str]:
    """Where even the stiffest springs cannot carry the duty."""
    stretches, springs = search.duty.stretches, search.catalogue
    if not len(springs):
        return [f"No springs of stock sizes fit. Raise {_ROOM}, or lower design.min_bore_mm."]
    needed = max(search.peak_torque / RESERVE, stretches.load.max() + 2 * search.sheet.peak_torque)
    if needed < (most := springs.permissible.max()):
        return []
    worst = int((stretches.static + stretches.ringing).argmax())
    sentence = (
        f"The duty needs springs that bear {needed:.4g} N·m, and the strongest within the limits bear "
        f"{most:.4g}. Raise design.max_outer_diameter_mm or max_springs."
    )
    if (stretches.static + stretches.ringing)[worst] > 3 * stretches.load.max():
        sentence += (
            f" Most of that accelerates the machine at {stretches.start[worst]:.4g} s: give "
            "scenario.speed_rpm a gentler ramp there."
        )
    return [sentence]


def unisolated(search: Search, ratios: Floats | None) -> list[str]:
    """For the strongest tones that are not isolated. `ratios` has a row for each, by operating point."""
    points, duty = search.points, search.duty
    if not len(search.catalogue):
        return []
    rigid = rigid_amplitudes(duty, points)
    missed = (rigid > _MINOR_SHARE * rigid.max()) & (points.steady | ~points.steady.any())
    if ratios is not None:
        missed &= ratios < BAND_EDGE
    weights = np.where(missed, rigid**2 * points.duration, 0.0)
    places = np.argsort(-weights.sum(axis=0))[:_MOST_SENTENCES].tolist()
    return [_obstacle(search, int(weights[:, x].argmax()), x) for x in places if weights[:, x].any()]


def _obstacle(search: Search, tone: int, place: int) -> str:
    duty, springs, limit = search.duty, search.catalogue, search.file.design.max_windup_rad
    point, order = search.points.take(slice(place, place + 1)), duty.scenario.excitations[tone].order
    frequency = point.low.item(tone)
    where = f"{frequency:.0f} rad/s ({frequency / math.tau:.1f} Hz)"
    name = (
        f"Order {order:g} at {point.speed.item() / RPM:.0f} rpm, {where},"
        if order
        else f"The tone at {where}"
    )
    # The stiffest coupling that isolates it, and has no slower tone in its band.
    edge, others = BAND_EDGE * 1.13, point.low[point.amplitude > 0]
    for other in np.sort(others[others < frequency])[::-1].tolist():
        frequency = other if other > frequency / edge**2 else frequency
    stiffness = duty.drivetrain.inertia * (frequency / edge) ** 2
    swing = torques(duty, point, np.array([stiffness])).swing.item()
    sudden = max(search.sheet.peak_torque, search.sudden_torque)
    torque = point.load.item() + swing + 2 * sudden
    needed = max((_LOAD_MARGIN * point.load.item() + swing) / RESERVE, torque)
    soft = duty.true_stiffness(springs.stiffness) <= stiffness
    most = (
        springs.strength[soft].max(initial=0.0) * np.cbrt(stiffness / duty.scenario.stiffness_factor)
    ).item()
    need = f"{name} is isolated only under {stiffness:.3g} N·m/rad"
    inertia = max(torque / stiffness / limit, (needed / most) ** 2 if most else 0.0)
    flywheel = _flywheels(duty.drivetrain, inertia)
    if torque / stiffness > limit:
        return (
            f"{need}, where {torque:.3g} N·m winds the springs up by {torque / stiffness:.2g} rad. "
            f"design.max_windup_rad binds, at {limit:g}: it would take {flywheel}."
        )
    if not most:
        return f"{need}, and no springs within the limits are that soft. Raise design.max_spring_length_mm."
    if most < needed:
        return (
            f"{need}, where the springs must bear {needed:.3g} N·m, and the strongest that fit bear "
            f"{most:.3g}. The room binds: raise {_ROOM}, or add {flywheel}."
        )
    return (
        f"{need}. Such springs would bear this load, but not the rest of the duty or the crossing of "
        "resonance on the way. More damping or a higher design.max_screw_speed_mm_s eases the crossing, and "
        "more room or inertia eases both."
    )


def _flywheels(drivetrain: Drivetrain, factor: float) -> str:
    """The least that raise Js·Jm/(Js+Jm) by `factor`: on the lighter side, until the two weigh the same."""
    wanted = factor * drivetrain.inertia
    (light, lighter), (heavy, heavier) = sorted(
        zip((drivetrain.motor_inertia, drivetrain.machine_inertia), SIDES, strict=True)
    )
    if 2 * wanted <= heavy:
        return f"a flywheel of {1 / (1 / wanted - 1 / heavy) - light:.2g} kg·m² on the {lighter}'s side"
    return (
        f"flywheels of {2 * wanted - light:.2g} kg·m² on the {lighter}'s side and {2 * wanted - heavy:.2g} "
        f"on the {heavier}'s"
    )
