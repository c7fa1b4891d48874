"""Decides whether the car may drive. When in doubt, it may not."""

import math

from coat_mpc_ros.car.state import ROLLING, CarState
from coat_mpc_ros.laps.records import Halt
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.progress import Progress, StallWatch

_WRONG_WAY = math.radians(100)
_BRIEF_DROPOUT = 1.0  # s. After a longer one, somebody may have walked up to the car.
_AT_REST = 0.15  # m/s
_RESTART_WAIT = 0.5  # s at rest before `autostart` drives on.
_UNDER_WAY = 1.0  # Track widths from the start.
_CRAWL = 0.3  # m in two seconds. Without q_lag the car may creep on for minutes.
_IMPOSSIBLE = 5.0  # × the speed and yaw-rate limits.

_ADVICE = {
    Halt.DISABLED: "The car is disabled.",
    Halt.STALE_ODOMETRY: "No odometry is arriving. Check its topic, namespace and network.",
    Halt.BAD_ODOMETRY: "The odometry holds a NaN or an impossible value. Check the estimator.",
    Halt.MOVED: "The car was lifted or moved, or its clock jumped.",
    Halt.BLOCKED: (
        "The car does not move off. Check its battery and switch, and what is in its way."
    ),
    Halt.OFF_TRACK: (
        "The car is off the track. Put it back, or check that track and odometry share a frame."
    ),
    Halt.WRONG_WAY: "The car faces the wrong way. Turn it round, or set reverse_track.",
    Halt.STALLED: "The car has stopped making progress.",
    Halt.SOLVER: "The solver failed repeatedly.",
}


class Guard:
    """`halt` is why the car must stand, or None. Most halts also clear `enabled`."""

    def __init__(self, settings: Settings, track: Track) -> None:
        self._settings, self._track = settings, track
        self.progress = Progress(track)
        self.enabled = self._restarts_itself = settings.autostart
        self.halt: Halt | None = Halt.STALE_ODOMETRY if self.enabled else Halt.DISABLED
        self.awaits_model = settings.await_model
        self._state: CarState | None = None
        self._good_at: float | None = None
        self._unsettled_at = -math.inf
        self._start = self._ground = 0.0
        self._stall = StallWatch(0.0, 0.0)

    @property
    def message(self) -> str:
        if self.halt is None:
            return "Driving."
        if self.awaits_model and self.enabled and self.halt is Halt.DISABLED:
            return "Waiting for the tuner, which begins with a warm-up."
        waits = not (self.enabled or self._restarts_itself)
        return _ADVICE[self.halt] + (" Call controller/enable to drive." if waits else "")

    @property
    def under_way(self) -> bool:
        return not self.halt and self.progress.s > self._start + _UNDER_WAY * self._track.min_width

    def enable(self, now: float) -> str:
        """Allow driving. Returns why that is refused, or nothing."""
        if self._state is None or self._is_stale(now):
            return _ADVICE[Halt.STALE_ODOMETRY if self.halt is not Halt.BAD_ODOMETRY else self.halt]
        if self.halt:
            self.progress.search(self._state.yaw)
            if fault := self._placement_fault(self._state):
                return _ADVICE[fault]
        self.enabled, self._restarts_itself = True, self._settings.autostart
        return ""

    def disable(self) -> None:
        self._restarts_itself = False
        self.stop(Halt.DISABLED)

    def stop(self, halt: Halt) -> None:
        self.halt, self.enabled, self._unsettled_at = halt, False, self.progress.time

    def check_age(self, now: float) -> None:
        if self._is_stale(now):
            self._drop_out(
                Halt.BAD_ODOMETRY if self.halt is Halt.BAD_ODOMETRY else Halt.STALE_ODOMETRY, now
            )

    def accept(self, state: CarState, now: float) -> bool:
        """Judge a sample that arrived at `now`. Returns whether it is usable and new."""
        settings = self._settings
        if not (
            state.is_finite
            and abs(state.x) + abs(state.y) < 1e9
            and state.speed < _IMPOSSIBLE * max(settings.max_speed, 3)
            and abs(state.yaw_rate) < _IMPOSSIBLE * max(settings.max_yaw_rate, 4)
        ):
            self._drop_out(Halt.BAD_ODOMETRY, now)
            return False
        if self._is_frozen(state, now) or not self.progress.update(
            state.time, state.x, state.y, state.yaw
        ):
            return False
        if self._good_at is not None and now - self._good_at > _BRIEF_DROPOUT:
            self._drop_out(Halt.STALE_ODOMETRY, now)
        moved = self._was_moved(state)
        self._state, self._good_at = state, now
        if moved:
            self.stop(Halt.MOVED)
        elif self.halt:
            self._try_to_start(state)
        elif fault := self._placement_fault(state):
            self.stop(fault)
        elif self._stall.stalled(state.time, self.progress.s):
            self.stop(Halt.STALLED if self.under_way else Halt.BLOCKED)
        return True

    def age(self, now: float) -> float:
        """Seconds since usable odometry arrived."""
        return math.inf if self._good_at is None else now - self._good_at

    def _is_stale(self, now: float) -> bool:
        return self.age(now) >= self._settings.odometry_timeout

    def _is_frozen(self, state: CarState, now: float) -> bool:
        """Motion capture that loses a moving car may repeat its last pose under new stamps."""
        last = self._state
        if last is None or (state.x, state.y, state.yaw) != (last.x, last.y, last.yaw):
            return False
        just_moving = last.speed > ROLLING and self.age(now) <= _BRIEF_DROPOUT
        return state.speed > ROLLING or just_moving

    def _was_moved(self, state: CarState) -> bool:
        """Whether an enabled car jumped, was lifted, or was caught while nobody saw it."""
        if not self.enabled or self._state is None:
            return False
        if self.halt:
            caught = self._state.speed > ROLLING and state.speed < _AT_REST
            return self.progress.jumped or caught
        return self.progress.jumped or 0 < self._settings.lift_height < state.z - self._ground

    def _drop_out(self, halt: Halt, now: float) -> None:
        if self.enabled:
            self.halt = halt
            if self._good_at is not None and self.age(now) > _BRIEF_DROPOUT:
                self.stop(halt)

    def _try_to_start(self, state: CarState) -> None:
        fault = self._placement_fault(state)
        if fault is Halt.WRONG_WAY:  # At a crossing, it may be on the other branch.
            self.progress.search(state.yaw)
            fault = self._placement_fault(state)
        if fault and (self.enabled or self._restarts_itself):
            self.stop(fault)
        elif self.awaits_model:
            self.halt = Halt.DISABLED
        elif self.enabled or self._has_come_to_rest(state):
            self.halt, self.enabled, self._ground = None, True, state.z
            self._start = self.progress.s
            self._stall = StallWatch(state.time, self._start, _CRAWL)

    def _has_come_to_rest(self, state: CarState) -> bool:
        if self.progress.jumped or (self.progress.speed or 0.0) > _AT_REST:
            self._unsettled_at = state.time
        return self._restarts_itself and state.time - self._unsettled_at > _RESTART_WAIT

    def _placement_fault(self, state: CarState) -> Halt | None:
        if self.progress.track_use > 1:
            return Halt.OFF_TRACK
        heading = self._track.pose(self.progress.s)[2]
        wrong_way = abs(math.remainder(state.yaw - heading, math.tau)) > _WRONG_WAY
        return Halt.WRONG_WAY if wrong_way else None
