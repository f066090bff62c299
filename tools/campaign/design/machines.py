"""Random machines, each with a duty, and with a coupling that was only roughly sized for it."""

import math
from typing import Any, NamedTuple

import numpy as np
import tomlkit

from detune.stores.rigfile.table import RPM

SPELL_S = 12.0
_FAMILIES = ((1,), (2,), (3,), (4,), (6,), (1, 2), (2, 4), (3, 6), (1, 2, 3), (0.5, 1), (1.5, 3), (1, 5))


class Machine(NamedTuple):
    text: str  # of the rig file
    spells: tuple[tuple[float, float], ...]  # when its speed and its load are steady, s


def draw(number: int) -> Machine:
    random = np.random.default_rng([7, number])

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")

    motor = between(0.005, 0.3)
    machine, full = motor * between(0.5, 12), motor * between(100, 1200)
    inertia = motor * machine / (motor + machine)
    scenario: dict[str, Any] = {"title": f"machine {number}"}
    if (drive := random.random()) < 0.3:
        scenario |= {"drive": "mains", "mains_slope_nms_rad": 7 * (motor / 0.02) ** 0.7}
    elif drive < 0.65:
        scenario |= {"drive": "governor", "governor_bandwidth_rad_s": between(3, 15)}
    if random.random() < 0.6:
        scenario["random_torque_nm"] = full * between(0.002, 0.02)
    if random.random() < 0.2:
        share = random.uniform(0.2, 0.6)
        shaft = machine * share * (1 - share) * between(2500, 5000) ** 2
        scenario |= {"third_inertia_share": share, "third_shaft_stiffness_nm_rad": shaft}
    if random.random() < 0.3:
        scenario |= {"stiffness_factor": between(0.85, 1.2), "machine_inertia_factor": between(0.9, 1.1)}

    top, steady = between(700, 3000), random.random() < 0.25
    if random.random() < 0.3:
        scenario |= {"fan_load_nm": 0.7 * full, "fan_speed_rpm": top}
        full *= 0.3
    # Rows of the time, the speed, the load and the tones' share of their full strength.
    rows, spells = [(0.0, top, full, 1.0), (SPELL_S, top, full, 1.0)], [(0.0, SPELL_S)]
    if not steady:
        rows, spells, power = [(0.0, 0.0, 0.0, 0.0)], [], random.choice([0, 0, 1, 2])
        levels = [(top, full), (top * between(0.2, 0.8), full * random.uniform(0.1, 1))]
        for rpm, load in [*levels[:: random.choice([-1, 1])], (0.0, 0.0)]:
            ramp = min(max(machine * abs(rpm - rows[-1][1]) * RPM / (0.5 * full), 4.0), 8.0)
            time, share = round(rows[-1][0] + ramp, 1), (rpm / top) ** int(power) if rpm else 0.0
            rows.append((time, rpm, load, share))
            if rpm:
                rows.append((time + SPELL_S, rpm, load, share))
                spells.append((time, time + SPELL_S))
    scenario["duration_s"] = rows[-1][0]
    scenario |= {"speed_rpm": [[t, rpm] for t, rpm, _, _ in rows], "load_nm": [[t, x] for t, _, x, _ in rows]}

    side, strength = "motor" if random.random() < 0.3 else "machine", full * between(0.05, 0.8)
    pitches: list[dict[str, float]] = [{"order": x} for x in _FAMILIES[random.integers(len(_FAMILIES))]]
    if random.random() < 0.15:
        pitches.append({"frequency_rad_s": between(80, 900)})
    scenario["excitation"] = []
    for place, pitch in enumerate(pitches):
        size = strength * (between(0.2, 1) if place else 1) * (0.3 if side == "motor" else 1)
        amplitude = [[time, size * share] for time, _, _, share in rows]
        scenario["excitation"].append({"side": side, "amplitude_nm": amplitude, **pitch})

    size = (motor / 0.03) ** (1 / 3)
    coupling = {
        "springs": int(random.choice([4, 6, 8, 12])),
        "spring_width_mm": round(between(15, 35), 1),
        "spring_thickness_mm": round(size * between(1, 2.5), 1),
    }
    # A damping ratio of 1 to 5 % at 300 rad/s.
    drivetrain = {"motor_inertia_kgm2": motor, "machine_inertia_kgm2": machine}
    drivetrain["damping_nms_rad"] = 2 * between(0.01, 0.05) * 300 * inertia
    text = tomlkit.dumps({"drivetrain": drivetrain, "coupling": coupling, "scenario": scenario})
    return Machine(text, tuple(spells))
