"""The YAML tracks of CRS. Their lists hold two laps, of which `build_track` keeps the first."""

from pathlib import Path

import numpy as np

from coat_mpc_ros.files.text import parse_yaml
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.survey import Survey


def read(text: str, path: Path) -> Survey:
    document = _lists.lower_keys(parse_yaml(text, path))
    track = _lists.lower_keys(document.get("track") or document.get("reference") or document)
    points = _lists.points(track, "xCoords", "yCoords", path)
    widths = [
        _lists.number(track[key.lower()], key, path)
        for key in ("trackWidth", "width_of_track")
        if key.lower() in track
    ]
    if not widths:
        return Survey(points)
    half = np.full(len(points), widths[0] / 2)
    return Survey(points, half, half, inset=max(0.0, (widths[0] - widths[-1]) / 2))
