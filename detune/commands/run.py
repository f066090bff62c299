"""`detune run`."""

import math
import re
from contextlib import ExitStack
from pathlib import Path

import click

from detune.commands._shared import (
    INPUT_FILE,
    POSITIVE,
    json_option,
    link_option,
    log_option,
    memory_option,
    seed_option,
)
from detune.stores.logs.parts import PART_MB, LogPlace
from detune.stores.textfile import read_text

_NO_RIG_FILE = "No rig file was given, so the inertias and the springs' strength are the defaults."


def _address(context: click.Context, option: click.Parameter, text: str | None) -> tuple[str, int] | None:
    if text is None:
        return None
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 2**16):
        raise click.BadParameter("write HOST:PORT, as in 127.0.0.1:5020.")
    return host.strip("[]") or "127.0.0.1", int(port)


def _token(context: click.Context, option: click.Parameter, path: Path | None) -> str | None:
    if path is None:
        return None
    token = read_text(path, 4096).strip()
    if not re.fullmatch(r"[ -~]+", token):
        raise click.BadParameter(f"{path} must hold one line of ASCII text, which is the password.")
    return token


@click.command("run")
@click.argument("source", metavar="[FILE]", required=False)
@link_option
@click.option("--duration", type=POSITIVE, metavar="S", help="Stop after this long. Default: at Ctrl-C.")
@click.option(
    "--policy", type=click.Choice(["adaptive", "fixed", "paper"]), default="adaptive", show_default=True
)
@log_option
@click.option(
    "--log-size-mb", type=POSITIVE, default=PART_MB, show_default=True, help="Of each part in DIR/."
)
@click.option(
    "--log-keep", type=click.IntRange(min=1), metavar="N", help="Delete all but the newest N parts in DIR/."
)
@memory_option
@click.option(
    "--live", is_flag=True, help="Serve a page and the HTTP API on this computer, and print its address."
)
@click.option("--port", type=click.IntRange(0, 65535), metavar="N", help="Serve them on this port.")
@click.option(
    "--token-file", "token", type=INPUT_FILE, callback=_token, help="Take commands that carry its text."
)
@click.option("--modbus", metavar="HOST:PORT", callback=_address, help="Serve the state over Modbus TCP.")
@click.option("--modbus-commands", is_flag=True, help="Take commands from anyone who can reach that address.")
@click.option(
    "--wait/--no-wait",
    default=None,
    help="For a device that is not there yet. Default: with --port, --modbus or --log DIR/.",
)
@click.option("--no-priority", is_flag=True, help="Do not ask the system for real-time priority.")
@seed_option
@json_option
def command(
    source: str | None,
    link: str,
    duration: float | None,
    policy: str,
    log: str | None,
    log_size_mb: float,
    log_keep: int | None,
    memory: Path | None,
    live: bool,
    port: int | None,
    token: str | None,
    modbus: tuple[str, int] | None,
    modbus_commands: bool,
    wait: bool | None,
    no_priority: bool,
    seed: int,
    as_json: bool,
) -> None:
    """Run the closed loop in real time.

    FILE is the rig file. With --link sim it may be a built-in scenario's name, and is `resonance` by default.
    The motor stops on every way out, and a lost link is reconnected.
    """
    from detune.presentation.live.publisher import Doors, published
    from detune.presentation.text.run import show
    from detune.presentation.text.status_line import status_line
    from detune.stores.rigfile.loading import load_rig
    from detune.work.design.rehearsal import rehearsed
    from detune.work.device.connect import make_rig, reached
    from detune.work.runs.realtime import Run

    if modbus_commands and not modbus:
        raise click.UsageError("--modbus-commands needs --modbus HOST:PORT.")
    simulated = link == "sim"
    rig = load_rig(source or ("resonance" if simulated else None))
    rig = rehearsed(rig, seed) if simulated else rig
    title = f"{rig.file.scenario.title or rig.name} (simulated)" if simulated else f"{rig.name} on {link}"
    described = simulated or bool(source and Path(source).is_file() and rig.text.strip())
    run, backend = (
        Run(rig, title, policy, memory, () if described else (_NO_RIG_FILE,)),
        make_rig(link, rig, seed),
    )
    run.gives_limit = described
    place = None if log is None else LogPlace.of(log, log_size_mb, log_keep)
    is_a_service = bool(port is not None or modbus or (place and place.part_bytes))
    doors = Doors(0 if port is None and (live or token) else port, token, modbus, modbus_commands)
    with ExitStack() as stack:
        stack.enter_context(reached(link))
        stack.enter_context(run.logged(place, link, seed))
        if doors != Doors() and (address := stack.enter_context(published(run, doors))):
            click.echo(address, err=True)
        stack.enter_context(status_line(run))
        run.control(
            backend,
            duration or math.inf,
            priority=not no_priority,
            wait=is_a_service if wait is None else wait,
        )
    result = run.result()
    show(result, as_json)
    if not result.ok:
        raise SystemExit(1)
