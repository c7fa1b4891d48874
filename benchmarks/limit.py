"""The limit: the least lap time that physics allows a random car."""

import json
import math
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import f1tenth_cars
from benchmarks.random_cars import Build
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.course import course
from coat_mpc_ros.track.geometry import Array, Track

_PYTHON = Path(".venv-ipopt/bin/python")
_STEP, _F1TENTH_STEP = 0.07, 0.25  # m
_F1TENTH_ROOM = 0.1  # m between the side of the car and a wall.
_DEEPEST = 0.9  # Of the radius of a turn.
_MOST_USE = 0.72  # The limit of track use that a run has on `demo`.


def limit(build: Build, track: Track, settings: Settings) -> float:
    """In seconds, within the `max_speed` and `max_steer` of `settings`."""
    car = {"car": build.figures, "power_slide": build.power_slide, "max_steer": settings.max_steer}
    lane = _MOST_USE * track.left, _MOST_USE * track.right
    return _solve(car | {"max_speed": settings.max_speed}, track, lane, _STEP)


def f1tenth_limit(build: f1tenth_cars.Build, track: Track, settings: Settings) -> float:
    """That of a point mass with the car's grip, lock and ramp. The car's own is a little longer."""
    clearance = f1tenth_cars.WIDTH / 2 + _F1TENTH_ROOM
    smooth = course(track, settings.changed({"car_length": 1e-3})).track  # Without kinks.
    inside = _DEEPEST / np.maximum(np.abs(smooth.curvature), 1e-9)
    left = np.minimum(smooth.left - clearance, np.where(smooth.curvature > 0, inside, np.inf))
    right = np.minimum(smooth.right - clearance, np.where(smooth.curvature < 0, inside, np.inf))
    lock = math.tan(build.steer_gain * build.max_steer) / (build.lf + build.lr)
    car = {"grip": build.grip, "ramp": build.ramp, "curvature": lock}
    return _solve(car | {"max_speed": settings.max_speed}, smooth, (left, right), _F1TENTH_STEP)


def _solve(car: dict[str, Any], track: Track, lane: tuple[Array, Array], step: float) -> float:
    if not _PYTHON.exists():
        raise SystemExit("The limit needs IPOPT. Install it with: make ipopt")
    count = round(track.length / step)
    step = track.length / count
    headings = np.unwrap([track.pose(step * index)[2] for index in range(count + 1)])
    samples = np.arange(count) * len(track.points) // count
    left, right = (side[samples].tolist() for side in lane)
    problem = car | {
        "step": step,
        "turns": np.diff(headings).tolist(),
        "left": left,
        "right": right,
    }
    command = [_PYTHON, "-I", Path(__file__).with_name("least_lap.py")]
    return float(subprocess.check_output(command, input=json.dumps(problem), text=True))
