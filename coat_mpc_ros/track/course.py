"""The track as the controller plans on it: the lane, and the line to follow.

A map's centre line kinks at every corner of a wall, often more tightly than a long car can turn. A
plan that counted its progress along that line would gain by cutting the kinks. So for such a car,
progress and offsets are measured along a race line.
"""

import math
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from coat_mpc_ros.settings.catalogue import DriveSettings
from coat_mpc_ros.track.geometry import Array, Track, evenly, steps_round
from coat_mpc_ros.track.line_check import require_borders_apart, require_drivable, require_inside
from coat_mpc_ros.track.lines import Lane, Line
from coat_mpc_ros.track.race_line import Span, drivable_offsets, race_line

_ROUNDS = 2  # The first race line is still bent by the kinks.
_USUAL_MARGIN = 0.15  # Of the car's swept width.
_USABLE_LOCK = 0.85  # The rest is for understeer, and for getting back to the line.
_LEEWAY = 0.1  # Of the car's width: the least that the lane has to each side of the line.
_SPACING = 0.04  # Track widths between two points of the line.
_SMOOTHING = 0.15  # Track widths.
_NEARBY = 2.0  # Track widths of centre line, to each side, among which a point's foot is sought.


class Course(Protocol):
    track: Track

    def progress(self, s: float) -> float:
        """Roughly where the progress `s` on the real track lies on `track`."""

    def line(self, margin: float) -> Line:
        """The race line that keeps `margin` between the car and the borders."""

    def lane(self, margin: float) -> Lane: ...


def course(track: Track, car: DriveSettings) -> Course:
    """The course that the car plans on: along a race line, or along the centre line.

    This function and the course's `line` raise RaceLineError if the track gives the car no race
    line.
    """
    if not (car.race_line and car.car_length):
        return _AlongCentreLine(track, car.swept_width)
    right, left = (_USABLE_LOCK * math.tan(s) / (car.car_lf + car.car_lr) for s in car.steer_span)
    return _along_race_line(track, car.car_width, car.swept_width, (right, left))


def real_places(planned_on: Course, real: Track) -> Array:
    """The progress on the `real` track at each sample of the course."""
    places = real.spacing * np.arange(len(real.points) + 1)
    along = np.maximum.accumulate([planned_on.progress(s + real.spacing / 2) for s in places])
    samples = planned_on.track.spacing * np.arange(len(planned_on.track.points))
    return np.asarray(np.interp(samples, along, places) % real.length)


class _AlongCentreLine:
    def __init__(self, track: Track, width: float) -> None:
        self.track, self._width = track, width

    def progress(self, s: float) -> float:
        return s

    def line(self, margin: float) -> Line:
        _check_widest_line(self.track, self._width)
        return race_line(self.track, self._width, margin)

    def lane(self, margin: float) -> Lane:
        return Lane.of(self.track, self._width / 2 + margin)


@lru_cache(maxsize=4)
def _check_widest_line(track: Track, width: float) -> None:
    """Raise RaceLineError unless the race line without a margin can be driven.

    The lines for other margins lie between this one and the middle of the lane.
    """
    require_borders_apart(track)
    require_drivable(race_line(track, width, 0.0), track)


class _AlongRaceLine:
    """Where the steering cannot follow a line inside the lane, the lane gives way."""

    def __init__(self, real: Track, width: float, swept: float, curvatures: Span) -> None:
        require_borders_apart(real)
        self._real, self._width, self._swept = real, width, swept
        track, usual = real, (0.5 + _USUAL_MARGIN) * swept
        for _ in range(_ROUNDS):
            line = Line(track, drivable_offsets(track, width, usual, curvatures))
            require_inside(line, real)  # It may still have a cusp, which `_around` smooths.
            track = _around(line, real, usual)
        self.track, self._places = track, _feet(track, real.points)
        self._margins = 0.0, 2 * _USUAL_MARGIN * swept
        self._lines = [
            drivable_offsets(track, width, swept / 2 + margin, curvatures)
            for margin in self._margins
        ]
        for offsets in self._lines:
            require_drivable(Line(track, offsets), real)

    def progress(self, s: float) -> float:
        laps, index = divmod(int(s // self._real.spacing), len(self._places))
        return laps * self.track.length + self._places[index]

    def line(self, margin: float) -> Line:
        """The race line for `margin`, between two that were found in advance.

        That is quick enough for a change at speed.
        """
        share = min(margin / self._margins[1], 1.0)
        return Line(self.track, (1 - share) * self._lines[0] + share * self._lines[1])

    def lane(self, margin: float) -> Lane:
        lane, line = Lane.of(self.track, self._swept / 2 + margin), self.line(margin).offsets
        low = np.minimum(lane.middle - lane.half, line - _LEEWAY * self._width)
        high = np.maximum(lane.middle + lane.half, line + _LEEWAY * self._width)
        return Lane((low + high) / 2, (high - low) / 2)


_along_race_line = lru_cache(maxsize=4)(_AlongRaceLine)


def _around(line: Line, real: Track, clearance: float) -> Track:
    """A track with `line` as its centre line, and the room of `real`."""
    width = real.usual_width
    points = evenly(line.points, _SPACING * width)
    points = gaussian_filter1d(points, _SMOOTHING / _SPACING / 2, axis=0, mode="wrap")
    length = float(steps_round(points).sum())
    bare = Track(real.name, points, np.ones(len(points)), np.ones(len(points)), length)
    left, right = _widths(real, bare, clearance, width)
    return Track(real.name, points, left, right, length, real.inset)


def _feet(track: Track, points: Array) -> list[float]:
    """The progress of each of `points`, which go round `track` from its start."""
    places = [0.0]
    for x, y in points.tolist():
        places.append(track.foot(x, y, places[-1]))
    return places[1:]


def _widths(real: Track, line: Track, clearance: float, width: float) -> Array:
    """The widths to the left and the right of `line`.

    They reach as far as a disc of radius `clearance` stays on the real track.
    """
    offsets = np.arange(-width, width, _SPACING * width / 4)
    stride = max(round(_SPACING * width / real.spacing), 1)
    reach = min(round(_NEARBY * width / real.spacing), len(real.points) // 4)
    centre, across = real.points @ [1, 1j], real.normals @ [1, 1j]
    widths = []
    for point, normal, foot in zip(
        line.points, line.normals, _feet(real, line.points), strict=True
    ):
        near = (round(foot / real.spacing) + np.arange(-reach, reach + 1, stride)) % len(centre)
        places = complex(*point) + complex(*normal) * offsets
        feet = near[np.abs(places[:, None] - centre[near]).argmin(axis=1)]
        aside = ((places - centre[feet]) / across[feet]).real
        room = np.minimum(real.left[feet] - aside, real.right[feet] + aside)
        widths.append(_extent(offsets, room, clearance))
    smooth = round(_SMOOTHING / _SPACING)
    least = minimum_filter1d(np.array(widths), smooth, axis=0, mode="wrap")
    return np.asarray(gaussian_filter1d(least, smooth / 4, axis=0, mode="wrap").T)


def _extent(offsets: Array, room: Array, clearance: float) -> tuple[float, float]:
    """How far to the left and to the right a disc of radius `clearance` can reach.

    `room` is the distance to the border at each offset. A narrow place takes a smaller disc.
    """
    best = int(np.argmax(np.where(np.abs(offsets) < clearance, room, -np.inf)))
    clearance = min(clearance, room[best])
    blocked = np.r_[-1, np.flatnonzero(room < clearance), len(room)]
    low, high = blocked[blocked < best][-1] + 1, blocked[blocked > best][0] - 1
    return offsets[high] + clearance, clearance - offsets[low]
