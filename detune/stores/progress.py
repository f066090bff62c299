"""How far a commissioning has come. The file lies beside the rig file until the last step is done."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from detune.stores import output

VALID = timedelta(days=3)  # after which the rig may no longer be as it was left


class Check(BaseModel, frozen=True):
    check: str
    found: str
    remedy: str | None = None  # None if it passed


class Progress(BaseModel):
    format: Literal[1] = 1
    link: str
    original: str  # the rig file's text on the disk,
    text: str  # and with all that has been measured. They differ only in a rehearsal
    saved: AwareDatetime = Field(default_factory=lambda: datetime.now(UTC))
    done: dict[str, list[Check]] = {}


def path_beside(rig_file: Path) -> Path:
    return rig_file.with_name(f"{rig_file.name}.progress")


def resumed(path: Path | None, link: str, text: str) -> Progress:
    """A fresh one, unless the file is recent, and of this link and this very rig file."""
    try:
        found = Progress.model_validate_json(path.read_bytes() if path else b"")
        if (found.link, found.original) == (link, text) and datetime.now(UTC) - found.saved < VALID:
            return found
    except (OSError, ValidationError):
        pass
    return Progress(link=link, original=text, text=text)


def save(path: Path, progress: Progress) -> None:
    with output.replacing(path) as file:
        file.write(progress.model_copy(update={"saved": datetime.now(UTC)}).model_dump_json().encode())
