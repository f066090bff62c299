"""Installed outside the checkout, as a user would."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.system

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_simulate_runs_its_built_in_scenario(tmp_path, source):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout

    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/pip", "install", "-q", requirement)
    assert (
        json.loads(run("env/bin/detune", "simulate", "--json", "--report", "a.html"))["state"]
        == "supercritical"
    )
    assert run("env/bin/detune", "run", "--link", "sim", "--live", "--duration", "0.5")
    assert list(tmp_path.glob("env/lib/*/site-packages/detune/presentation/live/page.js"))
