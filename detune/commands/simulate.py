"""`detune simulate`."""

from pathlib import Path
from typing import Any

import click

from detune.commands._shared import (
    csv_option,
    json_option,
    log_option,
    memory_option,
    report_option,
    seed_option,
)
from detune.presentation.text.terminal import progress_bar
from detune.stores import scenarios


class _WithScenarios(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Built-in scenarios"):
            formatter.write_dl([(name, scenarios.title(name)) for name in scenarios.names()])


@click.command("simulate", cls=_WithScenarios)
@click.argument("source", metavar="[FILE or NAME]", default="resonance")
@click.option(
    "--policy",
    type=click.Choice(["adaptive", "fixed", "informed", "paper"]),
    default="adaptive",
    show_default=True,
    help="fixed never moves; informed is told the true frequencies; paper is the bare rule.",
)
@seed_option
@csv_option
@log_option
@memory_option
@report_option
@json_option
def command(
    source: str,
    policy: Any,
    seed: int,
    csv: Path | None,
    log: str | None,
    memory: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Run the closed loop on the simulated rig, as fast as it can.

    Give a rig file or a built-in scenario's name. The default is `resonance`.
    """
    from detune.api.runs import simulate
    from detune.presentation.text.run import show

    with progress_bar("Simulating") as progress:
        result = simulate(
            source,
            policy=policy,
            seed=seed,
            csv=csv,
            log=log,
            report=report,
            memory=memory,
            progress=progress,
        )
    show(result, as_json)
    if not result.ok:
        raise SystemExit(1)
