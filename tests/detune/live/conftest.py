import subprocess
import sys
from contextlib import ExitStack

import pytest


@pytest.fixture
def launch():
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "detune", *map(str, arguments)]
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start
