"""The porting page's interpolation is as fine as it says."""

import ctypes
import math
import re
import subprocess

import numpy as np
import pytest

from hil.firmware import ROOT

pytestmark = pytest.mark.system

PAGE = (ROOT / "docs" / "porting.md").read_text(encoding="utf-8")
LINES = 1000  # no power of two, so that a turn's wrap is not exact by luck
SPEED = 1499.3 * math.tau / 60  # near the page's, and in no simple ratio to a timer


@pytest.mark.parametrize("forward", [True, False])
@pytest.mark.parametrize("megahertz", [16, 72, 170])
def test_angles_from_edge_times(tmp_path, megahertz, forward):
    [code] = [block for block in re.findall(r"```c\n(.*?)```", PAGE, re.S) if "angle_at" in block]
    flags = (
        f"-std=c99 -Wall -Wextra -Werror -include stdint.h -include stdbool.h -DLINES={LINES} -shared -fPIC"
    )
    subprocess.run(
        ["cc", *flags.split(), "-xc", "-", "-o", tmp_path / "a.so"], input=code.encode(), check=True
    )
    angle_at = ctypes.CDLL(str(tmp_path / "a.so")).angle_at
    angle_at.argtypes, angle_at.restype = [ctypes.c_uint32] * 4 + [ctypes.c_bool], ctypes.c_uint32

    sign, ticks_per_line = 1 if forward else -1, megahertz * 1e6 * math.tau / (LINES * SPEED)
    errors = []
    for now in range(0, megahertz * 10**6, megahertz * 250 + 1):
        passed = math.floor(now / ticks_per_line)
        before, after = (math.floor(edge * ticks_per_line) for edge in (passed, passed + 1))
        times = [(time - 10**6) % 2**32 for time in (now, before, after)]
        turns = angle_at(times[0], sign * passed % LINES, *times[1:], forward) / 2**32
        errors.append(math.remainder(turns - sign * now / ticks_per_line / LINES, 1) * math.tau)

    step, rms = map(float, re.search(rf"\| {megahertz} MHz \| (\S+) \| (\S+) \|", PAGE).groups())
    assert np.abs(errors).max() < 1.02 * step
    assert rms / 2 < np.std(errors) < rms
