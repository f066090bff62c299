import random

import pytest

from tests.hal.loopback import Loopback


@pytest.fixture
def loopback(monkeypatch):
    made, numbers = [], random.Random(0)
    monkeypatch.setattr(random, "SystemRandom", lambda: numbers)  # each host's first connection number

    def make(*args, **options):
        made.append(Loopback(monkeypatch, *args, **options))
        return made[-1]

    yield make
    for loop in made:
        loop.close()
