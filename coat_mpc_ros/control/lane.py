"""The track as the solver sees it: where the car may go, its line, and its final speed."""

import numpy as np

from coat_mpc_ros.control.speeds import acceleration_limit, coasting_limit
from coat_mpc_ros.settings.catalogue import DriveSettings
from coat_mpc_ros.track.course import course
from coat_mpc_ros.track.geometry import Array, Track
from coat_mpc_ros.track.lines import NARROWEST, Lane, Line

# A turn can be entered a little fast, because steering scrubs speed. A car that races on its
# measured grip has no reserve for that.
_TURN_SPEED_MARGIN = 1.1

Turns = tuple[Array, Array, float]  # The speed that each place allows, its distance, and the lap's.


def lane_table(track: Track, settings: DriveSettings) -> Array:
    """The `LANE_COLUMNS` of a `Row` for each sample of the course, and the first again."""
    planned_on = course(track, settings)
    track, lane = planned_on.track, planned_on.lane(settings.border_margin)
    half_width = (track.left + track.right) / 2
    margin = np.maximum(half_width - lane.half, NARROWEST * half_width)
    if settings.race_line:
        line = planned_on.line(settings.border_margin)
        followed = [line.offsets, line.tangents, np.zeros_like(margin)]
    else:
        followed = [np.zeros_like(margin), track.tangents, lane.middle]
        line = None
    limit = coasting_limit(*_turns(track, lane, line, settings), settings)
    centre = [track.points, track.tangents, track.curvature]
    table = np.column_stack([*centre, lane.middle, lane.half, margin, *followed, limit])
    return np.ascontiguousarray(np.vstack([table, table[:1]]))


def turns(track: Track, settings: DriveSettings) -> Turns:
    """The turns from which `lane_table` works out the speed at a plan's end."""
    planned_on, margin = course(track, settings), settings.border_margin
    line = planned_on.line(margin) if settings.race_line else None
    return _turns(planned_on.track, planned_on.lane(margin), line, settings)


def _turns(track: Track, lane: Lane, line: Line | None, settings: DriveSettings) -> Turns:
    if line:
        radius, along = _radius(line.curvature), (line.distances, line.length)
    else:
        radius = _radius(track.curvature) + lane.half
        along = track.spacing * np.arange(len(radius), dtype=np.float64), track.length
    entry = 1.0 if settings.measured_grip else _TURN_SPEED_MARGIN
    return entry * np.sqrt(acceleration_limit(settings) * radius), *along


def _radius(curvature: Array) -> Array:
    return np.asarray(1 / np.maximum(np.abs(curvature), 1e-6))
