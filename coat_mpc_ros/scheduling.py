"""Share a few cores so that the controller comes first."""

import os
from contextlib import suppress

NICENESS = 5  # Of the tuner, and once more of its twin. A command matters more than a decision.
_REAL_TIME_PRIORITY = 10  # Below the kernel's interrupt threads, which run at 50.


def use_one_thread() -> None:
    """Keep the numerical libraries to one thread.

    Call before numpy is imported. The matrices are small, and idle threads spin on a core.
    """
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def run_first() -> None:
    """Give this process's threads, those of DDS too, real-time priority where that is allowed."""
    for thread in os.listdir("/proc/self/task"):
        with suppress(OSError):
            os.sched_setscheduler(int(thread), os.SCHED_FIFO, os.sched_param(_REAL_TIME_PRIORITY))


def run_last() -> None:
    """Use only time that nothing else wants."""
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
