"""The error that users can mend."""


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and the remedy. Commands exit with 2."""
