import re

import pytest

from tools.campaign.rigs import draw


@pytest.fixture
def laboratory(loop):
    """The first seconds of one of the campaign's rigs."""

    def run(number, seconds, kind="steady"):
        return loop(re.sub("duration_s = .*", f"duration_s = {seconds}", draw(kind, number).text), number)

    return run
