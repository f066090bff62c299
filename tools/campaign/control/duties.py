"""What the random rigs are made to do. Each function fills in one kind's scenario, and returns its spells.

No rig is overstressed where it starts, at its nominal speed; a motor's slip can still carry a tone onto the
peak. A working day states its sudden torques, since no controller could act on them in time.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from detune.stores.rigfile.table import MM, RPM
from mechanics.drivetrain import SIDES
from tools.campaign.control.physics import Duty, Tone, true_stiffness
from tools.campaign.control.rigs import RandomRig

# A faint tone takes 8 s to find, the screw's whole travel 11 s, and measuring the stiffness there 8 s more.
STEADY_S = SPELL_S = 30.0
STANDING_S = 2.0  # at each end of a working day
FADE_IN_S = 0.3  # of a steady rig's excitations
STRENGTH = 1.2  # the default springs' permissible torque times their length, N·m²
START_SHARE, QUIET_SHARE = 0.75, 0.5  # of the allowable stress: the most at the start, and on a quiet rig
# A working day's acceleration torque, N·m, and its load's slope, N·m/s, which the screw outruns anywhere.
MOST_ACCELERATING, MOST_LOAD_SLOPE = 4.0, 1.0

Spells = tuple[tuple[float, float], ...]  # when the speed and the load are steady, s; none on a quiet rig
Course = list[tuple[float, float]]  # times, and shares of a tone's full amplitude


def steady(
    rig: RandomRig,
    tones_at: Callable[[float], list[Tone]] | None = None,
    on_resonance: float = 0.75,
    course: Callable[[], Course] = lambda: [(0, 0), (FADE_IN_S, 1)],
) -> Spells:
    """The share `on_resonance` start with their first tone in the band, and the rest start stiff."""
    rpm = rig.rpm()
    tones = (tones_at or rig.tones)(rpm * RPM)
    setup = rig.setup()
    lengths = Duty.over_the_range(setup, (), 0.0).lengths
    ratios = tones[0].frequency / setup.drivetrain.natural_frequency(true_stiffness(setup, lengths))
    near = lengths.item(np.abs(np.log(ratios / rig.between(0.75, 1.35))).argmin())
    start = near if rig.chance(on_resonance) else lengths.item(0)
    load = 0.0 if rig.chance(0.2) else rig.random.uniform(0, 0.6) * min(STRENGTH / near, 40)
    load *= min(rig.scenario["stiffness_factor"], 1)  # the device limits the twist by the formula
    calm, shaken = (
        Duty(setup, tuple(some), load, np.array([start])).staying().item() for some in ([], tones)
    )
    scale = min(1.0, max(START_SHARE - calm, 0.05) / (shaken - calm))
    rig.scenario |= {"duration_s": STEADY_S, "start_length_mm": start / MM, "speed_rpm": rpm}
    rig.scenario["load_nm"] = rig.split_load(load, rpm)
    for tone in tones:
        rig.excite(tone, [[time, share * scale * tone.amplitude] for time, share in course()])
    return ((0.0, STEADY_S),)


def ideal(rig: RandomRig) -> Spells:
    """Two free inertias, stated rightly, with fixed tones and encoders that err only once a turn."""
    noise, eccentricity = (2e-6, 5e-5) if rig.chance(0.5) else (3e-5, 1e-4)
    rig.sensors = {"encoder_noise_rad": noise, "encoder_eccentricity_rad": eccentricity}
    rig.sensors["encoder_error_rad"] = 0.0
    rig.scenario = {"stiffness_factor": 1.0}
    rig.machine_inertia = rig.drivetrain["machine_inertia_kgm2"] = rig.between(0.1, 20)

    def tones(speed: float) -> list[Tone]:
        sides = ["motor" if rig.chance(0.5) else "machine" for _ in range(int(rig.pick((1, 2, 3))))]
        return [
            Tone(rig.between(30, 3000), rig.between(0.05, 1), "motor", 0)
            if side == "motor"
            else Tone(rig.between(30, 3000), rig.between(0.5, 5), "machine", 0)
            for side in sides
        ]

    return steady(rig, tones)


def wrong_factor(rig: RandomRig) -> Spells:
    rig.scenario["stiffness_factor"] = rig.between(0.5, 4)
    return steady(rig)


def hidden_order(rig: RandomRig) -> Spells:
    """A low order that calls for soft springs, and a strong high one on the way, which stiff springs hide."""

    def tones(speed: float) -> list[Tone]:
        low = rig.carrying(rig.between(0.5, 2), "machine", rig.pick((1, 2, 2, 3)), speed)
        high = rig.carrying(rig.between(2, 8), "motor", rig.pick((6, 8, 9, 10, 12, 12, 16, 18)), speed)
        return [low._replace(amplitude=min(low.amplitude, 25)), high]

    return steady(rig, tones, on_resonance=0.0)


def half_orders(rig: RandomRig) -> Spells:
    """An engine: a firing order, its double, and every half order up to the sixth."""

    def tones(speed: float) -> list[Tone]:
        firing, torque, engine = rig.pick((1.5, 2, 2.5, 3)), rig.between(0.5, 3), rig.chance(0.5)
        shares = {n / 2: rig.between(0.03, 0.15) for n in range(1, 13)} | {2 * firing: 0.3, firing: 1.0}
        return [
            rig.carrying(torque * share, "motor" if engine else "machine", order, speed)
            for order, share in sorted(shares.items(), key=lambda item: -item[1])
        ]

    return steady(rig, tones, on_resonance=0.4)


def near_mode(rig: RandomRig) -> Spells:
    """With a rigid coupling, the machine would have a mode within 30 % of the first tone."""

    def tones(speed: float) -> list[Tone]:
        found, share = rig.tones(speed), rig.random.uniform(0.2, 0.9)
        far = share * rig.machine_inertia
        near = rig.machine_inertia - far + rig.drivetrain["motor_inertia_kgm2"]
        frequency = found[0].frequency * rig.between(0.77, 1.3)
        rig.scenario["third_inertia_share"] = share
        rig.scenario["third_shaft_stiffness_nm_rad"] = frequency**2 * far * near / (far + near)
        rig.scenario["third_shaft_damping_ratio"] = rig.between(0.01, 0.04)
        return found

    return steady(rig, tones, on_resonance=0.4)


def shaft_line(rig: RandomRig, stated: bool = True) -> Spells:
    """Up to twelve inertias, with gears. Each figure is stated within 15 %, or else each side is lumped."""
    for key in "third_inertia_share", "third_shaft_stiffness_nm_rad":
        rig.scenario.pop(key, None)
    further = int(rig.random.integers(0, 11))
    near = int(rig.random.binomial(further, 0.25))
    counts = dict(zip(SIDES, (near, further - near), strict=True))
    rig.machine_inertia = rig.drivetrain["machine_inertia_kgm2"]
    wholes = {side: rig.drivetrain[f"{side}_inertia_kgm2"] for side in SIDES}
    for side, count in counts.items():
        shares = np.array([rig.between(1, 10) for _ in range(count + 1)])
        inertias, turns, discs = (wholes[side] * shares / shares.sum()).tolist(), 1.0, []
        for number, (before, inertia) in enumerate(pairwise(inertias), 1):
            ratio = rig.pick((2, 2.5, 3, 4)) if side == "machine" and turns > 0.2 and rig.chance(0.25) else 1
            turns /= ratio
            stiffness = rig.between(600, 6000) ** 2 * before * inertia / (before + inertia)
            figures = {"stiffness_nm_rad": stiffness / turns**2, "inertia_kgm2": inertia / turns**2}
            discs.append({"name": f"{side} {number}", "gear_ratio": ratio, **figures})
        rig.scenario[f"{side}_side"] = [disc | {"damping_ratio": rig.between(0.01, 0.04)} for disc in discs]
        rig.drivetrain[f"{side}_inertia_kgm2"] = inertias[0]
        if stated:
            keys = "stiffness_nm_rad", "inertia_kgm2"
            rig.drivetrain[f"{side}_side"] = [
                x | {k: x[k] * rig.random.uniform(0.85, 1.15) for k in keys} for x in discs
            ]
    own = {side: rig.drivetrain[f"{side}_inertia_kgm2"] for side in SIDES}
    for side in SIDES:
        given = (own[side] if stated else wholes[side]) * rig.random.uniform(0.85, 1.15)
        rig.drivetrain[f"{side}_inertia_kgm2"] = given
        rig.scenario[f"{side}_inertia_factor"] = own[side] / given
        for disc in rig.scenario[f"{side}_side"]:  # the factor scales the whole side
            disc["inertia_kgm2"] *= given / own[side]

    def tones(speed: float) -> list[Tone]:
        found = rig.tones(speed, wholes["motor"])
        return [
            x._replace(depth=int(rig.random.integers(counts[x.side] + 1)) * rig.chance(0.5)) for x in found
        ]

    return steady(rig, tones)


def both_sides(rig: RandomRig) -> Spells:
    """The first tone acts on the motor and on the machine at once."""

    def tones(speed: float) -> list[Tone]:
        first, *others = rig.tones(speed)
        ratio = rig.machine_inertia / rig.drivetrain["motor_inertia_kgm2"]
        if first.side == "motor":
            twin = first._replace(side="machine", amplitude=first.amplitude * ratio * rig.between(0.1, 0.7))
        else:
            twin = first._replace(side="motor", amplitude=first.amplitude / ratio * rig.between(0.1, 0.7))
        return [first, twin._replace(amplitude=min(twin.amplitude, 25)), *others]

    return steady(rig, tones)


def declared(rig: RandomRig) -> Spells:
    """`control.orders` names the true orders, and in half of the rigs one that is not there."""

    def tones(speed: float) -> list[Tone]:
        found = rig.tones(speed)
        orders = {tone.order for tone in found if tone.order}
        rig.control["orders"] = sorted(orders | ({rig.pick((1, 2, 3, 4.5, 6))} if rig.chance(0.5) else set()))
        return found

    return steady(rig, tones)


def changing(rig: RandomRig) -> Spells:
    """Each tone grows, or starts late, or stops and returns, within the first 15 s of 40."""

    def course() -> Course:
        early, late, way = rig.random.uniform(2, 7), rig.random.uniform(9, 15), rig.pick((0, 1, 2))
        if way == 0:
            return [(0, 0), (FADE_IN_S, share := rig.between(0.1, 0.5)), (early, share), (late, 1)]
        begun: Course = [(0, 0), (FADE_IN_S, 1), (early, 1), (early + FADE_IN_S, 0)] if way == 1 else []
        return [*begun, (late, 0), (late + rig.between(FADE_IN_S, 2), 1)]

    steady(rig, course=course)
    rig.scenario["duration_s"] = 40.0
    return ((15.0, 40.0),)


def unstated(rig: RandomRig) -> Spells:
    """The rig file omits the encoders' error, and half omit their eccentricity too. A quarter are quiet."""
    del rig.sensors["encoder_error_rad"]
    if rig.chance(0.5):
        del rig.sensors["encoder_eccentricity_rad"]
    return quiet(rig) if rig.chance(0.25) else steady(rig)


def quiet(rig: RandomRig, only_steps: bool = False) -> Spells:
    """No excitation. Half change their speed, and half have steps in their load, or all have `only_steps`."""
    start, rpm = 5 * MM if rig.chance(0.3) else rig.between(7, 80) * MM, rig.rpm()
    calm = Duty(rig.setup(), (), 0.0, np.array([start])).staying().item()
    room = min(max(QUIET_SHARE - calm, 0.0) * STRENGTH / start, 40)  # N·m; what is sudden counts twice
    rig.scenario |= {"duration_s": STEADY_S, "start_length_mm": start / MM, "speed_rpm": rpm}
    if rig.chance(0.5) and not only_steps:
        begin, length = rig.random.uniform(3, 12), rig.random.uniform(4, 12)
        most = room / 6 / rig.machine_inertia * length / RPM
        other = rpm + min(max(rig.rpm() - rpm, -most), most)
        rig.scenario["speed_rpm"], rpm = [[begin, rpm], [begin + length, other]], max(rpm, other)
    level = base = rig.split_load(rig.random.uniform(0, room / 3), rpm)
    points = [[0.0, level]]
    for time in np.sort(rig.random.uniform(2, STEADY_S - 4, 4 * (rig.chance(0.5) or only_steps))).tolist():
        points += [[time, level], [time, level := base + rig.random.uniform(0, room / 6)]]
    rig.scenario["load_nm"] = points
    return ()


def day(rig: RandomRig) -> Spells:
    """From rest at the stiff end, through three or four spells, to rest."""
    speeds = [rig.rpm() for _ in range(int(rig.pick((3, 3, 4))))]
    top, full = max(speeds), rig.between(2, 12)
    rest = rig.split_load(full, top)
    levels = [(rpm, rest * rig.random.uniform(0.2, 1)) for rpm in speeds]
    points, spells, sudden = [(STANDING_S, 0.0, 0.0)], [], 0.0
    for rpm, load in [*levels, (0.0, 0.0)]:
        time, rpm_before, load_before = points[-1]
        impulse = rig.machine_inertia * abs(rpm - rpm_before) * RPM
        # A fan's torque changes fastest at the higher speed.
        fan = 2 * (full - rest) * max(rpm, rpm_before) * abs(rpm - rpm_before) / top**2
        ramp = max(4.0, impulse / MOST_ACCELERATING, (abs(load - load_before) + fan) / MOST_LOAD_SLOPE)
        time, sudden = round(time + ramp, 1), max(sudden, impulse / ramp)
        points.append((time, rpm, load))
        if rpm:
            spells.append((time, time + SPELL_S))
            points.append((time + SPELL_S, rpm, load))
    rig.drivetrain["peak_torque_nm"] = sudden
    rig.scenario |= {
        "duration_s": points[-1][0] + STANDING_S,
        "speed_rpm": [[time, rpm] for time, rpm, _ in points],
        "load_nm": [[time, load] for time, _, load in points],
    }
    for tone in rig.tones(top * RPM):
        power = rig.pick((0, 1, 2))  # of the speed, that its strength goes with
        rig.excite(tone, [[time, rpm and tone.amplitude * (rpm / top) ** power] for time, rpm, _ in points])
    return tuple(spells)


def any_duty(rig: RandomRig) -> Spells:
    return (steady, steady, hidden_order, hidden_order, wrong_factor, day)[int(rig.random.integers(6))](rig)


def as_it_was(rig: RandomRig) -> None:
    """The same rig file, but another machine, or this one before it changed. As a rule it was the gentler."""
    scenario, change = rig.scenario, rig.pick((0, 1, 2, 3))
    if change in (0, 1):
        for tone in scenario["excitation"]:
            weaker = rig.between(0.03, 0.7)
            tone["amplitude_nm"] = [[time, weaker * torque] for time, torque in tone["amplitude_nm"]]
    if change in (0, 2):
        scenario["stiffness_factor"] = max(scenario["stiffness_factor"] * rig.between(0.25, 1.3), 0.5)
    if change in (0, 3):
        scenario["machine_inertia_factor"] *= rig.between(0.4, 2.5)
        scenario["motor_inertia_factor"] *= rig.between(0.7, 1.4)
    if change == 0 and rig.chance(0.5):
        scenario["encoder_seed"] += 1
