"""One attempt at a flying lap, from the moment its clock starts."""

import math

import numpy as np

from coat_mpc_ros.estimation.progress import Progress
from coat_mpc_ros.laps.motion import FEWEST_SAMPLES, Trace, smoothed_trace

SPLITS = 200


class Attempt:
    """`splits` are the seconds to the end of each of `SPLITS` equal stretches, interpolated."""

    def __init__(self, start: float, length: float) -> None:
        self.start, self._length = start, length
        self.started_at: float | None = None
        self.entry_speed = 0.0
        self.track_use = 0.0
        self.splits: list[float] = []
        self.trace: list[tuple[float, float, float]] = []
        self._next_mark = start
        self._poses: list[tuple[float, float, float]] = []  # Between its start and its end.

    @property
    def complete(self) -> bool:
        return len(self.splits) == SPLITS

    def advance(
        self, before: tuple[float, float, float, float], now: Progress, use: float | None = None
    ) -> None:
        """Pass every mark between the sample `before` (time, s, x, y) and `now`.

        `use` takes the place of the track use of `now`.
        """
        time, s, x, y = before
        while self._next_mark <= now.s and s < now.s and not self.complete:
            share = max(0.0, (self._next_mark - s) / (now.s - s))
            passed_at = time + share * (now.time - time)
            speed = now.speed
            if speed is None:
                speed = math.hypot(now.x - x, now.y - y) / (now.time - time)
            self.trace.append((x + share * (now.x - x), y + share * (now.y - y), speed))
            if self.started_at is None:
                self.started_at, self.entry_speed = passed_at, speed
            else:
                self.splits.append(passed_at - self.started_at)
            self._next_mark = self.start + self._length * (len(self.splits) + 1) / SPLITS
        if self.started_at is not None:
            self.track_use = max(self.track_use, now.track_use if use is None else use)
        if self.started_at is not None and not self.complete:
            self._poses.append((now.time - self.started_at, now.x, now.y))

    def smooth_trace(self) -> Trace:
        """The lap's smoothed trace.

        Until the lap is complete, the trace is as noisy as the poses.
        """
        if not self.complete or len(self._poses) < FEWEST_SAMPLES:
            return list(self.trace)
        first, last = (0.0, *self.trace[0][:2]), (self.splits[-1], *self.trace[-1][:2])
        return smoothed_trace(np.array([first, *self._poses, last]), np.array([0, *self.splits]))
