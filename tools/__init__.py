"""Scripts that measure the product and write the pages of figures. Not installed."""

import os

# Before numpy loads, as the command does: BLAS threads only slow matrices this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
