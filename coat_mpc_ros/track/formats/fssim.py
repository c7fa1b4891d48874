"""Cones as AMZ's fssim saves them: YAML lists of x and y."""

from pathlib import Path
from typing import Any

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.text import parse_yaml
from coat_mpc_ros.track.cones import between_cones
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.survey import Survey


def read(text: str, path: Path) -> Survey:
    document = _lists.lower_keys(parse_yaml(text, path))
    left, right = (_cones(document.get(key), key, path) for key in ("cones_left", "cones_right"))
    return between_cones(left, right, path)


def _cones(pairs: Any, key: str, path: Path) -> Array:
    if not isinstance(pairs, list) or not all(isinstance(p, list) and len(p) >= 2 for p in pairs):
        raise InputError(f"{path}: {key} is not a list of [x, y]. Mend it.")
    return np.reshape(
        [[_lists.number(v, f"a cone in {key}", path) for v in p[:2]] for p in pairs], (-1, 2)
    )
