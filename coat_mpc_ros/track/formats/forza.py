"""global_waypoints.json of ForzaETH's planner."""

from pathlib import Path

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.survey import Survey

_LINES = ("centerline_waypoints", "global_traj_wpnts_iqp")  # The first one that it has is read.
_FIELDS = ("x_m", "y_m", "d_left", "d_right")


def read(text: str, path: Path) -> Survey:
    document = _lists.json_mapping(text, path)
    for line in _LINES:
        waypoints = _lists.lower_keys(document.get(line)).get("wpnts")
        if waypoints and isinstance(waypoints, list):
            rows = [
                [_lists.number(point.get(key), f"{key} of waypoint {n}", path) for key in _FIELDS]
                for n, point in enumerate(map(_lists.lower_keys, waypoints), start=1)
            ]
            table = np.array(rows)
            return Survey(table[:, :2], table[:, 2], table[:, 3])
    raise InputError(f"{path} has no {_LINES[0]}. Give the planner's global_waypoints.json.")
