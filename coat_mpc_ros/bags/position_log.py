"""A CSV log of time and position."""

import math
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import numpy as np

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.table import Table, read_table
from coat_mpc_ros.files.text import read_text
from coat_mpc_ros.track.geometry import Array

_LIMIT_MB = 200
POSITION_NAMES = {
    "t": {"t", "time", "timestamp", "stamp", "seconds", "sec", "secs"},
    "x": {"x", "xm", "posx", "positionx", "fieldx", "fieldposepositionx", "fieldposeposepositionx"},
    "y": {"y", "ym", "posy", "positiony", "fieldy", "fieldposepositiony", "fieldposeposepositiony"},
}
_LAYOUTS = dict.fromkeys(range(3, 64), ("t", "x", "y"))
_NANOSECONDS_FROM = 1e17  # No log in seconds, ms or µs since 1970 reaches this.
_LONGEST_STEP = 1.0  # s


def read_positions(path: Path, notes: list[str]) -> Iterator[CarState]:
    table = read_log_table(path, POSITION_NAMES, _LAYOUTS)
    rows = np.column_stack([table.columns[name] for name in POSITION_NAMES])
    usable = np.isfinite(rows).all(axis=1)
    if usable.sum() < max(2, len(rows) / 2):
        line = table.lines[int(np.argmin(usable))]
        raise InputError(
            f"{path}, line {line}: t, x and y are not all numbers. Give seconds and metres."
        )
    if not usable.all():
        first = table.lines[int(np.argmin(usable))]
        notes.append(
            f"Rows without a time or a position were skipped: {(~usable).sum()}, from line {first}."
        )
    rows = rows[usable]
    rows[:, 0] = in_seconds(rows[:, 0], path, table.lines)
    return (CarState(*row.tolist(), yaw=math.nan) for row in rows)  # type: ignore[misc]


def read_log_table(
    path: Path,
    names: Mapping[str, Collection[str]],
    layouts: Mapping[int, tuple[str, ...]],
    angles: Collection[str] = (),
) -> Table:
    """A table with at least t, x and y, in which a missing value is NaN."""
    text = read_text(path, _LIMIT_MB)
    table = read_table(text, path, names, layouts, allow_gaps=True, angles=angles)
    if missing := [name for name in POSITION_NAMES if name not in table.columns]:
        raise InputError(f"{path} has no column {missing[0]}. Name the columns t, x and y.")
    return table


def in_seconds(time: Array, path: Path, lines: list[int]) -> Array:
    """A log's times, if they rise as seconds or ROS's nanoseconds do."""
    if len(time) < 2:
        raise InputError(f"{path} has fewer than two rows with a time. Give seconds, as numbers.")
    time = time * 1e-9 if time[0] > _NANOSECONDS_FROM else time
    step = float(np.median(np.diff(time)))
    if not 0 < step < _LONGEST_STEP:
        raise InputError(
            f"{path}, line {lines[1]}: time moves by {step:g} per row, which does not look "
            "like seconds. Give rising times with all their digits, and name another unit in "
            "the header: t_ms, t_us or t_ns."
        )
    return time
