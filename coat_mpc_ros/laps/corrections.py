"""Notice when a localiser moves its pose along the track in a step that the car did not drive.

A pose that was behind at the start of a lap, and has caught up by its end, makes the lap look fast.
"""

import cmath
import math
from collections import deque
from statistics import median
from typing import NamedTuple

from coat_mpc_ros.estimation.progress import Progress
from coat_mpc_ros.track.geometry import Track

_INTERVAL = 0.03  # s. Samples that come faster are taken together.
_WINDOW_INTERVALS = 9  # Their median speed is the car's, unless a step takes half of them.
_LASTS = 3  # Windows in a row. An outlier, whose way back is in the next, shows in fewer.
_LEAST_STEP = 0.003  # Of a lap: less than it varies by anyway.
_NOISE_FACTOR = 6.0  # Times the mean size of what is measured, which noise and hard driving reach.
_NOISE_WINDOWS = 300
_STILL_BEHIND = 1.0  # s for which a pose that fell back may not have caught up.
_AT_THE_LINE = 0.08  # s. A step across the start line may have helped either lap.
_UNDERRATED = 1.15  # The median speed takes up a part of a step that comes over several samples.
_STEPS_KEPT = 1000  # Steps.


class _Interval(NamedTuple):
    seconds: float
    speed: float
    progress_rate: float


class Corrections:
    """`speed` is the car's along the track, with steps and outliers left out."""

    def __init__(self, track: Track) -> None:
        self._track = track
        # When, and metres ahead.
        self._steps: deque[tuple[float, float]] = deque(maxlen=_STEPS_KEPT)
        self._noise, self._windows = 0.0, 0
        self.restart()

    def restart(self) -> None:
        self.speed = self._progress_rate = self._step = 0.0
        self._last: tuple[float, float, complex] | None = None
        self._intervals: deque[_Interval] = deque(maxlen=_WINDOW_INTERVALS)
        self._excess: deque[float] = deque(maxlen=_WINDOW_INTERVALS)
        self._sums: deque[tuple[float, float]] = deque(maxlen=_LASTS)
        self._steps.clear()

    def update(self, now: Progress) -> None:
        sample = now.time, now.s, complex(now.x, now.y)
        time, s, position = self._last = self._last or sample
        if (seconds := now.time - time) < _INTERVAL:
            return
        self._last, intervals = sample, self._intervals
        before, after = (self._track.pose(place)[2] for place in (s, now.s))
        half_turn = math.remainder(after - before, math.tau) / 2
        chord = ((sample[2] - position) / cmath.rect(1, before + half_turn)).real
        driven = chord * half_turn / math.sin(half_turn) if half_turn else chord
        intervals.append(_Interval(seconds, driven / seconds, (now.s - s) / seconds))
        if len(intervals) == _WINDOW_INTERVALS:
            self.speed = median(interval.speed for interval in intervals)
            self._progress_rate = median(interval.progress_rate for interval in intervals)
            self._excess.append(self._excess_of(intervals[_WINDOW_INTERVALS // 2]))
            middle = now.time - sum(interval.seconds for interval in intervals) / 2
            self._add_window(middle, sum(self._excess))

    def _excess_of(self, interval: _Interval) -> float:
        """The metres that a step has added in `interval`, or 0 if it has none.

        A step shows in both the speed and the progress, and a bend in only one.
        """
        excess = interval.speed - self.speed
        agrees = (interval.progress_rate - self._progress_rate) * excess > excess**2 / 3
        return excess * interval.seconds if agrees else 0.0

    def _add_window(self, time: float, excess: float) -> None:
        self._windows = min(self._windows + 1, _NOISE_WINDOWS)
        self._noise += (abs(excess) - self._noise) / self._windows
        self._sums.append((time, excess))
        sums = [excess for _, excess in self._sums]
        lasting = max(min(sums), 0) + min(max(sums), 0)
        if abs(lasting) < _LEAST_STEP * self._track.length:
            self._step = 0.0
        elif not self._step * lasting > 0:
            self._step = lasting
            self._steps.append((self._sums[0][0], lasting))
        elif abs(lasting) > abs(self._step):
            self._step, self._steps[-1] = lasting, (self._steps[-1][0], lasting)

    def gained_since(self, start: float) -> float:
        """The most metres that steps may have given a lap from the stamp `start` until now."""
        least = max(_LEAST_STEP * self._track.length, _NOISE_FACTOR * self._noise)
        steps = [(time, step) for time, step in self._steps if abs(step) > least]
        ahead = sum(step for time, step in steps if time >= start)
        ahead += sum(max(step, 0) for time, step in steps if start - _AT_THE_LINE < time < start)
        behind = -sum(step for time, step in steps if start - _STILL_BEHIND < time < start)
        # The newest intervals are in no lasting sum yet.
        newest = [*map(self._excess_of, self._intervals)]
        if not self._step and min(max(newest, default=0), sum(newest)) > 2 * least:
            ahead += max(newest)
        return _UNDERRATED * max(ahead, behind, 0.0)
