"""One module per track file format. Its `read` returns a Survey."""

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.text import read_text, refuse_long_lines
from coat_mpc_ros.settings.catalogue import TrackSettings

if TYPE_CHECKING:
    from coat_mpc_ros.track.survey import Survey

LIMIT_MB = 20
_JSON = r"\A\s*\{"
# The module, a pattern in the text that marks the format, and its suffixes. The first row whose
# pattern is found wins, and then the first with the file's suffix.
_FORMATS = (
    ("crs", r"xcoords\"?\s*:", (".yaml", ".yml")),
    (
        "occupancy_map",
        r"^[ \t\"]*(image|resolution)\"?\s*:(?s:.*)^[ \t\"]*(image|resolution)\"?\s*:",
        (),
    ),
    ("fssim", r"cones_left\"?\s*:", ()),
    ("pacsim", r"^\s*(left|right|unknown)\s*:\s*(#.*\s*)*-[\s{]*(position|class)\s*:", ()),
    ("forza", r"\"wpnts\"", ()),
    ("mpcc", _JSON, (".json",)),
    ("fsds", r"^[ \t\"']*(blue|yellow)[ \t\"']*[,;|\t ][ \t\"']*[-+\u2212\d.]", ()),
)


def read_survey(path: Path, settings: TrackSettings) -> "Survey":
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".tif", ".tiff", ".jpg"):
        raise InputError(f"{path} is an image, which has no scale. Give the map's YAML file.")
    if path.suffix.lower() == ".npy":
        return import_module(f"{__name__}.deepracer").read(path)
    text = read_text(path, LIMIT_MB)
    if not re.match(_JSON, text):  # Programs write JSON on one line, and it is parsed quickly.
        refuse_long_lines(text, path)
    lower = text.lower()
    marked = (name for name, mark, _ in _FORMATS if re.search(mark, lower, re.MULTILINE))
    named = (name for name, _, suffixes in _FORMATS if path.suffix.lower() in suffixes)
    name = next(marked, None) or next(named, "table")
    options = {"table": (settings.track_columns,), "occupancy_map": (settings.map_yaw,)}
    return import_module(f"{__name__}.{name}").read(text, path, *options.get(name, ()))
