"""AWS DeepRacer's arrays: x and y of the centre line, the inner border and the outer one."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.borders import with_borders
from coat_mpc_ros.track.survey import MOST_POINTS, Survey


def read(path: Path) -> Survey:
    try:
        array = np.lib.format.open_memmap(path, mode="r")  # It reads no data, and never unpickles.
    except (OSError, ValueError, OverflowError, SyntaxError, TokenError):
        raise InputError(f"{path} is no whole array of numbers. Save it with numpy.save.") from None
    if array.ndim != 2 or array.shape[1] not in (2, 6) or array.dtype.kind not in "fiu":
        raise InputError(
            f"{path} has the shape {array.shape}. Give rows of x and y for the centre line, the "
            "inner border and the outer one."
        )
    if len(array) > MOST_POINTS:
        raise InputError(f"{path} has over {MOST_POINTS:,} points. Thin them out.")
    lines = np.hsplit(np.array(array, dtype=float), array.shape[1] // 2)
    return with_borders(*lines) if len(lines) == 3 else Survey(lines[0])
