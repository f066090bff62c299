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
from detune.work.design.parts import ORDINARY_ECCENTRICITY, ORDINARY_ERROR, ORDINARY_NOISE
from detune.work.design.rehearsal import rehearsed
from detune.work.design.sizing import design
from detune.work.design.torques import torques
from detune.work.runs.policies import Policy
from detune.work.runs.result import Truth
from detune.work.runs.simulation import simulate_rig
from detune.work.runs.truth import held_still
from mechanics.arrays import Floats
from mechanics.drivetrain import BAND_EDGE
from sim.bench import Trace
from tools.browser import chromium

ROOT = Path(__file__).parents[1]
DAYS = ("pump", "engine", "booster", "compressor", "geared-pump")
SEED = 41  # `design` checks with seed 0
LENGTHS, SAFE_ONES = 60, 5
TARGET = 0.6
EXACT = {"min_stiffness_factor": 1, "max_stiffness_factor": 1, "inertia_tolerance": 0, "damping_factor": 1}
HARMONICS, LINE_ERROR = 2e-4, 1e-5  # of ordinary encoders, rad: over n² at order n, and rms
STANDINGS = ("while crossing resonance", "while stiff", "while isolating")

_PAGE = """\
# Is it worth it?

Everything here is simulated, and judged on the plant's true state. `make scoreboard` writes this page.

## Five working days

Each machine starts from rest, works at three or four speeds, of which one is low, and stops. That is the duty
in which a fixed coupling is at its worst. The machines are plausible, and no real products.
[`detune design --adjustable`](design.md) sized each coupling with no tolerances, and the day was run with
another seed. The encoders are ordinary ones, with {eccentricity:.0f} µrad of error once a turn. They were
calibrated where `design` asked for it.

The table gives the rms dynamic torque in N·m: what the coupling carries beyond the load and the acceleration.

| Day | Rigid | Best safe fixed length | Adaptive | Over the fixed length | Second day | Uncalibrated \
| Paper's rule | Best fixed springs of any size |
|---|--:|--:|--:|--:|--:|--:|--:|--:|
{days}

- The **best safe fixed length** is that of the same springs, chosen with hindsight. It and the **best fixed
  springs of any size** may leave a tone in the resonance band.
- The **second day** starts with the first day's [memory](operating.md#the-memory).
- The **paper's rule** is `--policy paper`, which passes through the same safety envelope.

![The dynamic torque through each day, with a rigid coupling, the best fixed length and the \
controller](scoreboard.png)

{verdict}

Adapting wins where a strong tone would resonate with soft springs at one speed, and can be isolated at the
others. Each such tone must be crossed on the way there and back, at a cost that goes as one over the screw's
speed. A memory cannot spare those crossings, or the spells that must stay stiff. The days last under six
minutes, so a crossing weighs far more in them than in a real shift.

## Where adapting loses

Most built-in scenarios start on resonance at one steady speed. The controller pays for the second that it
takes to leave, and a length that is chosen beforehand pays nothing. If the tones and the load are known and
steady, fit a fixed coupling.

| Case | Adaptive | Second run | Paper's rule | Best safe fixed length |
|---|--:|--:|--:|--:|
{cases}
"""


class Run(NamedTuple):
    truth: Truth
    course: Floats  # rows of the time, the rms dynamic torque and a place in `STANDINGS`
    fault: str | None = None


class Day(NamedTuple):
    row: str
    title: str
    share: float
    courses: tuple[Floats, Floats, Floats]  # rigid, fixed and adaptive


def run(
    rig: LoadedRig, length: float | None = None, policy: Policy = "adaptive", memory: Path | None = None
) -> Run:
    """With no length, the controller is in charge."""
    rows, setup = [], simulated_world(rig)

    def watch(trace: Trace) -> None:
        tones = setup.scenario.excitations
        ratios = np.array([trace.frequency_of(tone) / trace.natural_frequency for tone in tones])
        crossing = ((ratios > 1 / BAND_EDGE) & (ratios < BAND_EDGE)).any()
        rms = math.sqrt(np.mean((trace.torque - trace.static_torque) ** 2))
        rows.append((trace.time.mean(), rms, 0 if crossing else 1 if (ratios < 1).all() else 2))

    if length:
        return Run(held_still(setup, length, SEED, watch), np.array(rows))
    result = simulate_rig(rehearsed(rig, SEED), policy, SEED, watch=watch, memory=memory)
    return Run(result.truth, np.array(rows), None if result.ok else result.fault or result.state)


def two_days(rig: LoadedRig) -> tuple[Run, Run]:
    with TemporaryDirectory() as folder:
        return run(rig, memory=Path(folder, "memory")), run(rig, memory=Path(folder, "memory"))


def with_ordinary_encoders(rig: LoadedRig, calibrated: bool) -> LoadedRig:
    """Whatever `design` asked for. They are not the pair that it checked with."""
    sensors = {
        "encoder_eccentricity_rad": ORDINARY_ECCENTRICITY,
        "encoder_error_rad": ORDINARY_ERROR,
        "encoder_noise_rad": ORDINARY_NOISE,
    }
    scenario = {
        "encoder_harmonics_rad": HARMONICS,
        "encoder_line_error_rad": LINE_ERROR,
        "encoder_seed": SEED,
        "calibrate_first": calibrated,
    }
    return parse_rig(changed(rig.text, {"sensors": sensors, "scenario": scenario}), rig.name)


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


def _cell(each: Run) -> str:
    return f"ends in `{each.fault}`" if each.fault else number(each.truth.rms_dynamic_torque_nm, 3)


def day(name: str) -> Day:
    bare = load_rig(ROOT / "examples" / f"{name}.toml")
    sized = design(parse_rig(changed(bare.text, {"design": EXACT}), name), insist=True)
    assert sized.verdict == "adjustable" and sized.offer  # noqa: PT018
    rig, others = with_ordinary_encoders(sized.offer.rig, sized.encoders.calibrated), []
    for choice in (sized.search.fixed(clear=False), sized.fixed.choice if sized.fixed else None):
        if choice is None:
            continue
        other = parse_rig(changed(bare.text, {"coupling": choice.coupling}), name)
        others.append(run(other, choice.coupling["max_length_mm"] / 1e3).truth.rms_dynamic_torque_nm)
    (adaptive, second), fixed, title = two_days(rig), best_fixed(rig), bare.file.scenario.title
    raw = run(with_ordinary_encoders(rig, calibrated=False)) if sized.encoders.calibrated else adaptive
    share = adaptive.truth.rms_dynamic_torque_nm / fixed.truth.rms_dynamic_torque_nm
    row = (
        f"| [{title}](../examples/{name}.toml) | {sized.rigid.rms_dynamic_torque_nm:.3g} | {_cell(fixed)} "
        f"| {_cell(adaptive)} | **{share:.2f}** | {_cell(second)} | {_cell(raw)} "
        f"| {_cell(run(rig, policy='paper'))} | {min(others):.3g} |"
    )
    print(row, flush=True)
    return Day(row, title, share, (sized.rigid_course, fixed.course, adaptive.course))


def case(name: str) -> str:
    rig = load_rig(name)
    runs = *two_days(rig), run(rig, policy="paper"), best_fixed(rig)
    return f"| {name} | {' | '.join(map(_cell, runs))} |"


def _verdict(days: list[Day]) -> str:
    short = [each for each in days if each.share > TARGET]
    aim = f"The aim is to pass at most {TARGET:g} of what the best safe fixed length does"
    sentences = [f"{aim}. It is met on {len(days) - len(short)} of the {len(days)} days."]
    for each in short:
        _, rms, standing = each.courses[-1].T
        shares = np.bincount(standing.astype(int), rms**2, len(STANDINGS)) / (rms @ rms)
        parts = ", ".join(f"{100 * x:.0f} % {name}" for x, name in zip(shares, STANDINGS, strict=True))
        sentences.append(
            f"**{each.title} falls short, at {each.share:.2f}.** Its mean square comes\n{parts}."
        )
    return "\n\n".join(sentences)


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
    figure.update_layout(height=215 * len(days), legend={"y": 1.05})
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
    page = _PAGE.format(**rows, eccentricity=ORDINARY_ECCENTRICITY * 1e6, verdict=_verdict(days))
    (ROOT / "docs" / "scoreboard.md").write_text(page, encoding="utf-8")
    _draw(days, ROOT / "docs" / "scoreboard.png")
    print(page)


if __name__ == "__main__":
    main()
