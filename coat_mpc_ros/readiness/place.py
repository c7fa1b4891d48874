"""Whether the track fits the car, and where the car stands on it."""

import math

import numpy as np

from coat_mpc_ros.car.state import ROLLING, CarState
from coat_mpc_ros.control.checks import misplacement
from coat_mpc_ros.estimation.progress import Progress
from coat_mpc_ros.readiness.finding import Finding, Subject
from coat_mpc_ros.readiness.heard import Heard
from coat_mpc_ros.settings.catalogue import DriveSettings
from coat_mpc_ros.track.description import describe
from coat_mpc_ros.track.geometry import Array, Track
from coat_mpc_ros.track.outline import outline_room

TRACK, PLACE = Subject("Track"), Subject("Place")
_AVERAGED = 0.5  # s of poses, for a car that stands.
_SAMPLES = 200
_MOST_OFF_TRACK = 0.2  # Of a recording's poses.


def impassable(track: Track, car: DriveSettings) -> Finding | None:
    if track.min_width > car.car_width:
        return None
    return TRACK.wrong(
        f"{track.name} narrows to {track.min_width:.2f} m, and the car is {car.car_width:g} m wide",
        "Check the track with coat-mpc track --draw, and track_scale and car_width.",
    )


def track_finding(track: Track, car: DriveSettings) -> Finding:
    if wrong := impassable(track, car):
        return wrong
    value = f"{track.name} is {track.length:.1f} m long, and at least {track.min_width:.2f} m wide"
    found = describe(track, car)
    if not found.warnings:
        return TRACK.fine(value)
    verdict = TRACK.doubtful if found.is_drivable else TRACK.wrong
    return verdict(value, " ".join(found.warnings))


def place_finding(heard: Heard, track: Track, car: DriveSettings) -> Finding:
    """The finding on the car's place: where it is now, or where a recording begins."""
    rows = heard.pose_rows
    state = _state(rows, rows[-1 if heard.is_live else 0, 0])
    progress, point = Progress(track), complex(state.x, state.y)
    progress.update(state.time, state.x, state.y, state.yaw)
    value = f"({state.x:.2f}, {state.y:.2f}) on {track.name}"
    if fault := misplacement(track, car, state, progress, stands=state.speed < ROLLING):
        return PLACE.wrong(value, f"{fault.advice} If it stands well, this is another track.")
    sampled = rows[:: 1 + len(rows) // _SAMPLES, 1:].tolist()
    off_track = np.mean([track.locate(*pose)[1] > 1 for pose in sampled])
    if not heard.is_live and off_track > _MOST_OFF_TRACK:
        cure = "Check that the bag was recorded on this track."
        return PLACE.wrong(f"{off_track:.0%} of the poses are off {track.name}", cure)
    room = outline_room(track, car, point, state.yaw, progress.s)
    return PLACE.fine(
        f"{progress.s % track.length:.1f} m after the start line, {room:.2f} m from a border, and "
        f"{math.degrees(abs(progress.heading_error(state.yaw))):.0f}° from the track's direction"
    )


def _state(rows: Array, time: float) -> CarState:
    """The state in the middle of the poses nearest to that time.

    Its speed is forwards, whatever the way.
    """
    near = rows[np.abs(rows[:, 0] - time) < _AVERAGED]
    points = near[:, 1] + 1j * near[:, 2]
    speed = abs(np.polyfit(near[:, 0] - time, points, 1)[0]) if len(near) > 2 else 0.0
    x, y = np.median(near[:, 1:3], axis=0).tolist()
    return CarState(time, x, y, float(np.angle(np.exp(1j * near[:, 3]).sum())), float(speed))
