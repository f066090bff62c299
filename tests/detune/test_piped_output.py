import os
import subprocess
import sys


def test_a_pipe_gets_utf8_whatever_the_systems_code_page():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    line = [sys.executable, "-m", "detune", "analyze", "resonance"]
    assert "ω/ω0" in subprocess.run(line, env=environment, capture_output=True, check=True).stdout.decode()
