"""Settings for every test, and for the kernels that nbval starts."""

import os

os.environ["REPLIB_PROGRESS"] = "0"
# The tests run side by side, so threads inside each of them would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
