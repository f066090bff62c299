"""These tests are the Pico's own, so no other bench runs them."""

from contextlib import ExitStack

import pytest


def pytest_ignore_collect(config):
    return config.getoption("bench") != "pico" or None


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack
