"""global_waypoints.json of ForzaETH's planner."""

from pathlib import Path
from typing import Any

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.text import read_text
from coat_mpc_ros.track.formats import LIMIT_MB, _lists
from coat_mpc_ros.track.survey import Survey

_LINES = ("centerline_waypoints", "global_traj_wpnts_iqp")  # The first one that it has is read.
_FIELDS = ("x_m", "y_m", "d_left", "d_right")


def read(text: str, path: Path) -> Survey:
    document = _lists.json_mapping(text, path)
    for line in _LINES:
        if rows := _rows(document, line, _FIELDS, path):
            table = np.array(rows)
            return Survey(table[:, :2], table[:, 2], table[:, 3])
    raise InputError(f"{path} has no {_LINES[0]}. Give the planner's global_waypoints.json.")


def race_line_in(path: Path) -> list[list[float]]:
    """The x and y of the waypoints that the stack's sectors are counted in."""
    document = _lists.json_mapping(read_text(path, LIMIT_MB), path)
    if rows := _rows(document, _LINES[1], _FIELDS[:2], path):
        return rows
    raise InputError(f"{path} has no {_LINES[1]}. Give the planner's global_waypoints.json.")


def _rows(
    document: dict[str, Any], line: str, fields: tuple[str, ...], path: Path
) -> list[list[float]]:
    waypoints = _lists.lower_keys(document.get(line)).get("wpnts")
    if not isinstance(waypoints, list):
        return []
    return [
        [_lists.number(point.get(key), f"{key} of waypoint {n}", path) for key in fields]
        for n, point in enumerate(map(_lists.lower_keys, waypoints), start=1)
    ]
