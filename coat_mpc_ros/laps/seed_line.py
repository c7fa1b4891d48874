"""The line that the car drove on the seed, and how sharply it turned along it."""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from coat_mpc_ros.laps.motion import Trace
from coat_mpc_ros.track.geometry import Array, Track

_SAMPLES = 1000


def line_of(trace: Trace, track: Track) -> Track:
    """A whole lap as a closed line. It begins at the start line, wherever the lap began."""
    points = np.array(trace)[:, :2]
    points -= np.linspace(0, 1, len(points))[:, None] * (points[-1] - points[0])
    points[-1] = points[0]
    along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    along, kept = np.unique(along, return_index=True)
    start = along[np.argmin(np.linalg.norm(points[kept] - track.points[0], axis=1))]
    places = start + np.linspace(0, along[-1], _SAMPLES, endpoint=False)
    even = CubicSpline(along, points[kept], bc_type="periodic")(places)
    room = np.full(_SAMPLES, track.min_width / 2)
    return Track("seed", even, room, room, float(along[-1]))


class SeedTurns:
    """The gyro's turn for each metre of the line, smoothed over `smoothing` metres."""

    def __init__(self, smoothing: float) -> None:
        self._smoothing = smoothing
        self._turned, self._passed = np.zeros(_SAMPLES), np.zeros(_SAMPLES)  # rad and m
        self._per_metre: Array | None = None

    def add(self, line: Track, before: float, s: float, turned: float) -> None:
        """Note that on the seed, the car has turned so many rad between two places on the line."""
        index = _index(line, before, s)
        self._turned[index] += turned
        self._passed[index] += s - before
        self._per_metre = None

    def between(self, line: Track, before: float, s: float) -> float:
        """How far the car turned on the seed between two places on the line, in rad.

        NaN where the gyro was not heard on the seed.
        """
        if self._per_metre is None:
            turned, passed = (
                gaussian_filter1d(each, self._smoothing / line.spacing, mode="wrap")
                for each in (self._turned, self._passed)
            )
            self._per_metre = turned / np.where(passed > line.spacing / 2, passed, math.nan)
        return float(self._per_metre[_index(line, before, s)] * (s - before))


def _index(line: Track, before: float, s: float) -> int:
    return int((before + s) / 2 // line.spacing) % _SAMPLES
