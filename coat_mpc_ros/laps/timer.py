"""The lap timer: flying laps from positions, for the nodes, the lockstep run and replay alike."""

import math
from collections.abc import Callable
from dataclasses import asdict

from coat_mpc_ros.car.state import ROLLING, CarState
from coat_mpc_ros.estimation.outliers import SampleFilter
from coat_mpc_ros.estimation.progress import LONGEST_GAP, Progress, StallWatch
from coat_mpc_ros.laps.attempt import SPLITS, Attempt
from coat_mpc_ros.laps.corrections import Corrections
from coat_mpc_ros.laps.crashes import CRASHED, stands_at_border
from coat_mpc_ros.laps.departures import DepartureCounter, TouchCounter
from coat_mpc_ros.laps.profile import Stretches
from coat_mpc_ros.laps.records import (
    GIVEN_UP,
    HELD_BY_DRIVER,
    REGAINING_CONTROL,
    Halt,
    InForce,
    Lap,
    LeftOut,
    Outcome,
    Purpose,
    Request,
)
from coat_mpc_ros.laps.signs import Signs
from coat_mpc_ros.settings.catalogue import LapSettings, Settings
from coat_mpc_ros.track.geometry import Track

_RUN_UP = 0.4  # Laps after a standing start. The torque takes two seconds to come up.
_LONGEST_RUN_UP = 20.0  # m
_FLYING = 0.5  # The least speed at the start of a lap ÷ the speed at its end.
_LOST = 3.0  # Track use beyond which even a lap that nobody is judging does not count.
_CLEARLY_BEHIND = 0.03  # Of the time limit.
_RECOVERY = 1.0  # s
_NOBODY = Request({})
_TOO_NEAR = "too near the border"
_HALTS = {
    Halt.DISABLED: "the car was stopped, or its controller was restarted or changed",
    Halt.STALLED: "the car stalled",
    Halt.HELD: HELD_BY_DRIVER,
}
CLOCK_STEP = "the clock was set, or the poses stalled or stopped for a while"


class LapTimer:
    """Until `set_in_force` is called, it times laps from the start line and judges none.

    With `every_crash`, it also reports the crashes of weights that no tuner asked for. `line`
    moves the start line along the track, in m. `left_out` gathers the laps that gave no record.
    `say` gets what the `signs` find out about the IMU.
    """

    def __init__(
        self,
        track: Track,
        settings: LapSettings,
        every_crash: bool = False,
        line: float = 0.0,
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        if not isinstance(settings, Settings):
            settings = Settings().changed(asdict(settings))
        self._track, self._settings = track, settings
        self._is_foreign = bool(settings.tuned_parameters)  # Then no guard reports a crash.
        self._every_crash = every_crash or self._is_foreign
        self.signs = Signs(track, settings, say) if settings.early_signs else None
        self._stretches = Stretches(track.length)
        self._yaw: float | None = None
        self._line = line
        self.left_out: list[LeftOut] = []
        self._corrections = Corrections(track)
        self.filter = SampleFilter(track)
        self.departures = DepartureCounter()
        self.touches = TouchCounter(track, settings)
        self.progress = Progress(track)
        self._request = _NOBODY
        self._halt: Halt | None = None
        self._attempt: Attempt | None = None
        self._judged = False  # Whether the request still waits for its verdict.
        self._stands = False  # Whether a car that does not move off has been reported.
        self._abandoned_at: float | None = None
        self._given_up = ""  # The token of the last trial that was abandoned.
        self._restarted_at = self._most_use = self._use = 0.0
        self._excused_until = self._settled_time = self._on_pace_at = -math.inf
        self._settled_at = self._farthest = 0.0
        self._stall = StallWatch(0.0, 0.0)
        self._pace: list[float] | None = None  # The last lap's share of time, by stretch of track.
        self._distance = self._seconds = 0.0

    def set_in_force(self, in_force: InForce) -> list[Lap]:
        """Take the controller's word, which holds from the latest sample on."""
        laps = []
        if in_force.halt and not self._halt and self._has_crashed:
            laps = self._end_in_crash()
        elif in_force.halt and not self._halt:
            blamed = in_force.halt.blames_weights
            outcome = Outcome.UNFINISHED if blamed else Outcome.INTERRUPTED
            reason = f"the controller stopped the car ({in_force.halt})"
            reason = _HALTS.get(in_force.halt, reason)
            laps = self._end(outcome, reason, crashed=blamed)
        laps += self._given_up_unseen(in_force.request)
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
                self._settled_time = self.progress.time + self._settings.settle_seconds
            self._request, self._attempt, self._abandoned_at = in_force.request, None, None
            self._judged = self._request.purpose in (Purpose.TRIAL, Purpose.CHECK)
            self._forget_use()
        if starting:
            self._restart()
        return laps

    def interrupt(self, reason: str) -> list[Lap]:
        """Spoil the lap for a cause outside the weights. It is then driven again."""
        laps = self._end(Outcome.INTERRUPTED, reason)
        self._restart()
        return laps

    def add_imu(self, stamp: float, values: tuple[float, ...]) -> None:
        """Take three accelerations and three rates.

        The latest pose tells when they have arrived.
        """
        if self.signs and math.isfinite(self.progress.time):
            self.signs.sensors.add_imu(stamp, values, self.progress.time)

    def update(self, state: CarState, timed: bool = True) -> list[Lap]:
        """Take a sample, and return the attempts it ends. An untimed one only locates the car."""
        samples = self.filter.take(state)
        laps = self.interrupt(CLOCK_STEP) if self.filter.clock_stepped else []
        return laps + [lap for sample in samples for lap in self.advance(sample, timed)]

    def advance(self, state: CarState, timed: bool = True) -> list[Lap]:
        """Like `update`, for a sample that has passed `filter`."""
        now = self.progress
        before = now.time, now.s, now.x, now.y
        yaw = self._yaw = state.yaw if math.isfinite(state.yaw) else None
        if not now.update(state.time, state.x, state.y, yaw, self.filter.noise.sigma):
            return []
        driving = now.time - before[0], not self._halt, self._request.token
        self.departures.update(now, *driving)
        self.touches.update(now, *driving, yaw)
        self._use = now.track_use
        if self.signs:
            self._use = self.signs.track_use(state, now, self.filter.noise.sigma, self._request)
        if now.jumped:
            return self._after_jump(*before[:2])
        self._corrections.update(now)
        if self._halt or not timed:
            self._restart()
            return []
        if now.s > self._farthest:
            self._distance += now.s - self._farthest
            self._farthest = now.s
        self._seconds += now.time - before[0]

        if 0 < self._settled_time - now.time <= self._settings.settle_seconds:
            self._attempt = None
            self._settled_at = max(self._settled_at, math.nextafter(now.s, math.inf))
        attempt = self._attempt or self._begin(before[1])
        self._advance(attempt, before)
        if (fault := self._fault()) and now.track_use <= 1 and self._has_crashed:
            laps = self._end_in_crash()
            self._restart()
            return laps
        if fault:
            # A car that never moved off is switched off or stuck, whatever the weights.
            moved_off = self._has_moved_off
            outcome = Outcome.UNFINISHED if moved_off else Outcome.INTERRUPTED
            is_news = moved_off or not self._stands  # A car that stands is reported once.
            self._stands = not moved_off
            laps = self._end(outcome, fault, crashed=self._most_use > 1) if is_news else []
            self._restart()
            return laps
        if attempt.complete:
            return self._complete(attempt, before)
        if (
            self._judged
            and self._abandoned_at is None
            and (reason := self._reason_to_abandon(attempt))
        ):
            self._abandoned_at, self._given_up = now.time, self._request.token
            return [self._record(Outcome.ABANDONED, reason)]
        return []

    def _advance(self, attempt: Attempt, before: tuple[float, float, float, float]) -> None:
        waiting = attempt.started_at is None
        attempt.advance(before, self.progress, self._use)
        if waiting and attempt.started_at is not None:
            self._stretches = Stretches(self._track.length)
        self._note_use(before[1], self._use)
        if waiting:  # A pose that stalls at the line is no standing start.
            attempt.entry_speed = max(attempt.entry_speed, self._corrections.speed)

    def _note_use(self, since: float, use: float) -> None:
        self._most_use = max(self._most_use, use)
        self._stretches.mark(since, self.progress.s, use)

    def _forget_use(self) -> None:
        self._most_use, self._stretches = 0.0, Stretches(self._track.length)

    @property
    def _has_moved_off(self) -> bool:
        return abs(self.progress.s - self._restarted_at) > self._track.min_width

    @property
    def _has_crashed(self) -> bool:
        """Whether the car has driven to a border, and stands there."""
        now, track = self.progress, self._track
        is_slow = (now.speed or 0.0) < ROLLING or self._stall.stalled(now.time, now.s)
        is_suspect = self._is_foreign and self._has_moved_off and is_slow
        return is_suspect and stands_at_border(track, self._settings, now, self._yaw)

    def _end_in_crash(self) -> list[Lap]:
        use = max(self._settings.touching_use(self._track.use_width), self._use)
        self._note_use(self.progress.s, use)
        self.touches.add(self.progress.time, use, self._request.token)
        return self._end(Outcome.UNFINISHED, CRASHED, crashed=True)

    def _after_jump(self, time: float, s: float) -> list[Lap]:
        now, length, reason = self.progress, self._track.length, "the position or the clock jumped"
        moved = math.remainder(now.s - s, length)
        if LONGEST_GAP <= (gap := now.time - time) < math.inf:
            reason = f"there is a gap of {gap:.1f} s in the poses"
            moved += length * round((gap * self._corrections.speed - moved) / length)
        self._corrections.restart()
        laps = self.interrupt(reason)
        passed_the_line = (s - self._line) % length + moved >= length
        if self._request is _NOBODY and passed_the_line and time > -math.inf:
            self.left_out.append(LeftOut(time, f"at its start, {reason}"))
        return laps

    @property
    def _is_recovering(self) -> bool:
        """Whether a trial has only just been given up.

        It still answers for a departure just afterwards.
        """
        return (
            self._abandoned_at is not None
            and 0 <= self.progress.time - self._abandoned_at < _RECOVERY
        )

    def _given_up_unseen(self, request: Request) -> list[Lap]:
        """The verdict on a trial that the controller gave up, if this timer has given none."""
        token = request.token.removesuffix(GIVEN_UP)
        if token in (request.token, self._given_up):
            return []
        self._given_up = token
        trial = self._request
        if trial.token != token:
            trial = Request({}, request.trial, Purpose.TRIAL, token)
        elif not self._judged:
            return []
        time, use = max(self.progress.time, 0.0), request.track_use_limit
        self._note_use(self.progress.s, math.nextafter(use, math.inf))
        profile = self._stretches.profile(self._attempt)
        lap = Lap(trial, Outcome.ABANDONED, time, None, self._most_use, _TOO_NEAR, profile=profile)
        return [lap]

    def _restart(self) -> None:
        now, settings, length = self.progress, self._settings, self._track.length
        self._attempt, self._farthest, self._stall = None, now.s, StallWatch(now.time, now.s)
        self._restarted_at = now.s
        self._forget_use()
        # A car that coasted blind may be past saving by the time the controller has it back.
        rolling = (now.speed or 0.0) > ROLLING
        self._excused_until = now.time + REGAINING_CONTROL if rolling else -math.inf
        run_up = max(settings.settle_laps * length, min(_RUN_UP * length, _LONGEST_RUN_UP))
        self._settled_at = now.s + (0.0 if self._request is _NOBODY else run_up)

    def _begin(self, s: float) -> Attempt:
        start, length = max(s, self._settled_at), self._track.length
        if self._request is _NOBODY or self._settings.time_from_start_line:
            start = self._line + math.ceil((start - self._line) / length) * length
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
        if 0 < request.track_use_limit < self._use and now.time > self._excused_until:
            return self.signs.cause if self.signs and self.signs.cause else _TOO_NEAR
        if not request.time_limit or attempt.started_at is None:
            self._on_pace_at = now.time
            return ""
        share = 1.0
        if self._pace:
            first = round(attempt.start / self._track.length * SPLITS) % SPLITS
            share = sum(self._pace[first : first + len(attempt.splits) + 1])
        behind = now.time - attempt.started_at > (share + _CLEARLY_BEHIND) * request.time_limit
        self._on_pace_at = self._on_pace_at if behind else now.time
        given_up = now.time - self._on_pace_at > self._settings.behind_seconds
        return "clearly behind the threshold" if given_up else ""

    def _complete(self, attempt: Attempt, before: tuple[float, float, float, float]) -> list[Lap]:
        length, lap_time = self._track.length, attempt.splits[-1]
        began, entry = attempt.started_at or 0.0, attempt.entry_speed
        speed = self._corrections.speed if self._corrections.speed > 0 else attempt.trace[-1][2]
        laps = []
        if self._request is _NOBODY and entry < _FLYING * speed:
            reason = f"it is no flying lap: it begins at {entry:.1f} m/s, and ends at {speed:.1f}"
            self.left_out.append(LeftOut(began, reason, lap_time))
        elif gained := self._corrections.gained_since(began):
            added = gained / max(speed, ROLLING)
            reason = f"{added:.3f} s added, because the pose stepped by up to {gained:.2f} m"
            laps = [self._record(Outcome.COMPLETED, reason, lap_time + added)]
        else:
            laps = [self._record(Outcome.COMPLETED, "", lap_time)]
        if self.signs and self._judged:
            self.signs.take_lap(laps[0])
        shares = [
            (b - a) / lap_time for a, b in zip([0.0, *attempt.splits], attempt.splits, strict=False)
        ]
        line = -round(attempt.start / length * SPLITS) % SPLITS
        self._pace = 2 * (shares[line:] + shares[:line])
        self._judged = self._stands = False
        self._forget_use()
        self._attempt = Attempt(attempt.start + length, length)
        self._advance(self._attempt, before)
        return laps

    def _end(self, outcome: Outcome, reason: str, crashed: bool = False) -> list[Lap]:
        """Drop the attempt. That is worth a record only if somebody is waiting for it."""
        if self.progress.time < self._excused_until:
            outcome = Outcome.INTERRUPTED
        reported = self._judged or (self._every_crash and crashed and outcome is Outcome.UNFINISHED)
        waiting = reported and not self._halt and self._attempt is not None
        laps = [self._record(outcome, reason)] if waiting else []
        attempt = self._attempt
        if attempt and attempt.started_at is not None and not (laps or self._request.is_warm_up):
            self.left_out.append(LeftOut(attempt.started_at, reason))
        if waiting and outcome is not Outcome.INTERRUPTED:
            self._judged = False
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
            attempt.track_use if lap_time else self._most_use,
            reason,
            attempt.started_at is not None,
            self._distance / self._track.length,
            self._seconds,
            attempt.smooth_trace(),
            self._stretches.profile(attempt),
        )
        self._distance = self._seconds = 0.0
        return lap
