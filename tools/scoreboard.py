"""What adapting is worth: `python -m tools.scoreboard` writes docs/scoreboard.md and its picture."""

import argparse
import math
import os
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

# Threads only slow matrices this small. numpy reads this when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from plotly.subplots import make_subplots

from detune.presentation.pages.design import COLOURS
from detune.presentation.pages.page import Section, write_page
from detune.presentation.text.quantities import number
from detune.stores import scenarios
from detune.stores.rigfile.changes import changed
from detune.stores.rigfile.loading import LoadedRig, load_rig, parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.design.operating_point import operating_point
from detune.work.design.sizing import design
from detune.work.design.torques import torques
from detune.work.runs.result import Truth
from detune.work.runs.simulation import simulate_rig
from detune.work.runs.truth import held_still
from mechanics.arrays import Floats
from sim.bench import Trace
from tools.browser import chromium

ROOT = Path(__file__).parents[1]
DAYS = ("pump", "engine", "booster", "compressor")
SEED = 12  # `design` checks with seed 0
LENGTHS, SAFE_ONES = 60, 5
TARGET = 0.6

_PAGE = """\
# Is it worth it?

Everything here is simulated, and judged on the plant's true state. `make scoreboard` writes this page.

## Four working days

Each machine starts from rest, works at three or four speeds, of which one is low, and stops. The days were
picked for that, since it is the duty in which a fixed coupling is at its worst. Their figures are plausible
ones, and not those of real products.
[`detune design --adjustable`](design.md) sized each coupling and its encoders, which are not
calibrated, and the whole day was then run with another seed.

The table gives the rms dynamic torque in N·m: what the coupling carries beyond the load and the machine's
acceleration.

| Day | Rigid | Best safe fixed length | Adaptive | Over the fixed length | Best fixed springs of any size \
| The same, clear of the band | Encoders' accuracy |
|---|--:|--:|--:|--:|--:|--:|--:|
{days}

![The dynamic torque through each day, with a rigid coupling, the best fixed length and the \
controller](scoreboard.png)

{verdict}

- The **best safe fixed length** is that of the same springs, chosen with hindsight. Of {lengths} lengths,
  those that closed forms rank best are simulated until {safe} have stayed under the allowable stress. It may
  leave a tone in the resonance band.
- The **best fixed springs of any size** are searched for within the same limits of room and wind-up, and may
  leave a tone in the band too. Those that are **clear of the band** in every steady spell are the only
  fixed ones that `design` proposes.

Adapting wins where a strong tone would resonate with soft springs at one working speed, and can be isolated
at the others. It loses where the tone that would lie in the band is weak, or is damped by the drive: the
controller never settles in the band, so it goes stiff there and passes all of the other tones. The days
last under six minutes, so each crossing of resonance weighs far more in them than in a real shift.

## Where adapting loses

The built-in scenarios test the controller, and most start on resonance at one steady speed. The
controller pays for the second that it takes to leave, and then aims only at `control.ratio`. A length that
is chosen beforehand pays nothing, and may be softer. If the tones and the load are known and steady, fit a
fixed coupling. What adapting buys in these cases is not having to know them.

| Case | Adaptive | Best safe fixed length | Over the fixed length |
|---|--:|--:|--:|
{cases}
"""


class Run(NamedTuple):
    truth: Truth
    course: Floats  # rows of the time and the rms dynamic torque


class Day(NamedTuple):
    row: str
    title: str
    share: float
    courses: tuple[Floats, Floats, Floats]  # rigid, fixed and adaptive


def run(rig: LoadedRig, length: float | None = None) -> Run:
    """With no length, the controller is in charge."""
    rows = []

    def watch(trace: Trace) -> None:
        rows.append((trace.time.mean(), math.sqrt(np.mean((trace.torque - trace.static_torque) ** 2))))

    if length:
        return Run(held_still(simulated_world(rig), length, SEED, watch), np.array(rows))
    result = simulate_rig(rig, seed=SEED, watch=watch)
    if not result.ok:
        raise RuntimeError(f"{rig.name} ended in a fault, so it has no score: {result.reason}")
    return Run(result.truth, np.array(rows))


def best_fixed(rig: LoadedRig) -> Run:
    point = operating_point(rig, None, None, None)
    coupling, duty = point.adjustable, point.duty
    assert coupling is not None
    lengths = np.geomspace(coupling.min_length, coupling.max_length, LENGTHS)
    found = torques(duty, duty.stretches, duty.true_stiffness(coupling.stiffness(lengths)))
    hopeless = found.peak.max(axis=0) * coupling.stress_per_torque(lengths) > 1.5 * coupling.allowable_stress
    safe: list[Run] = []
    for length in lengths[np.lexsort((found.rms, hopeless))].tolist():
        if (held := run(rig, length)).truth.peak_stress_mpa <= held.truth.allowable_stress_mpa:
            safe.append(held)
        if len(safe) == SAFE_ONES:
            break
    return min(safe, key=lambda held: held.truth.rms_dynamic_torque_nm)


def _cells(adaptive: Run, fixed: Run) -> tuple[str, str, float]:
    ours, theirs = (each.truth.rms_dynamic_torque_nm for each in (adaptive, fixed))
    return f"{ours:.3g}", f"{theirs:.3g} at {fixed.truth.length_mm:.0f} mm", ours / theirs


def day(name: str) -> Day:
    bare = load_rig(ROOT / "examples" / f"{name}.toml")
    sized = design(bare, insist=True)
    assert sized.verdict == "adjustable" and sized.offer and sized.fixed  # noqa: PT018
    rig, others = sized.offer.rig, []
    for choice in (sized.search.fixed(clearances=(0.0,)), sized.fixed.choice):
        assert choice is not None
        other = parse_rig(changed(bare.text, {"coupling": choice.coupling}), name)
        others.append(run(other, choice.coupling["max_length_mm"] / 1e3).truth.rms_dynamic_torque_nm)
    adaptive, fixed = run(rig), best_fixed(rig)
    (ours, theirs, share), title = _cells(adaptive, fixed), bare.file.scenario.title
    row = (
        f"| [{title}](../examples/{name}.toml) | {sized.rigid.rms_dynamic_torque_nm:.3g} | {theirs} | {ours} "
        f"| **{share:.2f}** | {min(others):.3g} | {others[1]:.3g} "
        f"| {(rig.file.sensors.encoder_error_rad or 0) * 1e6:.0f} µrad |"
    )
    print(row, flush=True)
    return Day(row, title, share, (sized.rigid_course, fixed.course, adaptive.course))


def case(name: str) -> str:
    rig = load_rig(name)
    ours, theirs, share = _cells(run(rig), best_fixed(rig))
    return f"| {name} | {ours} | {theirs} | {number(share, 3)} |"


def _verdict(days: list[Day]) -> str:
    met = [each for each in days if each.share <= TARGET]
    aim = f"The aim is to pass at most {TARGET:g} of what the best safe fixed length does"
    return f"{aim}. It is met on {len(met)} of the {len(days)} days."


def _draw(days: list[Day], path: Path) -> None:
    figure = make_subplots(
        rows=len(days), subplot_titles=[each.title for each in days], vertical_spacing=0.08
    )
    for row, each in enumerate(days, 1):
        names = ("rigid", "best safe fixed length", "adaptive")
        for name, colour, course in zip(names, COLOURS.values(), each.courses, strict=True):
            look = {"name": name, "showlegend": row == 1, "mode": "lines", "line": {"color": colour}}
            figure.add_scatter(x=course[:, 0], y=course[:, 1], row=row, col=1, **look)
    figure.update_yaxes(title_text="N·m rms", rangemode="tozero")
    figure.update_xaxes(title_text="Time, s", row=len(days))
    figure.update_layout(height=860, legend={"y": 1.05})
    with TemporaryDirectory() as folder, chromium() as browser:
        write_page(report := Path(folder, "days.html"), "", [Section("", figure=figure)])
        page = browser.new_page(viewport={"width": 900, "height": 900})
        page.goto(report.as_uri())
        page.locator(".js-plotly-plot").screenshot(path=path)


def main() -> None:
    parser = argparse.ArgumentParser("python -m tools.scoreboard", description=__doc__)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes")
    names = [name for name in scenarios.names() if name != "commissioning"]
    names = [name for name in names if load_rig(name).file.scenario.excitation]
    with get_context("spawn").Pool(max(parser.parse_args().jobs, 1)) as pool:
        days, cases = pool.map(day, DAYS, chunksize=1), pool.map(case, names, chunksize=1)
    rows = {"days": "\n".join(each.row for each in days), "cases": "\n".join(cases)}
    page = _PAGE.format(**rows, verdict=_verdict(days), lengths=LENGTHS, safe=SAFE_ONES)
    (ROOT / "docs" / "scoreboard.md").write_text(page, encoding="utf-8")
    _draw(days, ROOT / "docs" / "scoreboard.png")
    print(page)


if __name__ == "__main__":
    main()
