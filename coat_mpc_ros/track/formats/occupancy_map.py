"""ROS occupancy maps: a YAML file that names a PGM or PNG image."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.text import parse_yaml
from coat_mpc_ros.track.borders import between_borders, is_anticlockwise
from coat_mpc_ros.track.corridor import Mask, Search
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.survey import Survey

MOST_CELLS = 25_000_000
_UNKNOWN = 205  # map_saver's grey. The free_thresh of 0.25 that it writes would call it free.


def read(text: str, path: Path) -> Survey:
    keys = _lists.lower_keys(parse_yaml(text, path))
    origin = keys.get("origin")
    if not isinstance(origin, list) or len(origin) < 2:
        raise InputError(f"{path} has no origin. Add it as [x, y, yaw].")
    x, y, yaw = (_lists.number(value, "origin", path) for value in [*origin, 0][:3])
    cell = _lists.number(keys.get("resolution"), "resolution", path)
    if not (cell > 0 and math.isfinite(cell + x + y + yaw)):
        raise InputError(f"{path} has no usable resolution or origin. Give them in metres.")
    threshold = _lists.number(keys.get("free_thresh", 0.196), "free_thresh", path)
    negate = str(keys.get("negate")).lower() in ("1", "1.0", "true")
    free = _free_cells(path.parent / str(keys.get("image")), threshold, negate)

    search = Search(free)
    if search.loops != 1:
        found = f"{search.loops} loops" if search.loops else "no closed loop"
        cure = "Paint all but one shut" if search.loops else "Close the gaps in its walls"
        raise InputError(f"{path} has {found}. {cure}.{_save_picture(search, path)}")

    def in_metres(cells: Array) -> Array:
        points = (cells[:, 1] + 0.5 + 1j * (len(free) - cells[:, 0] - 0.5)) * cell
        points = complex(x, y) + points * np.exp(1j * yaw)
        return np.column_stack([points.real, points.imag])

    middle, inner, outer = map(in_metres, search.lines())
    middle = middle if is_anticlockwise(middle) else middle[::-1]
    said = "a map, anticlockwise from the point nearest the origin."
    if search.obstacles:
        said += f" Obstacles on the track are ignored: {search.obstacles}."
    said += " reverse_track and track_start set the direction and the start."
    return replace(between_borders(middle, inner, outer, inset=cell / 2), read_as=said)


def _free_cells(file: Path, threshold: float, negate: bool) -> Mask:
    too_large = InputError(f"{file} has over {MOST_CELLS:,} cells. Crop it, or make it coarser.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(file, formats=("PPM", "PNG", "BMP", "JPEG"))
        with image:
            if image.width * image.height > MOST_CELLS:
                raise Image.DecompressionBombError
            deep = image.mode.startswith("I")
            grey = np.asarray(image) >> 8 if deep else np.asarray(image.convert("L"))
            opaque = np.asarray(image.getchannel("A")) > 127 if "A" in image.mode else True
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or "it is no whole PGM or PNG"
        raise InputError(f"Cannot read the map's image {file}: {cause}. Check image.") from None
    darkness = grey if negate else 255 - grey
    return (darkness < 255 * threshold) & (darkness != 255 - _UNKNOWN) & opaque


def _save_picture(search: Search, path: Path) -> str:
    file = Path(f"{path.stem}-found.png").absolute()
    try:
        Image.fromarray(search.picture()).save(file)
    except OSError:
        return ""
    return f" {file} shows free space in white, loops in green, and what they enclose in red."
