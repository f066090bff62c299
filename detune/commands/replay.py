"""`detune replay`."""

from pathlib import Path

import click

from detune.commands._shared import (
    INPUT_FILE,
    check_distinct,
    csv_option,
    json_option,
    progress_bar,
    report_option,
)


@click.command("replay")
@click.argument("log", type=INPUT_FILE)
@click.option("--rig", metavar="FILE", help="Use this rig file in place of the one in the log.")
@csv_option
@report_option
@json_option
def command(log: Path, rig: str | None, csv: Path | None, report: Path | None, as_json: bool) -> None:
    """Run the controller again on a log's samples, and compare its commands with the logged ones."""
    from detune.rigfile.loading import load_rig
    from detune.runs.replay import review
    from detune.runs.summary import show

    check_distinct(log, rig, csv, report)
    with progress_bar("Replaying") as progress:
        result = review(log, True, load_rig(rig) if rig else None, csv, report, progress)
    show(result, as_json)
    if not result.ok:
        raise SystemExit(1)
