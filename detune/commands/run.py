"""`detune run`."""

import math
from contextlib import ExitStack
from pathlib import Path

import click

from detune.commands._shared import POSITIVE, json_option, link_option, log_option, seed_option

_NO_RIG_FILE = "No rig file was given, so the inertias and the springs' strength are the defaults."


@click.command("run")
@click.argument("source", metavar="[FILE]", required=False)
@link_option
@click.option("--duration", type=POSITIVE, metavar="S", help="Stop after this long. Default: at Ctrl-C.")
@log_option
@click.option("--live", is_flag=True, help="Serve a read-only page on this computer, and print its address.")
@click.option("--no-priority", is_flag=True, help="Do not ask the system for real-time priority.")
@seed_option
@json_option
def command(
    source: str | None,
    link: str,
    duration: float | None,
    log: Path | None,
    live: bool,
    no_priority: bool,
    seed: int,
    as_json: bool,
) -> None:
    """Run the closed loop in real time.

    FILE is the rig file. With --link sim it may be a built-in scenario's name, and is `resonance` by default.
    The motor stops on every way out, and a lost link is reconnected.
    """
    from detune.presentation.live.publisher import published
    from detune.presentation.text.run import show
    from detune.presentation.text.status_line import status_line
    from detune.stores.logs.format import Header
    from detune.stores.logs.writing import LogWriter
    from detune.stores.rigfile.loading import load_rig
    from detune.work.design.rehearsal import rehearsed
    from detune.work.device.connect import connected
    from detune.work.runs.realtime import Run

    simulated = link == "sim"
    rig = load_rig(source or ("resonance" if simulated else None))
    rig = rehearsed(rig, seed) if simulated else rig
    title = f"{rig.file.scenario.title or rig.name} (simulated)" if simulated else f"{rig.name} on {link}"
    with ExitStack() as stack:
        logger = stack.enter_context(LogWriter(log, Header.of(rig, link, "adaptive", seed))) if log else None
        described = simulated or bool(source and Path(source).is_file() and rig.text.strip())
        run = Run(rig, title, logger, () if described else (_NO_RIG_FILE,))
        run.gives_limit = described
        if live:
            click.echo(stack.enter_context(published(run)), err=True)
        stack.enter_context(status_line(run))
        # Innermost, so that the motor is stopped before anything else is wound up.
        backend, _ = stack.enter_context(connected(link, rig, seed, settle=False))
        run.control(backend, duration or math.inf, priority=not no_priority)
    result = run.result()
    show(result, as_json)
    if not result.ok:
        raise SystemExit(1)
