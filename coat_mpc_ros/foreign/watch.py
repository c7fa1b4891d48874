"""Watch a car that another node drives, and choose the values that this node should hold."""

import math

from coat_mpc_ros.car.state import ROLLING, CarState
from coat_mpc_ros.estimation.outliers import SampleFilter
from coat_mpc_ros.estimation.progress import Progress
from coat_mpc_ros.laps.choice import Choice
from coat_mpc_ros.laps.records import Halt, Purpose, Request
from coat_mpc_ros.track.geometry import Track

_POSE_TIMEOUT = 1.0  # s. A particle filter may be far slower than motion capture.
_STANDING_TIME = 0.5  # s in which the car gains less than it would at half of ROLLING.
_MOST_STOPS = 3  # In one trial. Only then is it the trial, and not the driver, that stops the car.


class Watch:
    """`halt` is set from when the car stands until it has driven one track width again."""

    def __init__(self, track: Track) -> None:
        self.choice = Choice(Request({}))
        self.progress = Progress(track)
        self.halt: Halt | None = Halt.DISABLED
        self._filter, self._width = SampleFilter(track), track.min_width
        self._seen_at = self._gained_at = -math.inf
        self._farthest = self._stood_at = 0.0
        self._stops = 0

    def request(self, request: Request, now: float) -> None:
        choice = self.choice
        choice.tuner_heard_at = now
        if request.token != choice.requested.token:
            self._stops = 0
        choice.take(
            Request(choice.fallback.weights) if request.purpose is Purpose.STOP else request
        )

    def on_state(self, state: CarState, now: float) -> None:
        progress = self.progress
        for sample in self._filter.take(state):
            yaw = sample.yaw if math.isfinite(sample.yaw) else None
            if progress.update(sample.time, sample.x, sample.y, yaw):
                self._seen_at = now
                self._follow()

    def wanted(self, now: float) -> Request:
        if now - self._seen_at > _POSE_TIMEOUT:
            self.halt, self._stood_at = self.halt or Halt.STALE_ODOMETRY, self.progress.s
        self.choice.update(now, self.progress.track_use, under_way=not self.halt)
        return self.choice.active

    def _follow(self) -> None:
        now = self.progress
        if now.jumped or now.s > self._farthest + _STANDING_TIME * ROLLING / 2:
            self._farthest, self._gained_at = now.s, now.time
        stands = now.time - self._gained_at > _STANDING_TIME
        if stands and not self.halt:
            self._stops += self.choice.active.purpose is Purpose.TRIAL
            self.halt = Halt.STALLED if self._stops >= _MOST_STOPS else Halt.DISABLED
        if stands or now.jumped or now.track_use > 1:
            self._stood_at, self._farthest = now.s, min(self._farthest, now.s)
        elif now.s > self._stood_at + self._width:
            self.halt = None
