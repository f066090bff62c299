"""The main commands, installed with the oldest version of each dependency that pyproject.toml allows."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

pytestmark = pytest.mark.system

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def oldest():
    """Of what users install: the dependencies, and the extras for recordings."""
    formats = re.fullmatch(r"detune\[(.*)\]", *EXTRAS["formats"])[1].split(",")
    stated = [*PROJECT["dependencies"], *(line for extra in formats for line in EXTRAS[extra])]
    assert all(line.count(">=") == 1 for line in stated), "Every dependency states its minimum."
    return [line.replace(">=", "==") for line in stated]


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oldest")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    install = [folder / "bin/pip", "install", "-q", ROOT, *oldest(), "pytest", "hypothesis"]
    subprocess.run(install, check=True)
    return folder / "bin"


@pytest.fixture
def run(programs, tmp_path):
    def run(*arguments):
        line = [programs / "detune", *map(str, arguments)]
        result = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert (result.returncode, "Warning:" in result.stderr) == (0, False), result.stdout + result.stderr
        return json.loads(result.stdout) if "--json" in arguments else result.stdout

    return run


def test_from_a_rig_file_to_a_survey_of_its_run(run, tmp_path):
    run("init", "rig.toml")
    assert run("analyze", "rig.toml", "--report", "analyze.html")
    simulated = run("simulate", "--json", "--log", "a.mcap", "--csv", "a.csv", "--report", "simulate.html")
    assert simulated["state"] == "supercritical"
    assert run("replay", "a.mcap", "--json")["differing_commands"] == 0
    assert run("report", "a.mcap", "-o", "report.html", "--log", "b.mcap")
    for source in ("b.mcap", "a.csv"):
        found = run("estimate", source, "--json", "--report", "estimate.html")
        assert found["frequency_rad_s"] == pytest.approx(578.2, rel=0.01)
    pages = {page.stem: page.read_text(encoding="utf-8") for page in tmp_path.glob("*.html")}
    assert [name for name, text in pages.items() if "Plotly.newPlot" not in text] == []
    assert len(pages) == 4


def test_design(run, tmp_path):
    (tmp_path / "rig.toml").write_text("[scenario]\nduration_s = 3\n[[scenario.excitation]]")
    assert run("design", "rig.toml", "--adjustable", "--save", "--json", "--report", "a.html")
    assert "Plotly.newPlot" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_commissioning_and_a_run(run, tmp_path):
    assert run("calibrate", "commissioning", "--link", "sim", "--json")["done"]
    steps = [[0.9 * n, (n + after) % 2] for n in range(1, 100) for after in (0, 1)]
    (tmp_path / "rig.toml").write_text(f"[scenario]\nstart_length_mm = 12\nload_nm = {steps}")
    span = ("--from-mm", 12, "--to-mm", 20, "--steps", 2, "--dwell-s", 2.5)
    found = run(
        "identify", "rig.toml", "--link", "sim", "--yes", *span, "--save", "--json", "--report", "a.html"
    )
    assert len(found["points"]) == 2
    assert run("doctor", "rig.toml", "--link", "sim", "--json")["ok"]
    assert "ports" in run("doctor", "--json")
    assert run("run", "--link", "sim", "--live", "--duration", 0.5, "--no-priority")


def test_the_links_and_the_recordings_formats(programs):
    """By the project's own tests of them."""
    tests = ["hal/test_wired.py", "hal/test_adapters.py", "detune/formats"]
    tests += [f"detune/recordings/test_{name}.py" for name in ("formats", "more_formats")]
    line = [programs / "python", "-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", ""]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    subprocess.run([*line, *(f"tests/{test}" for test in tests)], cwd=ROOT, env=environment, check=True)
