"""Text files as editors save them."""

from pathlib import Path

from detune.errors import InputError


def read_text(path: Path, max_bytes: int) -> str:
    """The whole of a small file."""
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(
                f"{path} is larger than the limit of {max_bytes / 1e6:g} MB. Is it the right file?"
            )
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
