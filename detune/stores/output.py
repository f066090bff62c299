"""The one home of writing. A file appears whole or not at all, and replaces only one of its own kind."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from secrets import token_hex
from typing import IO, NamedTuple

from detune.errors import InputError


class Kind(NamedTuple):
    name: str
    start: bytes | None  # with which every file of the kind begins. None if none is ever replaced


REPORT = Kind(
    "report",
    b'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
    b'<meta name="viewport" content="width=device-width, initial-scale=1"><title>',
)
LOG, RIG_FILE, BACKUP = Kind("log", None), Kind("rig file", None), Kind("backup", None)


def check(*outputs: tuple[Path | None, Kind]) -> None:
    """Before the work starts, so that a long run is not lost to a typing error."""
    named = [(path, kind) for path, kind in outputs if path is not None]
    for number, (path, kind) in enumerate(named):
        with _explained(path):
            if any(path.resolve() == other.resolve() for other, _ in named[:number]):
                raise InputError(f"{path} is named twice. Give each file its own name.")
            if not path.parent.is_dir():
                raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")
            if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
                raise InputError(
                    f"{path} cannot be written: it is a folder or read-only. Choose another place."
                )
            if path.is_file():
                _check_kind(path, kind)


def _check_kind(path: Path, kind: Kind) -> None:
    if kind.start is None:
        raise InputError(f"{path} exists, and a {kind.name} is never overwritten. Choose another name.")
    with path.open("rb") as file:
        start = file.read(len(kind.start) + 1)
    if start and not start.replace(b"\r\n", b"\n").startswith(kind.start):  # earlier releases, on Windows
        raise InputError(
            f"{path} exists and is not an earlier {kind.name}, so it is never overwritten. Name another."
        )


def write(path: Path, kind: Kind, content: bytes) -> None:
    with writing(path, kind) as file:
        file.write(content)


@contextmanager
def writing(path: Path, kind: Kind) -> Iterator[IO[bytes]]:
    """What was there stays until the block has ended well."""
    check((path, kind))
    with replacing(path) as file:
        yield file
        check((path, kind))  # something else may have taken the name since


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Whatever is there: for a caller that has just read it, and made a backup."""
    with _explained(path):
        if path.exists() and not path.is_file():  # a pipe or a device holds nothing that could be lost
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name[:100]}.{token_hex(4)}")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def stream(path: Path, kind: Kind) -> IO[bytes]:
    """For the record of a run in real time, which must outlast a kill and can be read meanwhile."""
    check((path, kind))
    with _explained(path):
        if path.is_file() and kind.start:
            path.resolve().unlink()  # and not truncated, which would reach its hard links too
        return path.open("wb" if kind.start else "xb")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise failure(path, error) from None


def failure(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror}. Choose another place.")
