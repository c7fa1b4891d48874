"""Keep numerical libraries to one thread."""

import os


def use_one_thread() -> None:
    """Call before numpy is imported. The matrices are small, and idle threads spin on a core."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
