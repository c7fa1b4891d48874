"""Follow a moving car along the centre line, and notice when it was moved instead."""

import cmath
import math
from collections import deque
from statistics import median

from coat_mpc_ros.car.state import STAMP_JITTER as STAMP_JITTER
from coat_mpc_ros.track.geometry import Track

CLOCK_RESET = 0.5  # s. A stamp that steps back less than this is jitter.
_SPEED_SURPRISE = 3.0  # m/s above twice the recent speed.
_SPEED_WINDOWS = 0.08, 0.4  # s: for exact positions, and the most for noisy ones.
_SPEED_NOISE = 0.05  # m/s that the window should bring the noise down to.
WORST_NOISE = 10.0  # Standard deviations. A particle filter's errors have heavy tails.
_NOISY_USES = 5  # Samples. Of noisy positions, track use is the median of so many.
LONGEST_GAP = 1.5  # s. After more, the car could be anywhere.
_SEARCH_PERIOD = 0.1  # s between searches of the whole track.
_WRONG_WAY = math.radians(100)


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
        self._uses: deque[float] = deque(maxlen=_NOISY_USES)

    def update(
        self, time: float, x: float, y: float, yaw: float | None = None, noise: float = 0.0
    ) -> bool:
        """Take a finite sample. Returns False, and changes nothing, if it is not newer.

        `noise` is the standard deviation of the positions, in m.
        """
        elapsed = time - self.time
        if -CLOCK_RESET < elapsed <= 0:
            return False
        track = self._track
        jumped = not 0 < elapsed < LONGEST_GAP
        if not jumped and self.speed is not None:
            reach = (2 * self.speed + _SPEED_SURPRISE) * (elapsed + STAMP_JITTER)
            reach += WORST_NOISE * noise
            jumped = math.hypot(x - self.x, y - self.y) > reach + 0.1 * track.min_width
        was_off, move = self.track_use > 1, complex(x - self.x, y - self.y)
        self.time, self.x, self.y = time, x, y
        if jumped:
            self.s, self.track_use = track.locate(x, y, yaw)
        else:
            self.s, self.track_use = track.project(x, y, self.s)
            self._cut_across(move)
            if was_off and self.track_use > 1 and abs(time - self._searched_at) > _SEARCH_PERIOD:
                self._searched_at = time
                s, track_use = track.locate(x, y, yaw)
                if track_use < 1:  # It is on another stretch.
                    self.s, self.track_use, jumped = s, track_use, True
        self.jumped = jumped
        shortest, longest = _SPEED_WINDOWS
        if jumped:
            self.speed, self._anchor = None, (time, x, y)
            self._uses.clear()
        elif (window := time - self._anchor[0]) >= min(
            max(noise / _SPEED_NOISE, shortest), longest
        ):
            self.speed = math.hypot(x - self._anchor[1], y - self._anchor[2]) / window
            self._anchor = time, x, y
        self._uses.append(self.track_use)
        if noise:
            self.track_use = median(self._uses)
        return True

    def _cut_across(self, move: complex) -> None:
        """Measure the car from the other side of a tight turn, if it is nearer to that.

        A turn that is tighter than the track is wide has no inner border, and may be cut.
        """
        track = self._track
        other = track.across_turn(self.x, self.y, self.s)
        if other is None or other[1] >= self.track_use:
            return
        before, after = (cmath.exp(1j * track.pose(s)[2]) for s in (self.s, other[0]))
        if other[0] > self.s and (self.track_use > 1 or (move / after).real > (move / before).real):
            self.s = other[0]
        self.track_use = other[1]

    def search(self, yaw: float) -> None:
        """Look for the car on the whole track, since it may have been carried over a crossing."""
        if abs(self.time - self._searched_at) > _SEARCH_PERIOD:
            s, self.track_use = self._track.locate(self.x, self.y, yaw)
            self.s += math.remainder(s - self.s, self._track.length)
            self._searched_at = self.time

    def heading_error(self, yaw: float) -> float:
        return math.remainder(yaw - self._track.pose(self.s)[2], math.tau)

    def faces_back(self, yaw: float) -> bool:
        return abs(self.heading_error(yaw)) > _WRONG_WAY


class StallWatch:
    """Notices a car that has stopped, which is to gain no more than `least` metres for a while."""

    _PATIENCE = 2.0  # s

    def __init__(self, time: float, s: float, least: float = 0.05) -> None:
        self._time, self._s, self._least = time, s, least

    def stalled(self, time: float, s: float) -> bool:
        if s > self._s + self._least:
            self._time, self._s = time, s
        return time - self._time > self._PATIENCE
