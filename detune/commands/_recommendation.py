"""How `calibrate` and `identify` end: they recommend, and save only when told."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import click

from detune.presentation.text.terminal import print_facts, print_json
from detune.stores.rigfile.saving import as_toml, save_calibration


def recommend(
    title: str,
    facts: Sequence[tuple[str, str]],
    figures: Mapping[str, object],
    table: Mapping[str, object],
    save_in: Path | None,
    as_json: bool,
    failure: str | None = None,
) -> None:
    """`table` holds the keys of `[calibration]`. After a `failure` nothing is saved, and the status is 1."""
    backup = save_calibration(save_in, table) if save_in and not failure else None
    if as_json:
        print_json({"done": not failure, "message": failure, **figures, "backup": backup and str(backup)})
    else:
        if facts:
            print_facts(title, facts)
        if backup:
            click.echo(f"Saved in {save_in}. The file as it was is {backup.name}.")
        elif table:
            click.echo(f"\nNothing was saved. Use --save, or put this in the rig file:\n\n{as_toml(table)}")
        if failure:
            click.echo(failure, err=True)
    if failure:
        raise SystemExit(1)
