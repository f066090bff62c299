"""Output in an encoding that lacks the field's symbols, as a pipe or a file has on Windows."""

import codecs
import io
import unicodedata
from typing import TextIO

_HANDLER = "detune.spell"
_SPELLINGS = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”„", '"'),
    **dict.fromkeys("·×", "*"),
    "µ": "u",
    "√": "sqrt",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "≠": "!=",
    "±": "+/-",
    "°": " deg",
    "→": "->",
    "∞": "inf",
    "⁄": "/",
}


def spell_out_what_it_lacks(stream: TextIO) -> None:
    """The encoding stays, since it is the one that the program at the pipe's other end expects."""
    if isinstance(stream, io.TextIOWrapper):
        codecs.register_error(_HANDLER, _spell_error)
        stream.reconfigure(errors=_HANDLER)


def spelt(character: str) -> str:
    """In ASCII. What has no spelling is escaped, so that a file's name can still be told from another's."""
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and character.isalpha():
        letter = name.partition(" WITH ")[0].split()[-1].replace("LAMDA", "LAMBDA")
        return letter.title() if character.isupper() else letter.lower()
    plain = unicodedata.normalize("NFKC", character)
    if plain != character:
        return "^" * name.startswith("SUPERSCRIPT") + "".join(c if c.isascii() else spelt(c) for c in plain)
    return character.encode("ascii", "backslashreplace").decode()


def _spell_error(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    words = "".join(map(spelt, error.object[error.start : error.end]))
    return words[:1] + words[1:].replace("^", ""), error.end  # a power of several digits takes one caret
