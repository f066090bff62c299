"""Run logs: MCAP files that hold all that the controller read and did. docs/outputs.md gives the format."""

from pathlib import Path

MAGIC = b"\x89MCAP0\r\n"


def is_run_log(path: Path) -> bool:
    """By its first bytes. False if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False
