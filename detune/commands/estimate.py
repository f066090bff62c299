"""`detune estimate`."""

from dataclasses import asdict, replace
from pathlib import Path

import click

from detune.commands._recording import recording_options
from detune.commands._shared import INPUT_FILE, json_option, report_option
from detune.presentation.text.terminal import print_json, progress_bar
from detune.stores import output
from detune.stores.recordings.selection import Selection


@click.command("estimate")
@click.argument("recording", type=INPUT_FILE)
@recording_options
@click.option("--rig", metavar="FILE", help="The rig file. Default: a log's own, or the paper's.")
@report_option
@json_option
def command(
    recording: Path, selection: Selection, rig: str | None, report: Path | None, as_json: bool
) -> None:
    """Find the tones in measured data, and say what the controller would set.

    With no column flags it picks the evident columns, and says which.
    """
    from detune.presentation.text.mode import remarks_as_json
    from detune.presentation.text.survey import facts
    from detune.presentation.text.terminal import print_facts
    from detune.stores.logs import is_run_log
    from detune.stores.recordings.signals import read_signals
    from detune.stores.rigfile.datasheet import data_sheet
    from detune.stores.rigfile.loading import load_rig
    from detune.work.surveys.advice import advise
    from detune.work.surveys.logged import corrected, logged_run
    from detune.work.surveys.survey import survey

    output.check((report, output.REPORT))
    run = logged_run(recording, selection) if is_run_log(recording) else None
    sheet = data_sheet(run.rig if run and rig is None else load_rig(rig))
    with progress_bar("Reading") as progress:
        signals = read_signals(recording, selection, progress)
    if run:
        signals = corrected(signals, sheet)
    if rig is None:
        whose = "the one in the log" if run else "the paper's"
        signals = signals.noted(f"The rig is {whose}; --rig FILE gives another.")
    with progress_bar("Estimating") as progress:
        found = survey(signals, sheet.sensors, progress)
    advice = advise(found, sheet, run)
    advice = replace(advice, notes=signals.notes + advice.notes, warnings=signals.warnings + advice.warnings)
    title = f"{recording}: {signals.duration:.4g} s at {signals.rate:.5g} Hz"
    if report:
        from detune.presentation.pages.survey import write_report

        write_report(report, title, signals, found, advice, sheet)
    if as_json:
        print_json(asdict(advice) | remarks_as_json(advice.warnings, advice.notes))
    else:
        print_facts(title, facts(advice, found))
