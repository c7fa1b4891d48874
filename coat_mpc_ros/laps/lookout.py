"""Why no lap is coming, as far as the car's poses show it."""

import math
from collections import deque

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.progress import Progress
from coat_mpc_ros.laps.waiting import Wait
from coat_mpc_ros.track.geometry import Track

MOVING_CAR = "the car to drive"  # What is awaited of a car that stands on the track.
_LAP = "a lap"
_RECENT = 3.0  # s of poses from which the cause is read.


class Lookout:
    """`now` is the receiver's clock."""

    def __init__(self, track: Track, track_frame: str) -> None:
        self._track, self._track_frame = track, track_frame
        self._progress, self._frame = Progress(track), ""
        self._recent: deque[tuple[float, float, bool]] = deque()  # Time, gain, and if off track.
        self._farthest = self._driven = 0.0

    def see(self, state: CarState, frame: str, now: float) -> None:
        progress, before, self._frame = self._progress, self._progress.s, frame
        usable = math.isfinite(state.time + state.x + state.y)
        if not (usable and progress.update(state.time, state.x, state.y)):
            return
        off_track = progress.track_use > 1
        gain = 0.0 if progress.jumped or off_track else progress.s - before
        self._driven += gain
        self._farthest = max(self._farthest, self._driven)
        self._recent.append((now, gain, off_track))
        while self._recent[0][0] < now - _RECENT:
            self._recent.popleft()

    def wait(self, now: float) -> Wait | None:
        recent, width = self._recent, self._track.min_width
        if not recent or now - recent[-1][0] > _RECENT:
            return Wait(_LAP, "the poses hold a NaN, or do not move on", "Check the estimator.")
        gain = sum(gain for _, gain, _ in recent)
        has_driven = self._farthest > self._track.length / 4
        place = f"({self._progress.x:.2f}, {self._progress.y:.2f})"
        if 2 * sum(off_track for *_, off_track in recent) > len(recent):
            if has_driven:
                return Wait(_LAP, f"the car has left the track, and is at {place}", "Put it back.")
            return self._far_away(place)
        if gain < -width / 2:
            cure = "Turn it round." if has_driven else "Turn it round, or set reverse_track."
            return Wait(_LAP, "the car drives against the track's direction", cure)
        if gain < width / 2:
            return Wait(MOVING_CAR, f"it stands at {place}", "Start it.")
        return None

    def _far_away(self, place: str) -> Wait:
        track, position = self._track, (self._progress.x, self._progress.y)
        distance = math.dist(position, track.pose(track.locate(*position)[0])[:2])
        frame = f"the frame {self._frame!r}" if self._frame else "a frame without a name"
        return Wait(
            _LAP,
            f"the car is at {place} in {frame}, {distance:.1f} m from the track's centre line",
            f"Put it on the track, or give odom_topic a pose in the track's frame, "
            f"{self._track_frame!r}.",
        )
