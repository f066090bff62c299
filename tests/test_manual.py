"""The manual's links lead somewhere, its tables name what the code has, and its commands and code run."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import time
from dataclasses import fields
from pathlib import Path
from urllib.request import urlopen

import click
import pytest

import detune
from controller import FaultName, State
from detune.cli import cli
from detune.stores.rigfile.loading import parse_rig
from detune.work.commissioning.acceptance import Acceptance
from detune.work.runs.result import Event, ReplayResult, Tone, Truth

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"))}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in sorted(PAGES.items())}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", TEXTS[page], re.M | re.S)


@pytest.mark.parametrize("page", TEXTS)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXTS[page]):
        target = PAGES[page].parent / (file or page)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", TEXTS[target.name], re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", TEXTS)
def test_every_command_flag_and_rig_file_exists(page):
    for name, rest in re.findall(r"(?:^|`)detune ([a-z]+)\b([^`#\n]*)", TEXTS[page], re.M):
        if command := cli.get_command(click.Context(cli), name):
            flags = {flag for each in command.params for flag in each.opts + each.secondary_opts} | {"--help"}
            assert {*re.findall(r" (--[\w-]+)", rest)} <= flags, name
        else:
            assert f"`detune {name}" not in TEXTS[page]
    for language, text in blocks(page):
        if language == "toml":
            parse_rig(text, page)


def test_the_tables_name_every_key_state_and_fault():
    results = detune.SimulationResult, detune.RunResult, detune.CalibrationResult, detune.IdentificationResult
    keys = {
        each.name
        for kind in (*results, ReplayResult, Truth, Tone, Event, Acceptance)
        for each in fields(kind)
    }
    for kind in detune.EstimateResult, detune.AnalysisResult, detune.DesignResult:
        keys |= kind.__annotations__.keys()
    public = {each.name for each in fields(detune.LiveEstimate) if each.repr}
    for page, names in {
        "outputs": keys,
        "operating": State,
        "troubleshooting": FaultName,
        "python": public,
    }.items():
        assert [name for name in names if f"`{name}`" not in TEXTS[f"{page}.md"]] == []


def wait_for_the_run(port):
    for _ in range(600):
        time.sleep(0.1)
        try:
            with urlopen(f"http://127.0.0.1:{port}/api/state") as response:
                if json.load(response)["timing"]["ticks"]:
                    return
        except OSError:
            continue


@pytest.mark.system
@pytest.mark.parametrize("page", [page for page in TEXTS if {"sh", "python"} & dict(blocks(page)).keys()])
def test_its_commands_and_code_run(page, tmp_path, request):
    """A block marked `console` needs hardware or the user's own files, and is not run."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for language, text in blocks(page):
        lines = {"python": [f"python -c {shlex.quote(text)}"], "sh": text.splitlines()}.get(language, [])
        for line in (line for line in lines if not line.startswith("make")):
            line = re.sub(r"^(detune|python)", rf"exec {Path(sys.executable).parent}/\1", line)
            process = subprocess.Popen(line.removesuffix("&"), shell=True, cwd=tmp_path)
            request.addfinalizer(process.wait)
            request.addfinalizer(process.terminate)
            if line.endswith("&"):
                wait_for_the_run(re.search(r"--port (\d+)", line)[1])
            else:
                assert process.wait() == 0, line
