"""Cones as the Formula Student Driverless Simulator saves them: a colour, x and y on each row."""

from pathlib import Path

import numpy as np

from coat_mpc_ros.files.table import rows_of
from coat_mpc_ros.track.cones import between_cones
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.survey import Survey


def read(text: str, path: Path) -> Survey:
    sides: dict[str, list[list[float]]] = {"blue": [], "yellow": []}
    for line, (colour, *cells) in rows_of(text, path):
        if colour.lower() in sides:
            pair = [*cells, "", ""][:2]
            sides[colour.lower()].append([_lists.number(c, f"line {line}", path) for c in pair])
    left, right = (np.reshape(cones, (-1, 2)) for cones in sides.values())
    return between_cones(left, right, path)
