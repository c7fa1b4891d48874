"""Tracks as tables: the files of F1TENTH, TUM and acados, and plain lists of points."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.table import Finder, Table, by_spelling, read_table
from coat_mpc_ros.track.formats._evidence import is_distance_along, why_not_widths
from coat_mpc_ros.track.survey import MOST_POINTS, Survey

_NAMES = {
    "x": {"x", "xm", "xcoords", "posx", "positionx", "centerx", "centrex"},
    "y": {"y", "ym", "ycoords", "posy", "positiony", "centery", "centrey"},
    "width": {"w", "width", "widthm", "trackwidth"},
    "right": {"wtrright", "wtrrightm", "right", "wright", "widthright", "rightwidth"},
    "left": {"wtrleft", "wtrleftm", "left", "wleft", "widthleft", "leftwidth"},
}
_NAMES["right"] |= {"dright", "drightiqp", "rightdist", "distright", "rightborder", "wr", "nr"}
_NAMES["left"] |= {"dleft", "dleftiqp", "leftdist", "distleft", "leftborder", "wl", "nl"}
_WIDTHS = {0: (), 1: ("width",), 2: ("right", "left")}  # By the number of columns after x and y.
_RACE_LINE_COLUMNS = ("kappa", "vx_mps", "psi_rad")
_NAME_THEM = "name the columns with --set track_columns=x,y,right,left"
_CURE = f"Add a header row, or {_NAME_THEM}."


def read(text: str, path: Path, given_columns: str = "") -> Survey:
    if text.count("\n") > 2 * MOST_POINTS + 100:
        raise InputError(f"{path} has over {MOST_POINTS:,} points. Thin them out.")
    if given_columns:
        return _named(read_table(text, path, None, _as_given(given_columns), cure=_CURE), path)
    table = read_table(text, path, by_spelling(_NAMES), _in_order, cure=_CURE)
    return _named(table, path) if table.header else _unnamed(table, path)


def _as_given(given: str) -> Finder:
    try:
        places = by_spelling(_NAMES)(
            [word.strip() for word in given.lower().strip("[]").split(",")]
        )
    except ValueError as error:
        raise InputError(f"track_columns: {error}.") from None
    if not {"x", "y"} <= places.keys():
        raise InputError(
            f"track_columns is {given!r}. List every column up to x, y and the widths."
        )
    return lambda _: places


def _in_order(cells: list[str]) -> dict[str, int]:
    return {"xy"[i] if i < 2 else f"column {i + 1}": i for i in range(len(cells))}


def _unnamed(table: Table, path: Path) -> Survey:
    """The survey of a table without a header.

    Waypoint files look like tracks, with a speed or a yaw where the widths would be.
    """
    first, second, *rest = table.columns.values()
    if rest and is_distance_along(first, points := np.column_stack([second, rest[0]])):
        said = "distance, x and y"
        why = f"has {said} in its first columns, and no known widths. Give the width"
        return Survey(points, lines=table.lines, why_no_widths=why, read_as=f"{said}.")
    points = np.column_stack([first, second])
    if len(rest) not in _WIDTHS:
        raise InputError(
            f"{path}, line {table.lines[0]}: {2 + len(rest)} columns without a header are "
            f"ambiguous. {_CURE}"
        )
    if evidence := why_not_widths(points, rest) if rest else "":
        why = f"seems to have no widths ({evidence}). If it has, {_NAME_THEM}. Or give the width"
        return Survey(points, lines=table.lines, why_no_widths=why, read_as="x and y alone.")
    names = ("x", "y", *_WIDTHS[len(rest)])
    named = replace(table, columns=dict(zip(names, table.columns.values(), strict=True)))
    said = f"{', '.join(names)}, because it has no header. If that is wrong, set track_columns."
    return replace(_named(named, path), read_as=said)


def _named(table: Table, path: Path) -> Survey:
    columns = table.columns
    if "x" not in columns or "y" not in columns:
        raise InputError(f"{path} needs columns x and y. Name them in the header.")
    points = np.column_stack([columns["x"], columns["y"]])
    left, right, width = (columns.get(name) for name in ("left", "right", "width"))
    if width is not None:
        if left is None:
            left = width / 2 if right is None else width - right
        right = width - left if right is None else right
    if left is not None and right is not None:
        if (right < 0).all() and (left > 0).all():
            said = "having its right widths as offsets to the left, since they are all negative."
            return Survey(points, left, -right, lines=table.lines, read_as=said)
        return Survey(points, left, right, lines=table.lines)
    note = ""
    if left is not None or right is not None:
        given, missing = ("left", "right") if right is None else ("right", "left")
        note = (
            f"has a {given} width only. Add a column {missing} (0 if the line is that border), "
            "or set the whole width"
        )
    elif any(word in " ".join(table.header).lower() for word in _RACE_LINE_COLUMNS):
        note = (
            "is a race line, which has no widths. Use the track's centre-line file, "
            "or drive along this line"
        )
    return Survey(points, lines=table.lines, why_no_widths=note)
