"""The JSON tracks of Liniger's MPCC: a centre line, and an inner and an outer border."""

import json
from pathlib import Path

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.survey import Survey


def read(text: str, path: Path) -> Survey:
    try:
        document = _lists.lower_keys(json.loads(text))
    except (json.JSONDecodeError, RecursionError) as error:
        where = f"line {getattr(error, 'lineno', 1)}"
        problem = getattr(error, "msg", "nested too deeply")
        raise InputError(f"{path}, {where}: not valid JSON ({problem}). Mend it there.") from None
    points = _lists.points(document, "X", "Y", path)
    if "x_i" not in document and "x_o" not in document:
        return Survey(points)
    borders = [_lists.points(document, f"X_{side}", f"Y_{side}", path) for side in "io"]
    if any(len(border) != len(points) for border in borders):
        raise InputError(f"{path}: the borders need one point for each of the {len(points)} in X.")
    inner, outer = (border - points for border in borders)
    heading = np.roll(points, -1, axis=0) - np.roll(points, 1, axis=0)
    across = inner - outer
    inner_is_left = np.sum(heading[:, 0] * across[:, 1] - heading[:, 1] * across[:, 0]) > 0
    left, right = (inner, outer) if inner_is_left else (outer, inner)
    return Survey(points, np.linalg.norm(left, axis=1), np.linalg.norm(right, axis=1))
