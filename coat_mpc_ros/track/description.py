"""What a user should know about a track before driving on it."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from coat_mpc_ros.settings.catalogue import DriveSettings
from coat_mpc_ros.track.course import course
from coat_mpc_ros.track.geometry import Array, Track
from coat_mpc_ros.track.line_check import RaceLineError

_PLAUSIBLE_WIDTHS = (0.1, 30.0)  # m: from a 1:43 track to a full-size circuit.
_LEAST_SIDE_ROOM = 0.4  # Of the width of a long car, between its side and the border.
_WIDEST_TRACK = 0.2  # Of a lap. A track round a divider in a hall has up to 0.15.


@dataclass(frozen=True)
class Description:
    """Lengths are in metres. `direction` is `ccw`, `cw` or `crossing`."""

    length: float
    min_width: float
    max_width: float
    min_radius: float
    direction: str
    warnings: list[str]
    read_as: str = ""
    obstacles: list[list[float]] = field(default_factory=list)  # The x and y of each, on a map.
    noise: list[list[float]] = field(default_factory=list)  # The cells that count as free.
    is_drivable: bool = True  # False if the car follows a race line, and the track gives none.


def describe(track: Track, settings: DriveSettings) -> Description:
    widths = track.left + track.right
    min_radius = float(1 / np.abs(track.curvature).max())
    plan, no_line = track.plan, _why_no_race_line(track, settings)
    return Description(
        track.length,
        track.min_width,
        float(widths.max()),
        min_radius,
        _direction(track),
        _warnings(track, min_radius, settings, has_line=not no_line) + no_line,
        track.read_as,
        obstacles=plan.obstacle_places.round(3).tolist() if plan else [],
        noise=plan.specks.round(3).tolist() if plan else [],
        is_drivable=not no_line,
    )


def _why_no_race_line(track: Track, settings: DriveSettings) -> list[str]:
    try:
        if settings.race_line:
            course(track, settings).line(settings.border_margin)
    except RaceLineError as error:
        return [str(error)]
    return []


def _warnings(
    track: Track, min_radius: float, settings: DriveSettings, has_line: bool
) -> list[str]:
    widths = track.left + track.right
    width = float(np.median(widths))
    if not _PLAUSIBLE_WIDTHS[0] <= width <= _PLAUSIBLE_WIDTHS[1] or min_radius > 100 * width:
        return [
            f"The track is {track.length:.4g} long and {width:.3g} wide, which does not look like "
            "metres. Convert it with track_scale: 0.001 for mm, 0.01 for cm."
        ]
    warnings = []
    if track.plan and widths.max() > _WIDEST_TRACK * track.length:
        warnings.append(
            f"The map looks like a room, not a track: the loop is {track.length:.1f} m long, and "
            f"{widths.min():.1f} to {widths.max():.1f} m wide. Check it with --draw, and paint in "
            "any missing walls."
        )
    if track.plan and np.min(np.minimum(track.left, track.right)) < settings.car_width / 2:
        x, y = track.points[np.argmin(np.minimum(track.left, track.right))]
        warnings.append(
            f"At ({x:.2f}, {y:.2f}) a car on the centre line touches a wall or an obstacle. Check "
            "it with --draw."
        )
    lock = min(abs(settings.car_steer_gain) * settings.max_steer, math.pi / 2)
    turning_radius = (settings.car_lf + settings.car_lr) / math.tan(lock)
    if settings.race_line and settings.car_length and has_line:
        warnings += _steering_warnings(track, settings)
    elif min_radius < turning_radius:
        warnings.append(
            "The track looks too tight for the car: it has a turn of radius "
            f"{min_radius:.2f} m, and the car needs {turning_radius:.2f} m at full lock. "
            "Check the car's settings, or ease the turn."
        )
    needed = settings.swept_width + 2 * (settings.border_margin + track.inset)
    if track.min_width < needed:
        warnings.append(
            f"The track looks too narrow for the car: {track.min_width:.2f} m, where the car and "
            f"its margins need {needed:.2f} m. Check track_width, car_width and border_margin."
        )
    return warnings


def _steering_warnings(track: Track, settings: DriveSettings) -> list[str]:
    """A warning if the track looks too tight for the car's steering.

    A long car follows a race line, which gives up room where its steering cannot keep it.
    """
    if track.min_width < settings.swept_width:
        return []
    line = course(track, settings).line(0.0)
    room = np.minimum(line.track.left - line.offsets, line.track.right + line.offsets)
    lock = math.tan(max(settings.steer_span[1], settings.max_steer))
    steerable = np.abs(line.curvature) * (settings.car_lf + settings.car_lr) < lock
    room = np.where(steerable, room - settings.car_width / 2, 0.0)
    if room.min() > _LEAST_SIDE_ROOM * settings.car_width:
        return []
    x, y = line.points[np.argmin(room)]
    return [
        f"The track looks too tight for the car: with a max_steer of {settings.max_steer:g} rad it "
        f"has {max(room.min(), 0):.2f} m to spare at ({x:.2f}, {y:.2f}), and may touch the wall. "
        "Check the car's steering limits, or ease the turn."
    ]


def _cross(a: Array, b: Array) -> Array:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _direction(track: Track) -> str:
    starts = track.points - track.points[0]
    moves = np.roll(starts, -1, axis=0) - starts
    i, j = KDTree(starts).query_pairs(1.5 * track.spacing, output_type="ndarray").T
    far_along = np.minimum(j - i, len(starts) - (j - i)) * track.spacing > track.min_width
    if np.any(far_along & (np.abs(_cross(track.tangents[i], track.tangents[j])) > 0.05)):
        return "crossing"
    return "ccw" if _cross(starts, moves).sum() > 0 else "cw"
