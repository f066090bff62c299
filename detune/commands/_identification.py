"""`detune identify`, on a rig and on a recording."""

from dataclasses import replace
from pathlib import Path

import click

from detune.commands._recommendation import recommend
from detune.errors import InputError
from detune.presentation.text import mode as mode_text
from detune.presentation.text.commissioning import stiffness_facts
from detune.presentation.text.terminal import print_facts, print_json, progress_bar, tell_progress
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import read_signals
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.table import MM
from detune.work.commissioning.stepping import MOST_STRESS
from detune.work.commissioning.stiffness import Steps, identify, planned_stops
from detune.work.device.connect import connected
from detune.work.device.ticker import Ticker
from detune.work.surveys.modal import find_mode


def identify_rig(
    rig: LoadedRig,
    link: str,
    seed: int,
    steps: Steps,
    agreed: bool,
    save_in: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    sheet = data_sheet(rig)
    stops = planned_stops(sheet, steps, rig.name)
    travel = 2 * (stops[-1].length - stops[0].length)
    duration = len(stops) * steps.dwell_s + travel / sheet.screw.max_speed
    _say(
        f"This moves the screw on {link}, with the machine running, to "
        f"{', '.join(f'{stop.length / MM:.1f}' for stop in stops)} mm and back, in about {duration:.0f} s "
        "of the rig's time.\n"
        f"It passes through resonances, and skips lengths where it expects over {MOST_STRESS:.0%} of the "
        "allowable stress or a strong resonance.\n"
        "Begin now with the heaviest load and the steps in it that you will apply."
    )
    _confirm(agreed)

    with connected(link, rig, seed, warn=_say) as (backend, device):
        ticker = Ticker(backend, device, sheet.tick)
        found = identify(ticker, rig, stops, steps.dwell_s, _say, tell_progress, steps.load_nm)
    title = f"{rig.name} on {link}"
    if report:
        from detune.presentation.pages.identification import write_curve_report

        write_curve_report(report, title, found.result)
    recommend(title, stiffness_facts(found.result), found, save_in, as_json)


def _say(words: str) -> None:
    click.echo(words, err=True)


def _confirm(agreed: bool) -> None:
    try:
        agreed = agreed or click.confirm("Move the screw?", err=True)
    except click.Abort:
        _say("")
    if not agreed:
        raise InputError("Nothing was moved. Answer y, or give --yes.")


def identify_recording(path: Path, selection: Selection, report: Path | None, as_json: bool) -> None:
    with progress_bar("Reading") as progress:
        signals = read_signals(path, selection, progress)
    try:
        mode = find_mode(signals)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    mode = replace(mode, notes=(*signals.notes, *mode.notes), warnings=signals.warnings)
    if report:
        from detune.presentation.pages.identification import write_mode_report

        write_mode_report(report, str(path), mode, mode_text.facts(mode))
    if as_json:
        print_json(mode_text.as_json(mode))
    else:
        print_facts(str(path), mode_text.facts(mode))
