"""The hardware of a random laboratory rig, uncalibrated. `[sensors]` holds true bounds."""

import math
from typing import Any

import numpy as np
import tomlkit

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from mechanics.drivetrain import Side
from sim.bench import Setup
from sim.encoder import LINE_SIGMAS, ordinary_orders
from tools.campaign.control.physics import Tone

ROUND_RPM = (600, 750, 900, 1000, 1200, 1500, 1500, 1800, 2400, 3000)
LINES = (1024, 1024, 2048, 2500, 3600, 5000)
WHOLE_ORDERS, HALF_ORDERS = (1, 1, 2, 2, 2, 3, 4, 4, 6, 8), (0.5, 1.5, 2.5, 3.5)


class RandomRig:
    """The hardware, as a rig file's tables. Each kind of case adds its duty."""

    def __init__(self, random: np.random.Generator, heaviest: float) -> None:
        self.random = random
        motor, machine = self.between(0.01, 0.08), self.between(0.06, heaviest)
        self.drivetrain: dict[str, Any] = {"motor_inertia_kgm2": motor, "machine_inertia_kgm2": machine}
        self.sensors: dict[str, Any] = {}
        self.control: dict[str, Any] = {}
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

    def tones(self, speed: float, motor_inertia: float | None = None) -> list[Tone]:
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
                share = (motor_inertia or self.drivetrain["motor_inertia_kgm2"]) / self.machine_inertia
                tone = Tone(frequency, min(carried * (1 + 1 / share), 25), "machine", order)
            tones.setdefault(frequency, tone)
        return list(tones.values())

    def carrying(self, torque: float, side: Side, order: float, speed: float) -> Tone:
        """A shaft order of which wholly rigid bodies would pass `torque`."""
        ratio = self.drivetrain["motor_inertia_kgm2"] / self.machine_inertia
        return Tone(order * speed, torque * (1 + (ratio if side == "motor" else 1 / ratio)), side, order)

    def split_load(self, load: float, rpm: float) -> float:
        """Sometimes gives part of the load at `rpm` to a fan, and returns the rest."""
        if not load or not self.chance(0.35):
            return load
        self.scenario |= {"fan_load_nm": load * self.random.uniform(0.3, 1), "fan_speed_rpm": rpm}
        return float(load - self.scenario["fan_load_nm"])

    def excite(self, tone: Tone, amplitude: list[list[float]]) -> None:
        pitch = {"order": tone.order} if tone.order else {"frequency_rad_s": tone.frequency}
        place: dict[str, str] = {"side": tone.side}
        if discs := self.scenario.get(f"{tone.side}_side"):  # each figure is then at its disc's own speed
            inner = discs[: len(discs) - tone.depth]
            slower, place = (
                math.prod(x["gear_ratio"] for x in inner),
                {"at": inner[-1]["name"] if inner else tone.side},
            )
            pitch = {"order": tone.order * slower} if tone.order else pitch
            amplitude = [[time, torque * slower] for time, torque in amplitude]
        self.scenario.setdefault("excitation", []).append({**place, "amplitude_nm": amplitude, **pitch})

    def text(self) -> str:
        tables = {name: getattr(self, name) for name in ("drivetrain", "sensors", "control", "scenario")}
        return tomlkit.dumps(_rounded(tables))

    def setup(self) -> Setup:
        return simulated_world(parse_rig(self.text(), "a drawn rig"))


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, list):
        return [*map(_rounded, value)]
    return float(f"{value:.5g}") if isinstance(value, float) else value
