"""Random laboratory rigs, uncalibrated: steady ones, quiet ones and working days.

`[sensors]` holds true bounds, as a data sheet would. No rig is overstressed where it starts, at its nominal
speed; a motor's slip can still carry a tone onto the peak. A working day's sudden torques are stated in
`peak_torque_nm`, since no controller could act on them in time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import tomlkit

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.table import MM, RPM
from detune.stores.rigfile.world import simulated_world
from sim.bench import Setup
from sim.encoder import LINE_SIGMAS, ordinary_orders
from tools.campaign.physics import Duty, Tone, true_stiffness

STEADY_S = 30.0
# A faint tone takes 8 s to find, the screw's whole travel 11 s, and measuring the stiffness there 8 s more.
SPELL_S = STEADY_S
STANDING_S = 2.0  # at each end of a working day
FADE_IN_S = 0.3  # of a steady rig's excitations
ROUND_RPM = (600, 750, 900, 1000, 1200, 1500, 1500, 1800, 2400, 3000)
LINES = (1024, 1024, 2048, 2500, 3600, 5000)
WHOLE_ORDERS, HALF_ORDERS = (1, 1, 2, 2, 2, 3, 4, 4, 6, 8), (0.5, 1.5, 2.5, 3.5)
STRENGTH = 1.2  # the default springs' permissible torque times their length, N·m²
START_SHARE, QUIET_SHARE = 0.75, 0.5  # of the allowable stress: the most at the start, and on a quiet rig
# A working day's acceleration torque, N·m, and its load's slope, N·m/s, which the screw outruns anywhere.
MOST_ACCELERATING, MOST_LOAD_SLOPE = 4.0, 1.0

Spells = tuple[tuple[float, float], ...]  # when the speed and the load are steady, s; none on a quiet rig


@dataclass(frozen=True)
class Case:
    text: str  # of the rig file
    spells: Spells


def draw(kind: str, number: int) -> Case:
    duties: dict[str, Callable[[_Rig], Spells]] = {
        "steady": _steady,
        "quiet": _quiet,
        "day": _day,
        "hours": partial(_quiet, only_steps=True),
    }
    rig = _Rig(
        np.random.default_rng([list(duties).index(kind), number]), heaviest=0.3 if kind == "day" else 3
    )
    spells = duties[kind](rig)
    rig.scenario["title"] = f"{kind} {number}"
    return Case(rig.text(), spells)


class _Rig:
    """The hardware, as a rig file's tables. Each kind of case adds its duty."""

    def __init__(self, random: np.random.Generator, heaviest: float) -> None:
        self.random = random
        motor, machine = self.between(0.01, 0.08), self.between(0.06, heaviest)
        self.drivetrain: dict[str, Any] = {"motor_inertia_kgm2": motor, "machine_inertia_kgm2": machine}
        self.sensors: dict[str, Any] = {}
        self.scenario: dict[str, Any] = {
            "motor_inertia_factor": 1 / random.uniform(0.85, 1.15),
            "machine_inertia_factor": 1 / random.uniform(0.85, 1.15),
            "stiffness_factor": self.between(0.8, 1.25),
        }
        self.machine_inertia = machine * self.scenario["machine_inertia_factor"]
        # A damping ratio of 0.5 to 5 % at 400 rad/s.
        self.drivetrain["damping_nms_rad"] = 2 * self.between(0.005, 0.05) * 400 / (1 / motor + 1 / machine)
        if self.chance(0.3):
            self.scenario["root_compliance_rad_nm"] = self.between(5e-7, 5e-6)
        if self.chance(0.5):  # a rotor of 0.02 kg·m² goes with 5.5 kW
            slope = 7 * (motor / 0.02) ** 0.7 * self.between(0.7, 1.4)
            self.scenario |= {"drive": "mains", "mains_slope_nms_rad": slope}
            self.scenario["drive_lag_s"] = self.between(0.01, 0.03)
        else:  # the gain is kept to what the motor's own inertia allows
            bandwidth = min(self.between(3, 30), 150 * motor / (motor + machine))
            self.scenario |= {"drive": "governor", "governor_bandwidth_rad_s": bandwidth}
            self.scenario["drive_lag_s"] = self.between(0.002, 0.01)
        if self.chance(0.25):
            share, frequency = random.uniform(0.2, 0.7), self.between(1200, 5000)
            self.scenario["third_inertia_share"] = share
            self.scenario["third_shaft_stiffness_nm_rad"] = machine * share * (1 - share) * frequency**2
        if self.chance(0.75):
            self.scenario["random_torque_nm"] = self.between(0.02, 0.3)
            self.scenario["random_torque_bandwidth_rad_s"] = self.between(100, 2000)
            self.scenario["random_torque_side"] = "motor" if self.chance(0.25) else "machine"
        self._fit_encoders()

    def _fit_encoders(self) -> None:
        lines, line_error = self.pick(LINES), self.between(3e-6, 20e-6)
        sizes = [self.between(100e-6, 500e-6) for _ in range(2)]
        for side, size in zip(("motor", "machine"), sizes, strict=True):
            self.scenario[f"{side}_encoder_orders_rad"] = [size, *ordinary_orders(size)[1:]]
        self.scenario |= {
            "encoder_line_error_rad": line_error,
            "encoder_seed": int(self.random.integers(10**6)),
        }
        margin = self.random.uniform(1.01, 1.3)
        self.sensors |= {
            "encoder_noise_rad": self.between(1e-6, 1e-5),
            "encoder_eccentricity_rad": margin * max(sizes),
            "encoder_error_rad": margin * (sum(ordinary_orders(max(sizes))) + LINE_SIGMAS * line_error),
            "encoder_lines": lines,
        }
        if self.chance(0.2):
            self.sensors["encoder_counts_per_rev"] = 4 * lines
        if self.chance(0.3):
            self.sensors["tachometer"] = False

    def between(self, low: float, high: float) -> float:
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def pick(self, choices: tuple[float, ...]) -> float:
        return choices[int(self.random.integers(len(choices)))]

    def rpm(self) -> float:
        return self.pick(ROUND_RPM) if self.chance(0.4) else round(self.between(400, 3000), 1)

    def tones(self, speed: float) -> list[Tone]:
        """One to three, of which the first is the strongest as a rule. `speed` is in rad/s."""
        tones: dict[float, Tone] = {}
        for number in range(int(self.pick((1, 1, 1, 2, 2, 3)))):
            kind = self.random.random()
            order = self.pick(WHOLE_ORDERS if kind < 0.5 else HALF_ORDERS)
            if kind > 0.65:  # a gear's ratio, or no order at all
                order = round(self.between(1.1, 7), 3) if kind < 0.8 else 0
            frequency = order * speed or self.between(60, 1500)
            carried = self.between(0.2, 3) / (3 if number else 1)  # by a rigid coupling, N·m
            if self.chance(0.3):
                tone = Tone(frequency, carried, "motor", order)
            else:
                share = self.drivetrain["motor_inertia_kgm2"] / self.machine_inertia
                tone = Tone(frequency, min(carried * (1 + 1 / share), 25), "machine", order)
            tones.setdefault(frequency, tone)
        return list(tones.values())

    def split_load(self, load: float, rpm: float) -> float:
        """Sometimes gives part of the load at `rpm` to a fan, and returns the rest."""
        if not load or not self.chance(0.35):
            return load
        self.scenario |= {"fan_load_nm": load * self.random.uniform(0.3, 1), "fan_speed_rpm": rpm}
        return float(load - self.scenario["fan_load_nm"])

    def excite(self, tone: Tone, amplitude: list[list[float]]) -> None:
        pitch = {"order": tone.order} if tone.order else {"frequency_rad_s": tone.frequency}
        self.scenario.setdefault("excitation", []).append(
            {"side": tone.side, "amplitude_nm": amplitude, **pitch}
        )

    def text(self) -> str:
        tables = {"drivetrain": self.drivetrain, "sensors": self.sensors, "scenario": self.scenario}
        return tomlkit.dumps(_rounded(tables))

    def setup(self) -> Setup:
        return simulated_world(parse_rig(self.text(), "a drawn rig"))


def _steady(rig: _Rig) -> Spells:
    """Three in four start with their first tone in the band, if the range allows. The rest start stiff."""
    rpm, setup = rig.rpm(), rig.setup()
    tones = rig.tones(rpm * RPM)
    lengths = Duty.over_the_range(setup, (), 0.0).lengths
    ratios = tones[0].frequency / setup.natural_frequency(true_stiffness(setup, lengths))
    near = lengths.item(np.abs(np.log(ratios / rig.between(0.75, 1.35))).argmin())
    start = near if rig.chance(0.75) else lengths.item(0)
    load = 0.0 if rig.chance(0.2) else rig.random.uniform(0, 0.6) * min(STRENGTH / near, 40)
    calm, shaken = (
        Duty(setup, tuple(some), load, np.array([start])).staying().item() for some in ([], tones)
    )
    scale = min(1.0, max(START_SHARE - calm, 0.05) / (shaken - calm))
    rig.scenario |= {"duration_s": STEADY_S, "start_length_mm": start / MM, "speed_rpm": rpm}
    rig.scenario["load_nm"] = rig.split_load(load, rpm)
    for tone in tones:
        rig.excite(tone, [[0, 0], [FADE_IN_S, scale * tone.amplitude]])
    return ((0.0, STEADY_S),)


def _quiet(rig: _Rig, only_steps: bool = False) -> Spells:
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


def _day(rig: _Rig) -> Spells:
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


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, list):
        return [*map(_rounded, value)]
    return float(f"{value:.5g}") if isinstance(value, float) else value
