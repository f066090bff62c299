"""The Rig contract on a real Linux kernel's SocketCAN, which a container or a CI machine seldom offers.

User-mode Linux runs that kernel as a process. It sees this machine's files read-only, and has no network.
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.system

ROOT = Path(__file__).parents[2]
MODULES = Path("/usr/lib/uml/modules")
PATIENCE = 1200  # s
INIT = """#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin OPENBLAS_NUM_THREADS=1 TMPDIR=/dev/shm HOME=/dev/shm
mount -t proc proc /proc
mkdir -p /dev/shm && mount -t tmpfs tmpfs /dev/shm
for name in can can-raw can-dev vcan; do insmod "$(find {modules} -name $name.ko)"; done
ip link add vcan0 type vcan && ip link set vcan0 up
cd {root} && {python} -m pytest -q --color=no -p no:cacheprovider tests/hal/test_contract.py --vcan vcan0
echo "pytest ended with $?, after $(awk '/vcan0/ {{print $3}}' /proc/net/dev) frames"
echo o > /proc/sysrq-trigger
sleep 10
"""


def test_the_contract_holds_on_vcan(tmp_path):
    kernel = shutil.which("linux.uml")
    assert kernel, "This needs Debian's user-mode-linux, kmod and iproute2."
    places = {"modules": max(MODULES.iterdir()), "root": ROOT, "python": sys.executable}
    init = tmp_path / "init"
    init.write_text(INIT.format(**{name: shlex.quote(str(place)) for name, place in places.items()}))
    init.chmod(0o755)
    options = ["mem=768M", "rootfstype=hostfs", "rootflags=/", "ro", "quiet", "con=null", "con0=null,fd:1"]
    with subprocess.Popen(
        [kernel, *options, f"uml_dir={tmp_path}", f"init={init}"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | {"TMPDIR": str(tmp_path)},  # for its memory
        text=True,
        start_new_session=True,  # it signals its whole process group as it halts
    ) as process:
        try:
            output, _ = process.communicate(timeout=PATIENCE)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    print(output)
    ended = re.search(r"pytest ended with (\d+), after (\d+) frames", output)
    assert ended
    assert (int(ended[1]), int(ended[2]) > 10_000) == (0, True)
