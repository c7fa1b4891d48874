"""Follow a moving car along the centre line, and notice when it was moved instead."""

import math

from coat_mpc_ros.track.geometry import Track

CLOCK_RESET = 0.5  # s. A stamp that steps back less than this is jitter.
_STAMP_JITTER = 0.02  # s
_SPEED_SURPRISE = 3.0  # m/s above twice the recent speed.
_SPEED_WINDOW = 0.08  # s
_LONGEST_GAP = 1.5  # s. After more, the car could be anywhere.
_SEARCH_PERIOD = 0.1  # s between searches of the whole track, while the car is off it.


class Progress:
    """`s` counts on over the start line, and is continuous unless `jumped` is set.

    `speed` comes from the positions alone, and is None just after a jump.
    """

    def __init__(self, track: Track) -> None:
        self._track = track
        self.time = -math.inf
        self.s = self.track_use = self.x = self.y = 0.0
        self.speed: float | None = None
        self.jumped = False
        self._anchor = (0.0, 0.0, 0.0)
        self._searched_at = -math.inf

    def update(self, time: float, x: float, y: float, yaw: float | None = None) -> bool:
        """Take a finite sample. Returns False, and changes nothing, if it is not newer."""
        elapsed = time - self.time
        if -CLOCK_RESET < elapsed <= 0:
            return False
        track = self._track
        jumped = not 0 < elapsed < _LONGEST_GAP
        if not jumped and self.speed is not None:
            reach = (2 * self.speed + _SPEED_SURPRISE) * (elapsed + _STAMP_JITTER)
            jumped = math.hypot(x - self.x, y - self.y) > reach + 0.1 * track.min_width
        self.time, self.x, self.y = time, x, y
        if jumped:
            self.s, self.track_use = track.locate(x, y, yaw)
        else:
            self.s, self.track_use = track.project(x, y, self.s)
            if self.track_use > 1 and abs(time - self._searched_at) > _SEARCH_PERIOD:
                self._searched_at = time
                s, track_use = track.locate(x, y, yaw)
                if track_use < 1:  # It is on another stretch.
                    self.s, self.track_use, jumped = s, track_use, True
        self.jumped = jumped
        if jumped:
            self.speed, self._anchor = None, (time, x, y)
        elif (window := time - self._anchor[0]) >= _SPEED_WINDOW:
            self.speed = math.hypot(x - self._anchor[1], y - self._anchor[2]) / window
            self._anchor = time, x, y
        return True

    def search(self, yaw: float | None) -> None:
        """Look for the car on the whole track, as after it was carried across a crossing."""
        self.s, self.track_use = self._track.locate(self.x, self.y, yaw)


class StallWatch:
    """Notices a car that has stopped, which is to gain no more than `least` metres for a while."""

    _PATIENCE = 2.0  # s

    def __init__(self, time: float, s: float, least: float = 0.05) -> None:
        self._time, self._s, self._least = time, s, least

    def stalled(self, time: float, s: float) -> bool:
        if s > self._s + self._least:
            self._time, self._s = time, s
        return time - self._time > self._PATIENCE
