"""Two laps side by side in time, as numbers for playback.html.jinja."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coat_mpc_ros.analysis.corners import lap_from_start
from coat_mpc_ros.laps.motion import Motion
from coat_mpc_ros.track.geometry import Track

_STRETCHES = 200


def playback(track: Track, laps: Sequence[tuple[str, Motion, float]]) -> dict[str, Any]:
    """The data from which the page plays two laps back together.

    `laps` are the title, motion and lap time of the earlier lap and of the better one.
    """
    marks = np.linspace(0, track.length, _STRETCHES + 1)
    before, after = (lap_from_start(track, motion, time, marks) for _, motion, time in laps)
    borders = np.array(track.borders)
    return {
        "titles": [title for title, _, _ in laps],
        "length": float(track.length),
        "borders": borders.round(4).tolist(),
        "laps": [before.round(4).tolist(), after.round(4).tolist()],
        "gain": (before[:, 0] - after[:, 0]).round(4).tolist(),
    }
