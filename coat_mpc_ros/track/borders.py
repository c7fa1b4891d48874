"""A track's centre line and widths, from its borders."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.geometry import evenly as evenly
from coat_mpc_ros.track.survey import Survey

_POINTS_PER_WIDTH = 10
_SMOOTHING = 0.2  # Track widths. It evens out cells and cones, and hardly cuts a hairpin.


def with_borders(points: Array, one: Array, other: Array) -> Survey:
    """The survey of `points` between two borders, whichever of them is the left.

    Each border has one point across from each of `points`.
    """
    heading, across = np.roll(points, -1, axis=0) - np.roll(points, 1, axis=0), one - other
    is_left = np.sum(heading[:, 0] * across[:, 1] - heading[:, 1] * across[:, 0]) > 0
    left, right = (one, other) if is_left else (other, one)
    return Survey(points, *(np.linalg.norm(side - points, axis=1) for side in (left, right)))


def between_borders(middle: Array, left: Array, right: Array, inset: float = 0.0) -> Survey:
    """Smooth a rough `middle` line, and start it nearest the origin.

    The borders are dense points in any order, `inset` metres beyond the track.
    """
    sides = KDTree(left), KDTree(right)
    width = float(np.median(sum(side.query(middle)[0] for side in sides)))
    points = evenly(middle, width / _POINTS_PER_WIDTH)
    points = gaussian_filter1d(points, _SMOOTHING * _POINTS_PER_WIDTH, axis=0, mode="wrap")
    points = np.roll(points, -np.argmin(np.linalg.norm(points, axis=1)), axis=0)
    return Survey(points, *(np.maximum(side.query(points)[0] - inset, 0) for side in sides))


def is_anticlockwise(loop: Array) -> bool:
    x, y = (loop - loop[0]).T
    return bool(x @ np.roll(y, -1) > y @ np.roll(x, -1))
