"""The tables beside the journal: each lap's trace, and its motion by the estimator.

A table that is missing or damaged is no error, because no trial depends on it.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from coat_mpc_ros.files.atomic import write_whole
from coat_mpc_ros.laps.motion import FEWEST_SAMPLES, Motion, Trace, motion_of_trace

WARM_UP = "warm-up"  # The name of the last warm-up's motion.
_TRACE = ("x", "y", "speed")


def write_trace(folder: Path, name: str, trace: Trace) -> None:
    rows = (f"{x:.4f},{y:.4f},{speed:.3f}" for x, y, speed in trace)
    _write(folder / "traces" / f"{name}.csv", _TRACE, rows)


def read_trace(folder: Path, name: str) -> Trace:
    rows = _read(folder / "traces" / f"{name}.csv", len(_TRACE))
    return [(x, y, speed) for x, y, speed in rows]


def write_motion(folder: Path, name: str, motion: Motion) -> None:
    rows = (",".join(f"{value:.4f}" for value in row) for row in zip(*motion, strict=True))
    _write(folder / "motion" / f"{name}.csv", Motion._fields, rows)


def read_motion(folder: Path, name: str, lap_time: float | None = None) -> Motion | None:
    """The stored motion of that name, or None.

    For a lap with a `lap_time`, the trace stands in where the estimator was not heard.
    """
    rows = _read(folder / "motion" / f"{name}.csv", len(Motion._fields))
    if len(rows) >= FEWEST_SAMPLES and (np.diff(np.array(rows)[:, 0]) > 0).all():
        return Motion(*np.array(rows).T)
    trace = read_trace(folder, name)
    if lap_time and len({row[:2] for row in trace}) >= FEWEST_SAMPLES:
        with suppress(ValueError):  # It is too short to smooth.
            return motion_of_trace(trace, lap_time)
    return None


def _write(file: Path, header: Sequence[str], rows: Iterable[str]) -> None:
    file.parent.mkdir(exist_ok=True)
    write_whole(file, "".join(f"{row}\n" for row in (",".join(header), *rows)))


def _read(file: Path, width: int) -> list[list[float]]:
    try:
        rows = [[*map(float, line.split(","))] for line in file.read_text().splitlines()[1:]]
    except (OSError, ValueError):
        return []
    is_whole = all(len(row) == width for row in rows) and np.isfinite(rows).all()
    return rows if is_whole else []
