"""The options of every command that reads a recording."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import click

from detune.commands._shared import POSITIVE, Number
from detune.stores.recordings.selection import ANGLE_UNITS, SPEED_UNITS, TIME_UNITS, Selection

_MAX_TEETH = 1_000_000  # finer than any encoder whose edges are logged one by one

_OPTIONS = (
    click.option("--time", metavar="COL", help="The time column. COL is a header name or a 1-based number."),
    click.option(
        "--time-unit",
        type=click.Choice(list(TIME_UNITS), case_sensitive=False),
        help="Default: the header's unit, or s.",
    ),
    click.option("--rate", type=POSITIVE, metavar="HZ", help="The sample rate, in place of a time column."),
    click.option("--motor-angle", metavar="COL", help="The motor's encoder, wrapped or cumulative."),
    click.option("--machine-angle", metavar="COL", help="The machine's encoder, wrapped or cumulative."),
    click.option(
        "--angle-unit",
        type=click.Choice(list(ANGLE_UNITS), case_sensitive=False),
        help="Default: the header's unit, or rad.",
    ),
    click.option(
        "--counts-per-rev",
        type=Number(min=1),
        metavar="N",
        help="The angles are raw counts, N to a turn. They may wrap at a turn or at the counter's width.",
    ),
    click.option("--gear-ratio", type=POSITIVE, metavar="X", help="Motor turns for one of the machine."),
    click.option("--torque", metavar="COL", help="A torque transducer or strain gauge, as the signal."),
    click.option("--speed", metavar="COL", help="The tachometer."),
    click.option(
        "--speed-unit",
        type=click.Choice(list(SPEED_UNITS), case_sensitive=False),
        help="Default: the header's unit, or rad/s.",
    ),
    click.option("--speed-scale", type=Number(), metavar="X", help="Multiply the speed column by X first."),
    click.option(
        "--edges", metavar="COL", help="A toothed wheel: its levels, or its edges' times or periods."
    ),
    click.option(
        "--teeth",
        type=click.IntRange(1, _MAX_TEETH),
        metavar="N",
        help="The wheel's teeth, counting missing ones too.",
    ),
    click.option("--start", type=Number(), metavar="S", help="Read from here, in the file's own seconds."),
    click.option("--end", type=Number(), metavar="S", help="Read up to here."),
    click.option("--sheet", metavar="NAME", help="A workbook's sheet. Default: the first with numbers."),
    click.option(
        "--encoding", metavar="NAME", help="A text file's encoding, such as cp1250. Default: detected."
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"], case_sensitive=False),
        help="A text file's decimal mark. Default: detected.",
    ),
)

# Goes beside `recording_options`, above or below it, and arrives in the same `selection`.
input_option = click.option("--input", metavar="COL", help="The motor's torque or current, in any unit.")


def recording_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that pick a recording's columns, and pass them on as one argument, `selection`."""

    @functools.wraps(command)
    def gather(*args: Any, **options: Any) -> Any:
        chosen = {field.name: options.pop(field.name, None) for field in dataclasses.fields(Selection)}
        return command(*args, selection=Selection(**chosen), **options)

    for option in reversed(_OPTIONS):
        option(gather)
    return gather
