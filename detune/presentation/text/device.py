"""How `home`, `move` and `reset` left the device."""

import click

from detune.presentation.text.terminal import print_json
from detune.stores.rigfile.table import MM
from detune.work.device.outcome import Outcome


def show(outcome: Outcome, as_json: bool) -> None:
    """Print it, and exit with status 1 unless the work was done."""
    if as_json:
        print_json(_fields(outcome))
    else:
        click.echo(outcome.message, err=not outcome.done)
    if not outcome.done:
        raise SystemExit(1)


def _fields(outcome: Outcome) -> dict[str, object]:
    status = outcome.status
    return {
        "done": outcome.done,
        "message": outcome.message,
        "homed": status.homed,
        "length_mm": round(status.length / MM, 6) if status.homed else None,
        "permit": status.permit,
        "faults": [str(fault.name).lower() for fault in status.faults],
    }
