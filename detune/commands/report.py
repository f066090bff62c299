"""`detune report`."""

from pathlib import Path

import click

from detune.commands._shared import (
    INPUT_FILE,
    OUTPUT_FILE,
    check_distinct,
    csv_option,
    json_option,
    progress_bar,
)


@click.command("report")
@click.argument("log", type=INPUT_FILE)
@click.option("-o", "--report", type=OUTPUT_FILE, help="Write plots to one offline HTML file.")
@csv_option
@json_option
def command(log: Path, report: Path | None, csv: Path | None, as_json: bool) -> None:
    """Sum up, draw or export a run log as it was recorded."""
    from detune.runs.replay import review
    from detune.runs.summary import show

    check_distinct(log, csv, report)
    with progress_bar("Reading") as progress:
        result = review(log, False, None, csv, report, progress)
    show(result, as_json)
    if not (report or csv or as_json):
        click.echo("Add `-o run.html` to draw it, or `--csv run.csv` to export it.")
