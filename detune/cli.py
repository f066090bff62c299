"""The `detune` command: gathers the modules of `detune.commands` and turns errors into exit statuses."""

import importlib
import io
import os
import pkgutil
import sys

import click

from detune import commands
from detune.errors import InputError


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(m.name for m in pkgutil.iter_modules(commands.__path__) if not m.name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"detune.commands.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(str(error)) from error
        except MemoryError:
            raise _BadInput(
                "There is not enough memory for this. Close other programs, or give it less at once: "
                "a shorter run, or part of a recording with --start and --end."
            ) from None


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="detune")
def cli() -> None:
    """Keep a drivetrain out of torsional resonance.

    Start with `detune simulate`. Exit status: 0 done, 1 ended in a fault, 2 bad input.
    """


def main() -> None:
    """The installed command's entry point."""
    # The matrices are small: BLAS threads would only spin, and make ticks late.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # a Windows code page has no ω
    cli(prog_name="detune")
