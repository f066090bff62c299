"""Options and output that several commands have in common."""

import math
from pathlib import Path
from typing import Any

import click

from detune.errors import InputError
from detune.stores.logs import is_run_log


class _OutputFile(click.Path):
    """Refused before the work starts, so that a long run is not lost to a typing error."""

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        path = Path(str(super().convert(str(value), param, ctx)))
        if not path.parent.is_dir():
            self.fail(f"the folder {path.parent} does not exist. Create it, or choose another.", param, ctx)
        if path.is_file() and (path.suffix.lower() == ".toml" or is_run_log(path)):
            self.fail(
                f"{path} exists, and a rig file or a log is never overwritten. Choose another name.",
                param,
                ctx,
            )
        return path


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
OUTPUT_FILE = _OutputFile(dir_okay=False, writable=True)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
report_option = click.option("--report", type=OUTPUT_FILE, help="Write plots to one offline HTML file.")
csv_option = click.option("--csv", type=OUTPUT_FILE, help="Write one row for each sensor sample.")
log_option = click.option("--log", type=OUTPUT_FILE, help="Write a run log (MCAP). The file must not exist.")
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
    help="sim, serial:PORT or can:INTERFACE:CHANNEL. Options follow as ?baud=2000000 or ?bitrate=1000000.",
)


def check_distinct(*paths: Path | str | None) -> None:
    """Refuse a command line on which an output would overwrite an input or another output."""
    seen: set[Path] = set()
    for path in (Path(p) for p in paths if p is not None):
        if path.resolve() in seen:
            raise InputError(
                f"{path} is named twice, so it would be overwritten. Give each file its own name."
            )
        seen.add(path.resolve())
