"""Printing: tables of facts, JSON, and progress."""

import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import click

_WIDTH = 110

Facts = list[tuple[str, str]]


def print_facts(title: str, rows: Sequence[tuple[str, str]]) -> None:
    click.secho("".join(c if c.isprintable() else " " for c in title), bold=True)
    width = min(shutil.get_terminal_size((_WIDTH, 24)).columns - 1, _WIDTH)
    margin = max(len(label) for label, _ in rows) + 4
    for label, words in rows:
        lines = textwrap.wrap(words, max(width - margin, 20), break_long_words=False, break_on_hyphens=False)
        colour = "yellow" if label == "Warning" else None
        click.secho(f"  {label}".ljust(margin) + ("\n" + " " * margin).join(lines), fg=colour)


def print_table(rows: Sequence[Sequence[str]], note: str) -> None:
    """The first row holds the headings, and the first column the labels."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for number, (label, *cells) in enumerate(rows):
        figures = "".join(cell.rjust(width + 3) for cell, width in zip(cells, widths[1:], strict=True))
        click.secho(f"  {label:<{widths[0]}}{figures}", bold=not number)
    click.echo(textwrap.fill(note, _WIDTH, initial_indent="  ", subsequent_indent="  "))


def print_json(data: Mapping[str, object]) -> None:
    """Print strict JSON: use None for a figure that does not exist."""
    click.echo(json.dumps(data, indent=2, allow_nan=False))


def tell_progress(words: str) -> None:
    if sys.stderr.isatty():
        click.echo(words, err=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. It draws on standard error, and only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)
