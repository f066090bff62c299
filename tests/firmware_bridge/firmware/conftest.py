import subprocess
from pathlib import Path

import pytest

from hil.firmware import SOURCE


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
        flags = "-std=c99 -Wall -Wextra -Werror -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all"
        source = Path(__file__).with_name(f"{name}.c")
        command = ["cc", *flags.split(), f"-I{SOURCE / 'core'}", source, *core, "-o", built / name]
        subprocess.run(command, check=True)
        return built / name

    return link


@pytest.fixture(scope="session")
def replay(sanitized):
    return sanitized("replay")
