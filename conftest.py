"""Settings for every test run."""

import os

from hypothesis import settings

# Before numpy loads: BLAS threads only slow matrices this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--seeds", type=int, default=3, help="how many seeds each hard case is run with")
    parser.addoption("--vcan", help="run the Rig contract on this virtual SocketCAN channel instead")
