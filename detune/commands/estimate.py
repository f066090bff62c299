"""`detune estimate`."""

from dataclasses import asdict
from pathlib import Path

import click

from detune.commands._recording import recording_options
from detune.commands._shared import INPUT_FILE, json_option, report_option
from detune.presentation.text.terminal import print_facts, print_json, progress_bar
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
    from detune.api.recordings import estimate

    output.check((report, output.REPORT))
    with progress_bar("Estimating") as progress:
        found = estimate(recording, rig=rig, progress=progress, **asdict(selection))
    if report:
        found.write_report(report)
    if as_json:
        print_json(found.to_dict())
    else:
        print_facts(found.title, found.summary)
