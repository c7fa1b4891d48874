"""The limit: the least lap time that physics allows a random car."""

import json
import subprocess
from pathlib import Path

import numpy as np

from benchmarks.random_cars import Build
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.geometry import Track

_PYTHON = Path(".venv-ipopt/bin/python")
_STEP = 0.07  # m
_MOST_USE = 0.72  # The limit of track use that a run has on `demo`.


def limit(build: Build, track: Track, settings: Settings) -> float:
    """In seconds, within the `max_speed` and `max_steer` of `settings`."""
    if not _PYTHON.exists():
        raise SystemExit("The limit needs IPOPT. Install it with: make ipopt")
    count = round(track.length / _STEP)
    step = track.length / count
    headings = np.unwrap([track.pose(step * index)[2] for index in range(count + 1)])
    samples = np.arange(count) * len(track.points) // count
    problem = {
        "car": build.figures,
        "power_slide": build.power_slide,
        "step": step,
        "turns": np.diff(headings).tolist(),
        "left": (_MOST_USE * track.left[samples]).tolist(),
        "right": (_MOST_USE * track.right[samples]).tolist(),
        "max_speed": settings.max_speed,
        "max_steer": settings.max_steer,
    }
    command = [_PYTHON, "-I", Path(__file__).with_name("least_lap.py")]
    return float(subprocess.check_output(command, input=json.dumps(problem), text=True))
