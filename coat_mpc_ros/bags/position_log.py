"""A CSV log of time and position."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from coat_mpc_ros.bags.columns import by_meaning, by_order
from coat_mpc_ros.bags.up_axis import require_z_up
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.dates import seconds_of_dates
from coat_mpc_ros.files.table import Table, read_table
from coat_mpc_ros.files.text import read_text
from coat_mpc_ros.files.units import ANGLE, SHARE, SPEED
from coat_mpc_ros.track.geometry import Array

_LIMIT_MB = 200
_NANOSECONDS_FROM = 1e17  # No log in seconds, ms or µs since 1970 reaches this.
_LONGEST_ROW_STEP = 1.0  # s
# A row with arrays of numbers in it, as NumPy or Python print them.
_ARRAY = r"\[[-+\d\s.,;eEnNaAiIfF]*\]"
_ROW_WITH_ARRAYS = re.compile(rf"^(?:[^\[\n]*{_ARRAY})+.*", re.MULTILINE)
_CLOCKS = ("stamp", "t", "date")
_UNITS = {"yaw": ANGLE, "steer": ANGLE, "speed": SPEED, "torque": SHARE}
_CURE = "Name them t, x and y in a header row."


def read_positions(path: Path, notes: list[str], source: str | None = None) -> Iterator[CarState]:
    table = read_log_table(path, notes, source)
    labels = [table.labels[name] for name in "txy"]
    if [label.lower() for label in labels] != [*"txy"]:
        notes.append(f"Time, x and y are from {', '.join(map(repr, labels))}.")
    rows = np.column_stack([table.columns[name] for name in "txy"])
    usable = np.isfinite(rows).all(axis=1)
    # With a header, a row that has neither x nor y is another topic's.
    damaged = ~usable & (np.isfinite(rows[:, 1:]).any(axis=1) | (not table.header))
    if usable.sum() < max(2, damaged.sum()):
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
    notes: list[str],
    source: str | None,
    commands: bool = False,
    drive: str = "torque",
    commands_on: str | None = None,
) -> Table:
    """A table with at least t, x and y, in which a missing value is NaN."""
    find = partial(
        by_meaning, wanted=source, commands=commands, drive=drive, commands_on=commands_on
    )
    text = _without_arrays(read_text(path, _LIMIT_MB))
    table = read_table(
        text, path, find, by_order, cure=_CURE, allow_gaps=True, units=_UNITS, as_text=_CLOCKS
    )
    if "z" in table.columns:
        require_z_up(np.column_stack([table.columns[axis] for axis in "xyz"]), path)
    time, name = _time(table, path, notes)
    columns, labels = table.columns | {"t": time}, table.labels | {"t": table.labels[name]}
    return replace(table, columns=columns, labels=labels)


def _time(table: Table, path: Path, notes: list[str]) -> tuple[Array, str]:
    """The time of each row, and the column that it is from. Numbers are preferred to dates."""
    dates = {name: seconds_of_dates(cells) for name, cells in table.cells.items()}
    columns = {name: v for name, v in table.columns.items() if dates.get(name) is None}
    if "stamp" in columns:
        stamps = _stamps(columns)
        if "t" not in columns or _are_usable(stamps, columns["x"]):
            return _filled(stamps, columns.get("t")), "stamp"
        notes.append(f"The stamps in {table.labels['stamp']!r} stand still, so they are not used.")
    if "t" in columns:
        return columns["t"], "t"
    for name, seconds in dates.items():
        if seconds is None:
            continue
        if not _are_usable(seconds, columns["x"]):
            raise InputError(
                f"{path}: the dates in {table.labels[name]!r} hardly change from row to row. "
                "Give them with fractions of a second."
            )
        notes.append(f"{table.labels[name]!r} holds dates, such as {table.cells[name][0]}.")
        return seconds, name
    raise InputError(f"{path} has no column t. {_CURE}")


def _without_arrays(text: str) -> str:
    """The text with its arrays emptied, because NumPy wraps a long array over lines.

    Blank lines keep the rows' line numbers.
    """

    def on_one_line(row: re.Match[str]) -> str:
        return re.sub(_ARRAY, "[]", row[0]) + "\n" * row[0].count("\n")

    return _ROW_WITH_ARRAYS.sub(on_one_line, text) if "[" in text else text


def _stamps(columns: dict[str, Array]) -> Array:
    nanos = columns.get("nanos", np.zeros(1))
    return _rescaled(columns["stamp"]) + nanos * (1e-9 if np.any(nanos > 1) else 1)


def _rescaled(time: Array) -> Array:
    return np.where(time > _NANOSECONDS_FROM, time * 1e-9, time)


def _are_usable(stamps: Array, x: Array) -> bool:
    """Whether the stamp changes in most of the rows in which the position does."""
    posed = np.isfinite(x)
    moves = np.diff(x[posed]) != 0
    return bool(2 * np.sum(np.abs(np.diff(stamps[posed])[moves]) > 0) > moves.sum())


def _filled(stamps: Array, received: Array | None) -> Array:
    """The stamps, with the missing ones filled in.

    A row without a stamp, such as a command's, gets its time of receipt on the stamps' clock.
    """
    if received is None or np.isfinite(stamps).all():
        return stamps
    received = _rescaled(received)
    return np.where(np.isfinite(stamps), stamps, received + np.nanmedian(stamps - received))


def in_seconds(time: Array, path: Path, lines: list[int]) -> Array:
    """A log's times in seconds.

    Raises InputError unless they rise as seconds or ROS's nanoseconds do.
    """
    if len(time) < 2:
        raise InputError(f"{path} has fewer than two rows with a time. Give seconds, as numbers.")
    time = _rescaled(time)
    step = float(np.median(np.diff(time)))
    if not 0 < step < _LONGEST_ROW_STEP:
        raise InputError(
            f"{path}, line {lines[1]}: time moves by {step:g} per row, which does not look "
            "like seconds. Give rising times with all their digits, and name another unit in "
            "the header: t_ms, t_us or t_ns."
        )
    return time
