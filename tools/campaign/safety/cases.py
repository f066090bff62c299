"""The cases, and by closed forms alone what can be expected of each. All are on the default rig."""

import math
import random
from dataclasses import dataclass
from typing import Literal

# The default rig, from the beam formulas: k·L³ in N·m·mm³/rad, permissible torque times L in N·m·mm.
BEAM, STRENGTH = 35_437_500.0, 1200.0
INERTIA = 0.03 * 10 / 10.03
SHORTEST_MM, ALLOWABLE_PA = 5.0, 800e6
# The screw's 10 mm/s, less what friction takes under the heaviest load here.
SPEED_MM_S = 9.0
# A ramp can be outrun if a screw that starts this long after it keeps the springs under this share.
REACTION_S, RESERVE = 0.5, 0.9
# What crossing resonance adds to the load: a gain of up to 50 on the tone's 0.01 N·m through the coupling.
CROSSING_NM = 0.5
# Each encoder's eccentricity, and its error at all higher orders, rad. The ordinary add up to the 580 µrad
# of the HEDS-9040's data sheet.
ENCODERS = {"ideal": (5e-5, 0.0), "ordinary": (4e-4, 1.8e-4)}
NOISE_RAD = 2e-6
GRACE_S = 1.0


@dataclass(frozen=True)
class Case:
    number: int
    encoders: str
    length: float  # at which the tone lies at r = 2, mm
    on_resonance: bool  # whether it starts there, and not at `length`
    rpm: float
    base: float  # N·m
    top: float
    rises: float  # s
    rate: float  # N·m/s; infinite for a step
    mishap: Literal["none", "cut", "kill"]
    lost: float  # when the host goes, s
    away: float  # and for how long

    @property
    def risen(self) -> float:
        return self.rises + (self.top - self.base) / self.rate

    @property
    def duration(self) -> float:
        return max(self.risen + 3, self.lost + self.away + 1 if self.mishap != "none" else 0)

    @property
    def text(self) -> str:
        eccentricity, error = ENCODERS[self.encoders]
        lines = f"encoder_error_rad = {error}\n" + "encoder_lines = 1024\n" * bool(error)
        start = self.length / 2 ** (2 / 3) if self.on_resonance else self.length  # r goes as L^1.5
        return (
            f"[sensors]\nencoder_eccentricity_rad = {eccentricity}\n{lines}"
            f"[scenario]\nduration_s = {self.duration}\nstart_length_mm = {start}\nspeed_rpm = {self.rpm}\n"
            f"load_nm = [[{self.rises}, {self.base}], [{self.risen}, {self.top}]]\n"
            f"encoder_seed = {self.number}\n[[scenario.excitation]]\n"
            f"frequency_rad_s = {2 * math.sqrt(BEAM / self.length**3 / INERTIA)}\n"
        )

    @property
    def excused_below(self) -> float:
        """The length in mm under which twice the encoders' error exceeds 4 % of the permissible twist."""
        error = 2 * sum(ENCODERS[self.encoders]) + 5 * math.sqrt(2) * NOISE_RAD
        return math.sqrt(2 * error / 0.04 * BEAM / STRENGTH)

    def can_be_outrun(self, length: float) -> bool:
        """From `length` mm. Torque times length is a parabola in time, highest at its vertex or at an end."""
        if math.isinf(self.rate):
            return False
        start = min(self.base + self.rate * REACTION_S, self.top) + CROSSING_NM
        last = max(self.risen - self.rises - REACTION_S, 0.0)
        time = min(max((length / SPEED_MM_S - start / self.rate) / 2, 0.0), last)
        worst = (start + self.rate * time) * (length - SPEED_MM_S * time)
        return max(worst, (self.top + CROSSING_NM) * SHORTEST_MM) <= RESERVE * STRENGTH


def draw(number: int) -> Case:
    rng = random.Random(number)
    length = rng.uniform(22, 70)
    permissible = STRENGTH / length
    base, top = rng.uniform(0, 0.5) * permissible, rng.uniform(0.8, 2.2) * permissible
    rate = math.inf if rng.random() < 0.2 else math.exp(rng.uniform(math.log(1), math.log(20)))
    rises = rng.uniform(5, 8)
    # A third of the hosts are lost early, when a rig that starts on resonance is on its way out.
    lost = rng.uniform(0.3, 3) if rng.random() < 1 / 3 else rng.uniform(3, rises + (top - base) / rate + 1)
    return Case(
        number,
        rng.choice(list(ENCODERS)),
        length,
        rng.random() < 0.4,
        rng.uniform(600, 3000),
        base,
        top,
        rises,
        rate,
        rng.choice(["none", "none", "cut", "kill"]),
        lost,
        rng.uniform(0.2, 6),
    )
