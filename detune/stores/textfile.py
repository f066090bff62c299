"""Text files as editors save them: byte-order marks, UTF-16, Windows code pages and any line end."""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path

from detune.errors import InputError

_MARKS = {  # UTF-32 first: its mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# A code page is not marked. It is recognised when its reading of the file stays within one alphabet.
_ALPHABETS = (
    ("cp1252", "äöüßé"),
    ("cp1252", "àâäçéèêëîïôöùûü"),
    ("cp1250", "ąćęłńóśźż"),
    ("cp1252", "áàâãçéêíìñóòôõúü"),
    ("cp1252", "åæøäöé"),
    ("cp1252", "àâçéèêîôœùû"),
    ("cp1250", "áäčďéěíľňóôřšťúůýž"),
    ("cp1250", "áéíóöőúüű"),
    ("cp1251", "абвгґдеёєжзиіїйклмнопрстуфхцчшщъыьэюя"),
)
_SIGNS = "°µ±·×²³Ø§©®«»–—‘’“”„…€№\xa0"
_SAMPLE_BYTES = 1 << 16  # of lines that are not ASCII: plenty to tell an alphabet by
# Web pages and word processors leave these, and they look like a space or like nothing.
_INVISIBLE = str.maketrans("\xa0\u2007\u2009\u202f", "    ", "\u200b\ufeff\x1a")


@dataclass(frozen=True)
class TextForm:
    """How a file was saved."""

    encoding: str = "utf-8"
    mark: bytes = b""  # the byte-order mark
    newline: str = os.linesep

    def encode(self, text: str) -> bytes:
        """Text with \\n line ends, saved in the same way; or as UTF-8, if the code page lacks a letter."""
        text = text.replace("\n", self.newline)
        try:
            return self.mark + text.encode(self.encoding)
        except UnicodeEncodeError:
            return codecs.BOM_UTF8 + text.encode()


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
    encoding = detect_encoding(data) or "utf-8"
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    try:
        text = data[len(mark) :].decode(encoding)
    except UnicodeDecodeError as error:
        line = len((error.object[: error.start].decode(encoding) + ".").splitlines())
        raise InputError(
            f"{path}, line {line}: the text's encoding cannot be told. Save the file as UTF-8."
        ) from None
    first_end = re.search(r"\r\n?|\n", text)
    form = TextForm(encoding, mark, first_end[0] if first_end else os.linesep)
    return re.sub(r"\r\n?", "\n", text).translate(_INVISIBLE), form


def detect_encoding(data: bytes) -> str | None:
    """The encoding of whole lines from the start of a file, or None if no known one fits."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 100:
            return encoding
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    if not broken:
        return "utf-8"
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * broken:
        return None  # UTF-8 with stray bytes: a code page would garble the rest
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    return next((page for page, letters in _ALPHABETS if _spells(sample, page, letters)), None)


def _spells(sample: bytes, page: str, letters: str) -> bool:
    text = sample.decode(page, "replace")
    if not {c for c in text if not c.isascii()} <= set(letters + letters.upper() + _SIGNS):
        return False
    if page == "cp1251":  # any bytes are Cyrillic letters, but not in words of one script and of sane case
        words = re.findall(r"[^\0-\x7f]+", text)
        if not any(len(word) % 2 for word in words) and not all(map(_is_word, words)):
            return False  # Chinese or Korean, with two bytes to a sign
        return not re.search(r"[а-я][А-Я]{2}|[А-Я]{2}[а-я][А-Я]|[a-z][а-я]|[а-я][a-z]", text)
    # Latin words are mostly ASCII, and have no sign inside: cp1252's ³ is cp1250's ł.
    return not re.search(r"[À-ž]{5}|\b[À-ž]{3,}\b|[A-Za-z]³[a-z]|[A-Za-z]{3}³", text)


def _is_word(letters: str) -> bool:
    """In capitals, or with few of them, and with no sign inside."""
    inner = sum(map(str.isupper, letters[1:]))
    return letters.strip("«»“”„°").isalpha() and (letters.isupper() or 3 * inner < len(letters) - 1)
