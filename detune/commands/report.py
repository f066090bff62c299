"""`detune report`."""

from pathlib import Path

import click

from detune.commands._shared import INPUT_FILE, OUTPUT_FILE, csv_option, json_option
from detune.presentation.text.terminal import progress_bar
from detune.stores import output


@click.command("report")
@click.argument("log", type=INPUT_FILE)
@click.option("-o", "--report", type=OUTPUT_FILE, help="Write plots to one offline HTML file.")
@csv_option
@click.option(
    "--log", "copy", type=OUTPUT_FILE, help="Write it again for viewers: indexed, in today's format."
)
@json_option
def command(log: Path, report: Path | None, csv: Path | None, copy: Path | None, as_json: bool) -> None:
    """Sum up, draw or export a run log as it was recorded."""
    from detune.presentation.text.run import show
    from detune.work.runs.replay import review
    from detune.work.runs.samples_csv import SAMPLES

    output.check((csv, SAMPLES), (copy, output.LOG), (report, output.REPORT))
    with progress_bar("Reading") as progress:
        result, curves = review(log, False, None, csv, bool(report), progress)
    if copy:
        from detune.stores.logs.writing import copy_log

        with progress_bar("Copying") as progress:
            copy_log(log, copy, progress)
    if report and curves:
        from detune.presentation.pages.run import write_run_report

        write_run_report(report, result, curves)
    show(result, as_json)
    if not (report or csv or copy or as_json):
        click.echo("Add `-o run.html` to draw it, or `--csv run.csv` to export it.")
