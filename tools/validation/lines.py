"""Shaft lines from outside `mechanics`: two published ones, and random ones as openTorsion builds them."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import opentorsion
import tomlkit
from scipy.linalg import eigvalsh

from mechanics.arrays import Floats


class Published(NamedTuple):
    name: str
    inertias: tuple[float, ...]
    stiffnesses: tuple[float, ...]  # in units that suit the inertias'
    hertz: tuple[float, ...]


_POUND_MASS_IN_SLUGS, _MAINS_RAD_S = 1 / 32.174, 120 * math.pi
# Turbine-generators, from the IEEE's benchmark models for subsynchronous resonance, of 1977 and 1985.
PUBLISHED = (
    Published(
        "IEEE first benchmark",
        tuple(2 * h / _MAINS_RAD_S for h in (0.092897, 0.155589, 0.858670, 0.884215, 0.868495, 0.0342165)),
        (19.303, 34.929, 52.038, 70.858, 2.822),
        (15.71, 20.21, 25.55, 32.28, 47.46),
    ),
    Published(
        "IEEE second benchmark",
        tuple(inertia * _POUND_MASS_IN_SLUGS for inertia in (1383, 176_204, 310_729, 49_912)),
        (4.39e6, 97.97e6, 50.12e6),
        (24.65, 32.39, 51.10),
    ),
)


class Peer:
    """Each gear is a pair of wheels with no inertia, and each figure is at its part's own speed."""

    def __init__(self, discs: list[dict[str, Any]], shafts: list[dict[str, Any]], forced: int) -> None:
        """Both run from the motor's far end. `before` and `after` are the gears at a shaft's ends."""
        elements: list[opentorsion.Shaft] = []
        disks, gears, node = [opentorsion.Disk(0, discs[0]["inertia_kgm2"])], [], 0
        self._ends, nodes = [], [0]

        def mesh(ratio: float) -> int:
            if ratio == 1:
                return node
            gears.append(parent := opentorsion.Gear(node, 0, 1.0))
            gears.append(opentorsion.Gear(node + 1, 0, ratio, parent=parent))
            return node + 1

        for shaft, disc in zip(shafts, discs[1:], strict=True):
            node = mesh(shaft["before"])
            elements.append(opentorsion.Shaft(node, node + 1, k=shaft["k"], I=0, c=shaft["c"]))
            self._ends.append((node, shaft["k"]))
            node += 1
            node = mesh(shaft["after"])
            disks.append(opentorsion.Disk(node, disc["inertia_kgm2"]))
            nodes.append(node)
        self.assembly = opentorsion.Assembly(elements, disk_elements=disks, gear_elements=gears or None)
        # From the assembly's coordinates to the angle of every node.
        self._nodes = self.assembly.T(self.assembly.E()) if gears else np.eye(node + 1)
        self._force = self._nodes[nodes[forced]]

    def modes(self) -> Floats:
        return np.asarray(np.sqrt(eigvalsh(self.assembly.K, self.assembly.M)[1:]))

    def torques(self, frequency: float) -> Floats:
        """In each shaft's spring, for one N·m."""
        found = self.assembly.ss_response(self._force.astype(complex)[:, None], np.array([frequency]))[0]
        angles = self._nodes @ found[:, 0]
        return np.array([k * abs(angles[node] - angles[node + 1]) for node, k in self._ends])


class RandomLine:
    """Two to twelve inertias, with gears on both sides, a catalogue coupling and one N·m on any disc."""

    def __init__(self, seed: int, count: int | None = None) -> None:
        self._random = random = np.random.default_rng(seed)
        further = (count or int(random.integers(2, 13))) - 2
        self.coupling = int(random.integers(further + 1))  # its place among the shafts
        self.sides = {
            "motor": self._side("motor", self.coupling),
            "machine": self._side("machine", further - self.coupling),
        }
        motor, machine = (discs[0]["inertia_kgm2"] for discs in self.sides.values())
        self.stiffness, self.frequency = self._between(1e3, 3e4), self._between(60, 1500)
        self.damping = 0.1 * math.sqrt(self.stiffness * min(motor, machine))
        self.discs = [*self.sides["motor"][::-1], *self.sides["machine"]]
        self.forced = int(random.integers(len(self.discs)))

    @property
    def text(self) -> str:
        drivetrain: dict[str, Any] = {"damping_nms_rad": self.damping}
        for side, (first, *others) in self.sides.items():
            drivetrain |= {f"{side}_inertia_kgm2": first["inertia_kgm2"], f"{side}_side": others}
        tone = {"at": self.discs[self.forced]["name"], "amplitude_nm": 1, "frequency_rad_s": self.frequency}
        coupling = {"type": "linear", "stiffness_nm_rad": self.stiffness, "permissible_torque_nm": 1e4}
        return tomlkit.dumps(
            {"drivetrain": drivetrain, "coupling": coupling, "scenario": {"excitation": [tone]}}
        )

    @property
    def settles(self) -> float:
        """The time in which its slowest ringing falls to a millionth, s."""
        roots = np.linalg.eigvals(self.peer().assembly.state_space()[0])
        return math.log(1e6) / float(-roots.real[roots.imag > 1].max(initial=-100.0))

    def peer(self) -> Peer:
        def shaft(inner: dict[str, Any], outer: dict[str, Any]) -> dict[str, float]:
            near, far = inner["inertia_kgm2"] * outer["gear_ratio"] ** 2, outer["inertia_kgm2"]
            critical = 2 * math.sqrt(outer["stiffness_nm_rad"] * near * far / (near + far))
            return {
                "k": outer["stiffness_nm_rad"],
                "c": outer["damping_ratio"] * critical,
                "before": 1,
                "after": 1,
            }

        motor = [shaft(a, b) | {"after": 1 / b["gear_ratio"]} for a, b in pairwise(self.sides["motor"])]
        machine = [shaft(a, b) | {"before": b["gear_ratio"]} for a, b in pairwise(self.sides["machine"])]
        coupling = {"k": self.stiffness, "c": self.damping, "before": 1, "after": 1}
        return Peer(self.discs, [*motor[::-1], coupling, *machine], self.forced)

    def _side(self, side: str, further: int) -> list[dict[str, Any]]:
        discs: list[dict[str, Any]] = [{"name": side, "inertia_kgm2": self._between(0.01, 0.2)}]
        slower = 1.0
        for number in range(further):
            ratio = self._between(1 / 3, 3) if self._random.random() < 0.3 else 1.0
            slower *= ratio
            discs.append(
                {
                    "name": f"{side} {number}",
                    "gear_ratio": ratio,
                    "stiffness_nm_rad": self._between(5e3, 2e5) * slower**2,
                    "inertia_kgm2": self._between(0.01, 0.2) * slower**2,
                    "damping_ratio": self._between(0.03, 0.1),
                }
            )
        return discs

    def _between(self, low: float, high: float) -> float:
        return math.exp(self._random.uniform(math.log(low), math.log(high)))
