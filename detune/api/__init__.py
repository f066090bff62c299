"""The functions of the public API, which the commands call too. `detune/__init__.py` lists all of it."""

from os import PathLike

File = str | PathLike[str]
