from pathlib import Path

import pytest
from click.testing import CliRunner

from detune.cli import cli


@pytest.fixture
def detune():
    """Runs the command line in this process and returns click's result."""
    return lambda *args, **options: CliRunner().invoke(
        cli, [str(arg) for arg in args], catch_exceptions=False, **options
    )


@pytest.fixture
def recordings():
    """The folder of measured recordings, which are other people's and not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        pytest.skip("the measured recordings are not beside this checkout")
    return folder
