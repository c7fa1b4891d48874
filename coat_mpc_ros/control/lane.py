"""The track as the solver sees it: where the car may go, and how fast at the end of a plan."""

import numpy as np

from coat_mpc_ros.car.dynamics import cornering_force, drag
from coat_mpc_ros.settings.catalogue import DriveSettings
from coat_mpc_ros.track.geometry import Array, Track

_NARROWEST = 0.1  # Of the track's half-width: half the lane, and the margin beside it.
_TURN_SPEED_MARGIN = 1.1  # A turn can be entered a little fast, because steering scrubs speed.
_SPEEDS = 1000
_LEAST_SLOWING = 1e-3  # m/s². A car without drag would coast for ever.


def lane_table(track: Track, settings: DriveSettings) -> Array:
    """One row of `problem.TRACK_COLUMNS` per track sample, with the first repeated at the end."""
    wanted = track.inset + settings.car_width / 2 + settings.border_margin
    half_width = (track.left + track.right) / 2
    half = np.maximum(half_width - wanted, _NARROWEST * half_width)
    middle = (track.left - track.right) / 2
    margin = np.maximum(half_width - half, _NARROWEST * half_width)
    limit = _speed_limit(track, half, settings)
    table = np.column_stack(
        [track.points, track.tangents, track.curvature, middle, half, margin, limit]
    )
    return np.ascontiguousarray(np.vstack([table, table[:1]]))


def _speed_limit(track: Track, half: Array, car: DriveSettings) -> Array:
    """The speed from which the car, having no brake, can coast down in time for every turn."""
    grip = cornering_force(car) / car.car_mass
    radius = 1 / np.maximum(np.abs(track.curvature), 1e-6) + half
    turns = np.minimum(_TURN_SPEED_MARGIN * np.sqrt(grip * radius), car.max_speed)
    # Each speed is stood for by the distance that the car coasts from it. A point's limit is then
    # the least, over the turns of the lap ahead, of the turn's own and the way there.
    speeds = np.linspace(car.max_speed / _SPEEDS, car.max_speed, _SPEEDS)
    slowing = np.maximum(drag(car, speeds) / car.car_mass, _LEAST_SLOWING)
    coasts = np.cumsum(speeds / slowing) * speeds[0]
    along = track.spacing * np.arange(2 * len(turns))
    rests_at = np.tile(np.interp(turns, speeds, coasts), 2) + along
    allowed = np.minimum.accumulate(rests_at[::-1])[::-1] - along
    return np.interp(allowed[: len(turns)], coasts, speeds)
