"""`detune replay`."""

from pathlib import Path

import click

from detune.commands._shared import INPUT_FILE, csv_option, json_option, report_option
from detune.presentation.text.terminal import progress_bar
from detune.stores import output


@click.command("replay")
@click.argument("log", type=INPUT_FILE)
@click.option("--rig", metavar="FILE", help="Use this rig file in place of the one in the log.")
@csv_option
@report_option
@json_option
def command(log: Path, rig: str | None, csv: Path | None, report: Path | None, as_json: bool) -> None:
    """Run the controller again on a log's samples, and compare its commands with the logged ones."""
    from detune.presentation.text.run import show
    from detune.stores.rigfile.loading import load_rig
    from detune.work.runs.replay import review
    from detune.work.runs.samples_csv import SAMPLES

    output.check((csv, SAMPLES), (report, output.REPORT))
    with progress_bar("Replaying") as progress:
        result, curves = review(log, True, load_rig(rig) if rig else None, csv, bool(report), progress)
    if report and curves:
        from detune.presentation.pages.run import write_run_report

        write_run_report(report, result, curves)
    show(result, as_json)
    if not result.ok:
        raise SystemExit(1)
