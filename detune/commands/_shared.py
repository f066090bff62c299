"""Options and output that several commands have in common."""

import math
from pathlib import Path
from typing import Any

import click


class Number(click.FloatRange):
    """A finite number, which may be given bounds. Click's own range lets NaN through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = float(super().convert(value, param, ctx))
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None and self.max is None else super()._describe_range()


POSITIVE = Number(min=0, min_open=True)
INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT_FILE = click.Path(dir_okay=False, path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
report_option = click.option("--report", type=OUTPUT_FILE, help="Write plots to one offline HTML file.")
csv_option = click.option("--csv", type=OUTPUT_FILE, help="Write one row for each sensor sample.")
log_option = click.option(
    "--log", metavar="FILE or DIR/", help="Write a run log (MCAP): a new file, or rotated parts in a folder."
)
memory_option = click.option(
    "--memory",
    type=OUTPUT_FILE,
    help="What was learnt of this rig. It is read if it exists, and kept up to date.",
)
seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seeds the simulated sensors' errors."
)
save_option = click.option(
    "--save", is_flag=True, help="Write the result into FILE, and keep a backup of it."
)
link_option = click.option(
    "--link",
    required=True,
    metavar="LINK",
    help="sim, serial:PORT, can:INTERFACE:CHANNEL or py:MODULE:CLASS. Options follow as in ?baud=2000000.",
)
