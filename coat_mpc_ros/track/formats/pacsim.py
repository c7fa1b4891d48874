"""Cones as PacSim saves them: YAML lists of positions under `track`."""

from pathlib import Path
from typing import Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.text import parse_yaml
from coat_mpc_ros.track.cones import between_cones
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.survey import Survey


def read(text: str, path: Path) -> Survey:
    document = _lists.lower_keys(parse_yaml(text, path))
    track = _lists.lower_keys(document.get("track")) or document
    left, right = (_cones(track.get(side), side, path) for side in ("left", "right"))
    return between_cones(left, right, path)


def _cones(cones: Any, side: str, path: Path) -> Array:
    if not isinstance(cones, list) or not cones:
        raise InputError(f"{path} has no cones under {side}. Sort them into left and right.")
    return _lists.pairs([_lists.lower_keys(cone).get("position") for cone in cones], side, path)
