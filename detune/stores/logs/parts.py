"""Where a log goes: one file, or a folder in which each start has its own series of parts."""

import os
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from detune.stores import output

PART_MB = 250  # three quarters of an hour at 4 kHz
_NAME = re.compile(r"(?P<run>detune-\d{8}T\d{6}Z(?:\+\d+)?)_(?P<part>\d{4,})\.mcap")


@dataclass(frozen=True)
class LogPlace:
    path: Path  # the file, or the first part
    part_bytes: float | None = None  # None for one file
    keep: int | None = None  # parts in the folder, of any run; None for all

    @classmethod
    def of(
        cls, name: str | os.PathLike[str], part_mb: float = PART_MB, keep: int | None = None
    ) -> "LogPlace":
        """A folder is one that exists, or a name that ends in a slash."""
        path = Path(name)
        if not (path.is_dir() or os.fspath(name).endswith(("/", os.sep))):
            return cls(path)
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise output.failure(path, error) from None
        stamp = f"detune-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
        runs = (stamp + f"+{n}" * (n > 1) for n in count(1))
        run = next(run for run in runs if not any(path.glob(f"{run}_*")))
        return cls(path / f"{run}_0001.mcap", part_mb * 1e6, keep)

    def part(self, number: int) -> Path:
        return part_beside(self.path, number) or self.path

    def prune(self) -> None:
        """Only files that are named as parts are ever removed, the oldest first."""
        if self.keep:
            named = (path for path in self.path.parent.iterdir() if _NAME.fullmatch(path.name))
            for path in sorted(named, key=lambda path: (path.stat().st_mtime_ns, path.name))[: -self.keep]:
                path.unlink()


def part_beside(path: Path, number: int) -> Path | None:
    """Of the same run. None if `path` is not named as a part."""
    named = _NAME.fullmatch(path.name)
    return path.with_name(f"{named['run']}_{number:04}.mcap") if named else None
