"""What adapting is worth in each hard case: `python -m tools.scoreboard` writes docs/scoreboard.md."""

from multiprocessing import Pool
from pathlib import Path

import numpy as np

from detune.stores import scenarios
from detune.stores.rigfile.loading import load_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.result import Truth
from detune.work.runs.simulation import simulate_rig
from detune.work.runs.truth import held_still
from mechanics.adjustable import AdjustableCoupling

PAGE = Path(__file__).parents[1] / "docs" / "scoreboard.md"
FIXED_LENGTHS = 25
MARGIN = 1.05  # a smaller difference in rms torque counts as a draw

_HEAD = f"""\
# Scoreboard

Each hard case under five settings, simulated with seed 0 and judged on the plant's true state.
`make scoreboard` writes this page.

- **adaptive** is the controller. **informed** is the same policy, told the true tones.
- **stiffest**, **softest** and **best fixed** hold one length from the start. The best is the one of
  {FIXED_LENGTHS} with the least rms dynamic torque that stays under the allowable stress, chosen with
  hindsight.
- Dynamic torque is what the springs carry beyond the load and the machine's acceleration.
- A stress in bold is over the allowable. The simulated springs do not break, and real ones would.

Adapting has a price. Most cases start on resonance, and the controller pays for the second that it takes to
leave, which a length chosen beforehand never does. A crossing costs a peak too. What it buys is not needing
to know the tones, the load or the true stiffness beforehand: the softest setting wins several cases here,
and breaks in every one with a load. The peak in the last second shows what is left once it has settled.
"""


def score(name: str) -> dict[str, Truth]:
    rig = load_rig(name)
    setup = simulated_world(rig)
    assert isinstance(setup.coupling, AdjustableCoupling)
    lengths = np.geomspace(setup.coupling.min_length, setup.coupling.max_length, FIXED_LENGTHS)
    fixed = [held_still(setup, length) for length in lengths.tolist()]
    safe = (truth for truth in fixed if truth.peak_stress_mpa <= truth.allowable_stress_mpa)
    best = min(safe, key=lambda truth: truth.rms_dynamic_torque_nm)
    return {
        **{policy: simulate_rig(rig, policy).truth for policy in ("adaptive", "informed")},
        "stiffest": fixed[0],
        "softest": fixed[-1],
        f"best fixed, {best.length_mm:.0f} mm": best,
    }


def _section(name: str, truths: dict[str, Truth]) -> str:
    lines = [
        f"## {name}\n\n{scenarios.title(name)}.\n",
        "| Setting | Rms torque, N·m | Peak torque, N·m | In the last second, N·m | Peak stress, MPa "
        "| Wind-up, mrad | In the band, s | Travel, mm |",
        "|---|--:|--:|--:|--:|--:|--:|--:|",
    ]
    for setting, truth in truths.items():
        bold = "**" * (truth.peak_stress_mpa > truth.allowable_stress_mpa)
        cells = (
            f"{truth.rms_dynamic_torque_nm:.3g}",
            f"{truth.peak_dynamic_torque_nm:.3g}",
            f"{truth.vibration_after_nm:.3g}",
            f"{bold}{truth.peak_stress_mpa:.1f}{bold}",
            f"{truth.peak_windup_rad * 1e3:.3g}",
            f"{truth.time_in_band_s:.1f}",
            f"{truth.screw_travel_mm:.1f}",
        )
        lines.append(f"| {setting} | {' | '.join(cells)} |")
    adaptive = truths["adaptive"].rms_dynamic_torque_nm
    winners = [
        setting
        for setting, truth in list(truths.items())[2:]
        if MARGIN * truth.rms_dynamic_torque_nm < adaptive
        and truth.peak_stress_mpa <= truth.allowable_stress_mpa
    ]
    verdict = f"adapting loses to: {'; '.join(winners)}" if winners else "no safe fixed length beats adapting"
    return "\n".join([*lines, f"\nOn rms torque over the whole run, {verdict}.\n"])


def main() -> None:
    names = [name for name in scenarios.names() if name != "commissioning"]
    with Pool() as pool:
        scores = pool.map(score, names, chunksize=1)
    page = "\n".join([_HEAD, *map(_section, names, scores)])
    PAGE.write_text(page, encoding="utf-8")
    print(page)


if __name__ == "__main__":
    main()
