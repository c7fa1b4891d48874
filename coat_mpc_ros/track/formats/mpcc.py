"""The JSON tracks of Liniger's MPCC: a centre line, and an inner and an outer border."""

from pathlib import Path

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.borders import with_borders
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.survey import Survey


def read(text: str, path: Path) -> Survey:
    document = _lists.json_mapping(text, path)
    points = _lists.points(document, "X", "Y", path)
    if "x_i" not in document and "x_o" not in document:
        return Survey(points)
    borders = [_lists.points(document, f"X_{side}", f"Y_{side}", path) for side in "io"]
    if any(len(border) != len(points) for border in borders):
        raise InputError(f"{path}: the borders need one point for each of the {len(points)} in X.")
    return with_borders(points, *borders)
