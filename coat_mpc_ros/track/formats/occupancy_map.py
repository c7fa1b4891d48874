"""ROS occupancy maps: a YAML file that names an image."""

import cmath
import math
import os
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from PIL import Image

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.text import parse_yaml
from coat_mpc_ros.track.borders import between_borders, is_anticlockwise
from coat_mpc_ros.track.corridor import NARROWEST, Search
from coat_mpc_ros.track.floor_plan import FloorPlan
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.map_image import MODES, Cells, Mask, read_cells
from coat_mpc_ros.track.map_image import MOST_CELLS as MOST_CELLS
from coat_mpc_ros.track.specks import noise_in
from coat_mpc_ros.track.survey import Survey

_WIDEST_GAP = 0.4  # m. No car that races on a map fits through it with room to steer.


def read(text: str, path: Path, use_yaw: bool = True) -> Survey:
    keys, said = _lists.lower_keys(parse_yaml(text, path)), list[str]()
    corner, cell = _placement(keys, path, use_yaw, said)
    cells, image = _cells(keys, path, said)
    specks = noise_in(~cells.free)
    cells.free[tuple(specks.T)] = True
    corridor = _search(cells.free, cells.occupied, abs(cell), path, said).corridor()

    def in_metres(indices: Any) -> Array:
        points = corner + cell * (
            indices[:, 1] + 0.5 + 1j * (len(cells.free) - indices[:, 0] - 0.5)
        )
        return np.column_stack([points.real, points.imag])

    middle, inner, outer = map(in_metres, (corridor.middle, corridor.inner, corridor.outer))
    middle = middle if is_anticlockwise(middle) else middle[::-1]
    plan = FloorPlan(
        cells.shade,
        corner,
        cell,
        np.vstack([inner, outer]),
        [*map(in_metres, corridor.obstacles)],
        in_metres(specks),
        in_metres(np.argwhere(cells.smears)),
        image,
    )
    how = (
        "a map, anticlockwise from the point nearest the origin. reverse_track and track_start set "
        "the direction and the start."
    )
    survey = between_borders(middle, inner, outer, inset=abs(cell) / 2)
    return replace(survey, read_as=" ".join([how, *said]), plan=plan)


def _placement(
    keys: dict[str, Any], path: Path, use_yaw: bool, said: list[str]
) -> tuple[complex, complex]:
    """The lower left corner, and one cell's step along a row."""
    origin = keys.get("origin")
    if not isinstance(origin, list) or len(origin) < 2:
        raise InputError(f"{path} has no origin. Add it as [x, y, yaw].")
    x, y, yaw = (_lists.number(value, "origin", path) for value in [*origin, 0][:3])
    size = _lists.number(keys.get("resolution"), "resolution", path)
    if not (size > 0 and math.isfinite(size + x + y)):
        raise InputError(f"{path} has no usable resolution or origin. Give them in metres.")
    if not math.isfinite(yaw):
        said.append("The yaw of its origin is not a number, and is taken as 0.")
    elif yaw and use_yaw:
        said.append(
            f"It is turned by the yaw of its origin, {yaw:.3g} rad. Most localisers, such as AMCL, "
            "ignore that yaw: if yours does, set map_yaw=false."
        )
        return complex(x, y), cmath.rect(size, yaw)
    elif yaw:
        said.append(f"The yaw of its origin, {yaw:.3g} rad, is ignored, as map_yaw is false.")
    return complex(x, y), complex(size)


def _cells(keys: dict[str, Any], path: Path, said: list[str]) -> tuple[Cells, Path]:
    mode = str(keys.get("mode") or MODES[0]).strip().lower()
    if mode not in MODES:
        raise InputError(f"{path}: mode is {mode[:30]!r}. Use one of {', '.join(MODES)}.")
    free, occupied = (
        _lists.number(keys.get(name, usual), name, path)
        for name, usual in (("free_thresh", 0.196), ("occupied_thresh", 0.65))
    )
    negate = str(keys.get("negate")).lower() in ("1", "1.0", "true")
    named = str(keys.get("image"))
    file, beside = path.parent / named, path.parent / PureWindowsPath(named).name
    if not os.path.isfile(file) and os.path.isfile(beside):
        said.append(f"There is no image {named}, so the {beside.name} beside it was read.")
        file = beside
    return read_cells(file, mode, negate, min(free, occupied), occupied), file


def _search(free: Mask, occupied: Mask, cell: float, path: Path, said: list[str]) -> Search:
    """The search that finds the map's one loop. Raises InputError if none does.

    Wider gaps in the walls are closed only if that is what it takes to find one loop.
    """
    search = Search(free, occupied)
    if search.loops == 1:
        return search
    widest = 2 * round(_WIDEST_GAP / cell / 2) + 1
    if NARROWEST < widest < min(free.shape) and (shut := Search(free, occupied, widest)).loops == 1:
        said.append(f"Gaps of up to {(widest - 1) * cell:.2g} m in its walls were closed.")
        return shut
    if search.loops:
        problem = f"has {search.loops} loops. Paint all but one shut."
    else:
        problem = (
            "has no closed loop: no free space that is walled off from the outside goes round an "
            "infield. If it is a track, close the gaps in its walls, and clear what blocks the way."
        )
    raise InputError(f"{path} {problem}{_save_picture(search, path)}")


def _save_picture(search: Search, path: Path) -> str:
    file = Path(f"{path.stem}-found.png").absolute()
    try:
        Image.fromarray(search.picture()).save(file)
    except OSError:
        return ""
    return f" {file} shows free space in white, loops in green, and what they enclose in red."
