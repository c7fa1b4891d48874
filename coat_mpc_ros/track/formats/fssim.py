"""Cones as AMZ's fssim saves them: YAML lists of x and y."""

from pathlib import Path

from coat_mpc_ros.files.text import parse_yaml
from coat_mpc_ros.track.cones import between_cones
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.survey import Survey


def read(text: str, path: Path) -> Survey:
    document = _lists.lower_keys(parse_yaml(text, path))
    left, right = (
        _lists.pairs(document.get(key), key, path) for key in ("cones_left", "cones_right")
    )
    return between_cones(left, right, path)
