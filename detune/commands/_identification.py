"""`detune identify`, on a rig and on a recording."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

import click

from detune.commands._recommendation import recommend
from detune.errors import InputError
from detune.presentation.text import mode as mode_text
from detune.presentation.text.terminal import print_facts, print_json, progress_bar, tell_progress
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import read_signals
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.table import MM
from detune.work.commissioning.curve import fit_curve
from detune.work.commissioning.stepping import MOST_STRESS, Stepper, plan
from detune.work.device.connect import connected
from detune.work.device.ticker import Halted, Ticker
from detune.work.surveys.modal import find_mode
from mechanics.adjustable import AdjustableCoupling


@dataclass(frozen=True)
class Steps:
    shortest_mm: float | None
    longest_mm: float | None
    count: int
    dwell_s: float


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
    if not isinstance(coupling := sheet.coupling, AdjustableCoupling):
        raise InputError(
            f"{rig.name}: this coupling has no length to step through. Record it with `detune run --log F`, "
            "then run `detune identify F`."
        )
    low, high = coupling.min_length / MM, coupling.max_length / MM
    shortest, longest = steps.shortest_mm or low, steps.longest_mm or high
    if not (low <= shortest + 1e-9 and shortest * 1.05 ** (steps.count - 1) <= longest <= high + 1e-9):
        raise InputError(
            f"--from-mm and --to-mm must rise, within {low:g} to {high:g}, and leave 5 % between the --steps."
        )
    stops = plan(shortest * MM, longest * MM, steps.count)
    duration = len(stops) * steps.dwell_s + 2 * (longest - shortest) * MM / sheet.screw.max_speed
    _say(
        f"This moves the screw on {link}, with the machine running, to "
        f"{', '.join(f'{stop.length / MM:.1f}' for stop in stops)} mm and back, in about {duration:.0f} s "
        "of the rig's time.\n"
        f"It passes through resonances, and skips lengths where it expects over {MOST_STRESS:.0%} of the "
        "allowable stress or a strong resonance.\n"
        "Begin now with the heaviest load and the steps in it that you will apply."
    )
    _confirm(agreed)

    failure = None
    with connected(link, rig, seed, warn=lambda words: click.echo(words, err=True)) as (backend, device):
        try:
            Stepper(Ticker(backend, device, sheet.tick), sheet, _say).visit(
                stops, steps.dwell_s, tell_progress
            )
        except Halted as halt:
            failure = str(halt)
        except KeyboardInterrupt:
            failure = "Interrupted. The motor is off."
    formula = replace(sheet, coupling=replace(coupling, measured=()))
    curve = fit_curve(stops, formula, device.sample_rate, rig.file.screw.backlash_mm * MM)
    if not (failure or curve.table()):
        failure = "Nothing could be measured. Step the load once or twice in every dwell, or raise --dwell-s."
    title = f"{rig.name} on {link}"
    if report:
        from detune.presentation.pages.identification import write_curve_report

        write_curve_report(report, title, curve)
    recommend(title, curve.facts(), asdict(curve), curve.table(), save_in, as_json, failure)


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
