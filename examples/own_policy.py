"""A policy of your own, beside detune's and the paper's: `python own_policy.py [RIG_FILE]`.

This one is extremum seeking, by perturbing and observing. It has no model. Whatever it asks for passes
through the safety envelope, so it cannot overstress the springs any sooner than ours.
"""

import math
import sys
from dataclasses import dataclass

import detune


@dataclass
class ExtremumSeeking:
    """Steps the length on while the vibration falls, and turns round when it rises."""

    step: float = 0.1  # of the length's logarithm
    dwell_s: float = 1.0
    _due_s: float = 1.0
    _last_nm: float = math.inf
    _target_m: float | None = None

    def __call__(self, estimate: detune.LiveEstimate, length_m: float) -> float:
        if estimate.time_s >= self._due_s:
            if estimate.dynamic_torque_nm > self._last_nm:
                self.step = -self.step
            self._due_s, self._last_nm = estimate.time_s + self.dwell_s, estimate.dynamic_torque_nm
            self._target_m = length_m * math.exp(self.step)
        return self._target_m or length_m


def compare(rig_file: str = "laboratory") -> dict[str, detune.SimulationResult]:
    return {
        "extremum seeking": detune.simulate(rig_file, policy=ExtremumSeeking()),
        "paper": detune.simulate(rig_file, policy="paper"),
        "adaptive": detune.simulate(rig_file),
    }


if __name__ == "__main__":
    print(f"{'policy':18}{'in the band, s':>16}{'last second, Nm':>17}{'travel, mm':>12}{'moves':>7}")
    for name, result in compare(*sys.argv[1:]).items():
        truth = result.truth
        figures = f"{truth.time_in_band_s:16.1f}{truth.vibration_after_nm:17.3g}{truth.screw_travel_mm:12.1f}"
        print(f"{name:18}{figures}{result.moves:7}")
