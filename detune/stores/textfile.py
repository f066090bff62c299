"""Text files as editors save them: byte-order marks, UTF-16, Windows code pages and any line end."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import chardet

from detune.errors import InputError

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250", "cp1251", "cp1252"]
# Web pages and word processors leave these, and they look like a space or like nothing.
_INVISIBLE = str.maketrans("\xa0\u2007\u2009\u202f", "    ", "\u200b\ufeff\x1a")


@dataclass(frozen=True)
class TextForm:
    """How a file was saved. A code page is only a guess, so writing it back alike loses nothing."""

    encoding: str = "utf-8"
    newline: str = os.linesep

    def encode(self, text: str) -> bytes:
        return text.replace("\n", self.newline).encode(self.encoding, "replace")


def detect_encoding(data: bytes) -> str:
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=["ascii", *ENCODINGS])["encoding"]
    return (found or "ascii").replace("ascii", "utf-8")


def read_text(path: Path, max_bytes: int) -> str:
    """The whole of a small file, with \\n line ends and ordinary spaces."""
    return read_with_form(path, max_bytes)[0]


def read_with_form(path: Path, max_bytes: int) -> tuple[str, TextForm]:
    """As `read_text`, and the form in which to write the file back."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB. Is it the right file?")
    try:
        text = data.decode(encoding := detect_encoding(data))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.") from None
    first_end = re.search(r"\r\n?|\n", text)
    form = TextForm(encoding, first_end[0] if first_end else os.linesep)
    return re.sub(r"\r\n?", "\n", text).translate(_INVISIBLE), form
