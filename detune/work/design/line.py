"""The whole shaft line in an analysis: its modes, and what each of its shafts carries."""

import numpy as np

from detune.stores.rigfile.table import RPM
from detune.work.design.duty import Duty, Stretches
from detune.work.design.judgement import Figures, Judgement
from mechanics.arrays import Floats

OVERLOADED = 1.5  # a shaft's dynamic torque over that with the stiffest coupling, from which it is named


def shaft_torques(duty: Duty, points: Stretches, stiffness: Floats) -> Floats:
    """By shaft, operating point and stiffness: the tones' amplitudes together, at each shaft's own speed."""
    drivetrain = duty.drivetrain
    total = np.zeros((len(drivetrain.turns), *np.broadcast_shapes((len(points), 1), stiffness.shape)))
    for tone, frequency, amplitude in zip(
        duty.scenario.excitations, points.frequency, points.amplitude, strict=True
    ):
        s = np.asarray(1j * np.maximum(frequency, 0.1)[:, None])
        each = drivetrain.shaft_torques(stiffness, s, tone.side, tone.depth, duty.scenario.drive_stiffness(s))
        total += amplitude[:, None] * np.abs(each)
    return np.asarray(total / np.reshape(drivetrain.turns, (-1, 1, 1)))


def shafts(judgement: Judgement) -> list[Figures]:
    """The worst of the duty's operating points. The coupling is one of the shafts."""
    point, points, duty = judgement.point, judgement.points, judgement.point.duty
    settings = {"as_set": duty.true_stiffness(np.array([point.stiffness]))}
    if point.adjustable:
        shortest = np.array([point.adjustable.min_length])
        settings["stiffest"] = duty.true_stiffness(point.adjustable.stiffness(shortest))
    if judgement.settled:
        settings["controller"] = judgement.settled.torques.stiffness
    worst = {
        name: shaft_torques(duty, points, k).max(axis=(1, 2), initial=0.0) for name, k in settings.items()
    }
    names, turns = duty.drivetrain.shaft_names, duty.drivetrain.turns
    return [
        {"name": name, "mean_torque_nm": abs(point.torque) / turns[number]}
        | {
            f"{key}_nm": worst[key].item(number) if key in worst else None
            for key in ("as_set", "stiffest", "controller")
        }
        for number, name in enumerate(names)
    ]


def overloads(found: list[Figures]) -> list[str]:
    """A softer coupling moves every mode, and can put one of another shaft on a tone."""
    return [
        f"{words} {shaft['name']} carries ±{shaft[key]:.3g} N·m, against ±{shaft['stiffest_nm']:.3g} with "
        "the stiffest coupling. The controller guards only its springs, so check that shaft."
        for shaft in found
        for key, words in (("as_set_nm", "As set,"), ("controller_nm", "Under the controller,"))
        if shaft["name"] != "the coupling"
        and (shaft[key] or 0) > OVERLOADED * (shaft["stiffest_nm"] or np.inf)
    ]


def critical_speeds(judgement: Judgement) -> list[Figures]:
    """At which an order meets any mode, within the duty's speeds."""
    point, (slowest, fastest) = judgement.point, judgement.point.duty.speed_range
    return [
        {"order": order, "mode": number, "speed_rpm": frequency / order / RPM}
        for order in point.orders
        for number, frequency in enumerate(point.modes, 1)
        if 0.9 * slowest <= frequency / order <= 1.1 * fastest
    ]
