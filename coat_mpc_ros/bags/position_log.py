"""A CSV log of time and position."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.table import read_table
from coat_mpc_ros.files.text import read_text

_LIMIT_MB = 200
_NAMES = {
    "t": {"t", "time", "timestamp", "stamp", "seconds", "sec", "secs"},
    "x": {"x", "xm", "posx", "positionx", "fieldx", "fieldposepositionx", "fieldposeposepositionx"},
    "y": {"y", "ym", "posy", "positiony", "fieldy", "fieldposepositiony", "fieldposeposepositiony"},
}
_LAYOUTS = dict.fromkeys(range(3, 64), ("t", "x", "y"))
_NANOSECONDS_FROM = 1e17  # No log in seconds, ms or µs since 1970 reaches this.
_LONGEST_STEP = 1.0  # s


def read_positions(path: Path, notes: list[str]) -> Iterator[CarState]:
    table = read_table(read_text(path, _LIMIT_MB), path, _NAMES, _LAYOUTS, allow_gaps=True)
    if missing := [name for name in _NAMES if name not in table.columns]:
        raise InputError(f"{path} has no column {missing[0]}. Name the columns t, x and y.")
    rows = np.column_stack([table.columns[name] for name in _NAMES])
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
    if rows[0, 0] > _NANOSECONDS_FROM:
        rows[:, 0] *= 1e-9
    step = float(np.median(np.diff(rows[:, 0])))
    if not 0 < step < _LONGEST_STEP:
        raise InputError(
            f"{path}, line {table.lines[1]}: time moves by {step:g} per row, which does not look "
            "like seconds. Give rising times with all their digits, and name another unit in "
            "the header: t_ms, t_us or t_ns."
        )
    return (CarState(*row.tolist(), yaw=math.nan) for row in rows)  # type: ignore[misc]
