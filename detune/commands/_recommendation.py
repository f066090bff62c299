"""How `calibrate` and `identify` end: they recommend, and save only when told."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import click

from detune.presentation.text.terminal import print_facts, print_json
from detune.stores.rigfile.saving import as_toml
from detune.work.commissioning.result import Found, Recommendation

_MOST_TO_COPY = 4000  # characters


def recommend(
    title: str,
    facts: Sequence[tuple[str, str]],
    found: Recommendation[Found],
    save_in: Path | None,
    as_json: bool,
) -> None:
    """After a failure nothing is saved, and the status is 1."""
    result = found.saved_in(save_in)
    if as_json:
        print_json(asdict(result))
    else:
        if facts:
            print_facts(title, facts)
        if result.backup:
            click.echo(f"Saved in {save_in}. The file as it was is {Path(result.backup).name}.")
        elif result.done and found.table and len(text := as_toml(found.table)) <= _MOST_TO_COPY:
            click.echo(f"\nNothing was saved. Use --save, or put this in the rig file:\n\n{text}")
        elif result.done and found.table:
            click.echo("\nNothing was saved, and the maps are too long to copy by hand. Use --save.")
        if result.message:
            click.echo(result.message, err=True)
    if not result.done:
        raise SystemExit(1)
