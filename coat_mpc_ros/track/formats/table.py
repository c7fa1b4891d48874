"""Tracks as tables: the F1TENTH and TUM files, and plain lists of points."""

from pathlib import Path

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.table import read_table
from coat_mpc_ros.track.survey import MOST_POINTS, Survey

_NAMES = {
    "x": {"x", "xm", "xcoords", "posx", "positionx", "centerx", "centrex"},
    "y": {"y", "ym", "ycoords", "posy", "positiony", "centery", "centrey"},
    "width": {"w", "width", "widthm", "trackwidth"},
    "right": {"wtrright", "wtrrightm", "right", "wright", "widthright", "rightwidth"},
    "left": {"wtrleft", "wtrleftm", "left", "wleft", "widthleft", "leftwidth"},
}
_LAYOUTS = {2: ("x", "y"), 3: ("x", "y", "width"), 4: ("x", "y", "right", "left")}
_RACE_LINE_COLUMNS = ("kappa", "vx_mps", "psi_rad")


def read(text: str, path: Path) -> Survey:
    if text.count("\n") > 2 * MOST_POINTS + 100:
        raise InputError(f"{path} has over {MOST_POINTS:,} points. Thin them out.")
    table = read_table(text, path, _NAMES, _LAYOUTS)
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
