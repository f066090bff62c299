import subprocess
from pathlib import Path

import pytest

from hil.firmware import SOURCE

FLAGS = "-std=c99 -Wall -Wextra -Werror -O1 -g -no-pie -fsanitize=address,undefined -fno-sanitize-recover=all"


@pytest.fixture(autouse=True)
def _no_leak_check(monkeypatch):
    """There is no heap to leak, and the check needs ptrace, which some containers forbid."""
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """A folder with every target, built afresh."""
    folder = tmp_path_factory.mktemp("firmware")
    make = ["make", "--silent", "all", "sanitized", f"BUILD={folder}"]
    result = subprocess.run(make, cwd=SOURCE, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return folder


@pytest.fixture(scope="session")
def sanitized(built):
    """Links a C file of this folder with the core, under the address and undefined-behaviour sanitizers."""

    def link(name):
        core = [path for path in (built / "sanitized" / "core").glob("*.o") if path.stem != "loop"]
        source = Path(__file__).with_name(f"{name}.c")
        command = ["cc", *FLAGS.split(), f"-I{SOURCE / 'core'}", source, *core, "-o", built / name]
        subprocess.run(command, check=True)
        return built / name

    return link


@pytest.fixture(scope="session")
def replay(sanitized):
    return sanitized("replay")
