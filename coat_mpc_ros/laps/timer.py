"""The lap timer: flying laps from positions, for the nodes, the lockstep run and replay alike."""

import math

from coat_mpc_ros.car.state import ROLLING, CarState
from coat_mpc_ros.laps.attempt import SPLITS, Attempt
from coat_mpc_ros.laps.records import Halt, InForce, Lap, Outcome, Purpose, Request
from coat_mpc_ros.settings.catalogue import LapSettings
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.progress import Progress, StallWatch

_RUN_UP = 0.4  # Laps after a standing start. The torque takes two seconds to come up.
_LONGEST_RUN_UP = 20.0  # m
_FLYING = 0.7  # The least speed at the start of a lap ÷ the speed at its end.
_LOST = 3.0  # Track use beyond which even a lap that nobody is judging does not count.
_CLEARLY_BEHIND = 0.03  # Of the time limit.
_RECOVERY = 1.0  # s
_REGAINING_CONTROL = 2.0  # s
_NOBODY = Request({})


class LapTimer:
    """Until `set_in_force` is called, it times laps from the start line and judges none."""

    def __init__(self, track: Track, settings: LapSettings) -> None:
        self._track, self._settings = track, settings
        self.progress = Progress(track)
        self._request = _NOBODY
        self._halt: Halt | None = None
        self._attempt: Attempt | None = None
        self._judged = False  # Whether the request still waits for its verdict.
        self._abandoned_at: float | None = None
        self._restarted_at = 0.0
        self._excused_until = -math.inf
        self._settled_at = self._farthest = 0.0
        self._stall = StallWatch(0.0, 0.0)
        self._pace: list[float] | None = None  # The last lap's share of time, by stretch of track.
        self._distance = self._seconds = 0.0

    def set_in_force(self, in_force: InForce) -> list[Lap]:
        """Take the controller's word, which holds from the latest sample on."""
        laps = []
        if in_force.halt and not self._halt:
            blamed = in_force.halt.blames_weights
            outcome = Outcome.UNFINISHED if blamed else Outcome.INTERRUPTED
            laps = self._end(outcome, f"the controller stopped the car ({in_force.halt})")
        starting = self._request is _NOBODY or (self._halt and not in_force.halt)
        self._halt = in_force.halt
        if self._is_recovering and in_force.request.purpose is Purpose.HOLD and not self._halt:
            return laps
        if self._request is _NOBODY or in_force.request != self._request:
            if self._request.is_warm_up:  # It keeps its own books, and ends with a new model.
                self._distance = self._seconds = 0.0
            if self._request.is_warm_up or in_force.request.weights != self._request.weights:
                settled_at = self.progress.s + self._settings.settle_laps * self._track.length
                self._settled_at = max(self._settled_at, settled_at)
            self._request, self._attempt, self._abandoned_at = in_force.request, None, None
            self._judged = self._request.purpose in (Purpose.TRIAL, Purpose.CHECK)
        if starting:
            self._restart()
        return laps

    def interrupt(self, reason: str) -> list[Lap]:
        """Spoil the lap for a cause outside the weights. It is then driven again."""
        laps = self._end(Outcome.INTERRUPTED, reason)
        self._restart()
        return laps

    def update(self, state: CarState, timed: bool = True) -> list[Lap]:
        """Take a sample, and return the attempts it ends. An untimed one only locates the car."""
        now = self.progress
        before = now.time, now.s, now.x, now.y
        yaw = state.yaw if math.isfinite(state.yaw) else None
        if not math.isfinite(state.time + state.x + state.y):
            return []
        if not now.update(state.time, state.x, state.y, yaw):
            return []
        if now.jumped:
            return self.interrupt("the position or the clock jumped")
        if self._halt or not timed:
            self._restart()
            return []
        if now.s > self._farthest:
            self._distance += now.s - self._farthest
            self._farthest = now.s
        self._seconds += now.time - before[0]

        attempt = self._attempt or self._begin(before[1])
        attempt.advance(before, now)
        if fault := self._fault():
            # A car that never moved off is switched off or stuck, whatever the weights.
            moved_off = abs(now.s - self._restarted_at) > self._track.min_width
            laps = self._end(Outcome.UNFINISHED if moved_off else Outcome.INTERRUPTED, fault)
            self._restart()
            return laps
        if attempt.complete:
            return self._complete(attempt, before)
        if (
            self._judged
            and self._abandoned_at is None
            and (reason := self._reason_to_abandon(attempt))
        ):
            self._abandoned_at = now.time
            return [self._record(Outcome.ABANDONED, reason)]
        return []

    @property
    def _is_recovering(self) -> bool:
        """A trial that was given up still answers for a departure just afterwards."""
        return (
            self._abandoned_at is not None
            and 0 <= self.progress.time - self._abandoned_at < _RECOVERY
        )

    def _restart(self) -> None:
        now, settings, length = self.progress, self._settings, self._track.length
        self._attempt, self._farthest, self._stall = None, now.s, StallWatch(now.time, now.s)
        self._restarted_at = now.s
        # A car that coasted blind may be past saving by the time the controller has it back.
        rolling = (now.speed or 0.0) > ROLLING
        self._excused_until = now.time + _REGAINING_CONTROL if rolling else -math.inf
        run_up = max(settings.settle_laps * length, min(_RUN_UP * length, _LONGEST_RUN_UP))
        self._settled_at = now.s + (0.0 if self._request is _NOBODY else run_up)

    def _begin(self, s: float) -> Attempt:
        start, length = max(s, self._settled_at), self._track.length
        if self._request is _NOBODY or self._settings.time_from_start_line:
            start = math.ceil(start / length) * length
        self._attempt = Attempt(start, length)
        return self._attempt

    def _fault(self) -> str:
        now = self.progress
        if now.track_use > (1 if self._judged else _LOST):
            return "the car left the track"
        if now.s < self._farthest - self._track.min_width:
            return "the car went backwards"
        return "the car stopped" if self._stall.stalled(now.time, now.s) else ""

    def _reason_to_abandon(self, attempt: Attempt) -> str:
        request, now = self._request, self.progress
        if 0 < request.track_use_limit < now.track_use and now.time > self._excused_until:
            return "too near the border"
        if not request.time_limit or attempt.started_at is None:
            return ""
        share = 1.0
        if self._pace:
            first = round(attempt.start / self._track.length * SPLITS) % SPLITS
            share = sum(self._pace[first : first + len(attempt.splits) + 1])
        behind = now.time - attempt.started_at > (share + _CLEARLY_BEHIND) * request.time_limit
        return "clearly behind the threshold" if behind else ""

    def _complete(self, attempt: Attempt, before: tuple[float, float, float, float]) -> list[Lap]:
        length, lap_time = self._track.length, attempt.splits[-1]
        flying = (
            self._request is not _NOBODY or attempt.entry_speed >= _FLYING * attempt.trace[-1][2]
        )
        laps = [self._record(Outcome.COMPLETED, "", lap_time)] if flying else []
        shares = [
            (b - a) / lap_time for a, b in zip([0.0, *attempt.splits], attempt.splits, strict=False)
        ]
        line = -round(attempt.start / length * SPLITS) % SPLITS
        self._pace = 2 * (shares[line:] + shares[:line])
        self._judged = False
        self._attempt = Attempt(attempt.start + length, length)
        self._attempt.advance(before, self.progress)
        return laps

    def _end(self, outcome: Outcome, reason: str) -> list[Lap]:
        """Drop the attempt. That is worth a record only if somebody is waiting for it."""
        if self.progress.time < self._excused_until:
            outcome = Outcome.INTERRUPTED
        waiting = self._judged and not self._halt and self._attempt is not None
        laps = [self._record(outcome, reason)] if waiting else []
        self._judged &= outcome is Outcome.INTERRUPTED or not waiting
        self._attempt = None
        return laps

    def _record(self, outcome: Outcome, reason: str, lap_time: float | None = None) -> Lap:
        attempt, now = self._attempt, self.progress
        assert attempt is not None
        lap = Lap(
            self._request,
            outcome,
            now.time,
            lap_time,
            attempt.track_use if lap_time else max(attempt.track_use, now.track_use),
            reason,
            attempt.started_at is not None,
            self._distance / self._track.length,
            self._seconds,
            list(attempt.trace),
        )
        self._distance = self._seconds = 0.0
        return lap
