"""`detune doctor`."""

from dataclasses import asdict

import click

from detune.commands._shared import json_option
from detune.presentation.text.terminal import print_json


@click.command("doctor")
@click.argument("source", metavar="[FILE]", required=False)
@click.option("--link", metavar="LINK", help="The device to check. Without it, this PC's ports are listed.")
@json_option
def command(source: str | None, link: str | None, as_json: bool) -> None:
    """List ports, or check a device and its link.

    Listens for two seconds and never moves the screw. On a CAN bus it first listens for other nodes, and
    sends nothing if they could mistake its frames. FILE is the rig file to compare with. The exit status
    is 1 if any check finds a problem.
    """
    from detune.stores.rigfile.loading import load_rig

    rig = load_rig(source)
    if link is None:
        _list_ports(as_json)
        return
    from detune.work.device.connect import make_rig
    from detune.work.device.doctor import examine

    findings = examine(make_rig(link, rig), rig)
    is_well = not any(finding.remedy for finding in findings)
    if as_json:
        print_json({"ok": is_well, "findings": [asdict(finding) for finding in findings]})
    else:
        for finding in findings:
            click.echo(f"{'PROBLEM' if finding.remedy else 'ok':8}{finding.check:13}{finding.found}")
            if finding.remedy:
                indent = " " * 21
                click.echo(click.wrap_text(finding.remedy, 100, indent, indent))
    if not is_well:
        raise SystemExit(1)


def _list_ports(as_json: bool) -> None:
    from detune.work.device.ports import find_ports

    ports = find_ports()
    if as_json:
        print_json({"ports": [asdict(port) for port in ports]})
        return
    for port in ports:
        click.echo(f"{port.link:32}{port.description}")
    if ports:
        click.echo("Check one with `detune doctor --link LINK`. For an slcan adapter, write can:slcan:PORT.")
    else:
        click.echo("No serial port or CAN channel was found. Plug the device in, or try `detune emulate`.")
