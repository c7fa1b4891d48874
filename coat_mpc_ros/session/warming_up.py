"""Drives a warm-up: gathers the controller's log, has each stage reviewed, and journals it."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from typing_extensions import Self

from coat_mpc_ros.car.state import ROLLING, Inertial
from coat_mpc_ros.control.faults import Fault
from coat_mpc_ros.estimation.speed_limits import SpeedLimits
from coat_mpc_ros.laps.records import CarModel, DriveLog, Halt, Step
from coat_mpc_ros.learning.log import STRETCH_GAP, Log
from coat_mpc_ros.learning.mistakes import twist_is_wrong
from coat_mpc_ros.learning.poses import make_log
from coat_mpc_ros.learning.warm_up import MOST_SETBACKS, Review, WarmUp
from coat_mpc_ros.session.next_request import warm_up_weights
from coat_mpc_ros.settings.catalogue import model_in
from coat_mpc_ros.store import wording
from coat_mpc_ros.store.state import RunState
from coat_mpc_ros.track.geometry import Track

Submit = Callable[[Callable[[], Any]], "Future[Any]"]

# s that the car drives on during a fit. In lockstep it would otherwise cost no time at all.
_FIT_TIME = 1.0
_UNNOTICED = 1.0  # s for which a driver may have had the car before that showed.
_STILL_ACTING = 0.4  # s after a gap, for which the delay and the servo carry earlier commands.
_LATELY = 3.0  # s of driving in which mistakes are looked for.
_CURE_BLOCKED = (
    "The car does not move off. Check its battery and switch. If it needs much torque to start, "
    "raise car_cd0, or fit a log of it first."
)
_CURE_SETBACKS = (
    "Check that the odometry is smooth and prompt, that car_mass, car_lf and car_lr are right, "
    "and that the steering reaches the tightest turn."
)
_TIME, _TRACK_USE = map(Step._fields.index, ("time", "track_use"))


def at_once(job: Callable[[], Any]) -> "Future[Any]":
    future: Future[Any] = Future()
    future.set_result(job())
    return future


@dataclass
class _Totals:
    """Of one stage."""

    seconds: float = 0.0
    distance: float = 0.0
    track_use: float = 0.0
    departures: int = 0
    crashed: bool = False
    spun: bool = False

    @property
    def worst(self) -> float:
        """A spin or a stall counts as reaching the border."""
        return max(self.track_use, float(self.crashed))


class WarmingUp:
    """Call `begun` at the start and after each stage. It ends with a `model` or `stopped` event."""

    def __init__(
        self,
        state: RunState,
        track: Track,
        record: Callable[..., None],
        say: Callable[[str], None],
        submit: Submit,
    ) -> None:
        settings = self._settings = state.settings
        self._track, self._record, self._say, self._submit = track, record, say, submit
        self._touching = max(settings.touching_use(track.use_width), state.track_use_limit)
        driven_with = settings.changed(warm_up_weights(state))
        self._rules = WarmUp(
            model_in(settings),
            track,
            settings.max_speed,
            state.track_use_limit,
            min(driven_with.grip_use or 1.0, 1.0),
            settings.max_acceleration or math.inf,
            settings.warm_up_acceleration,
            settings.warm_up_step,
        )
        self._steps: list[Step] = []  # On a clock of their own, which never steps back.
        self._commands: list[tuple[float, ...]] = []  # These two are on that clock too.
        self._inertial: list[tuple[float, ...]] = []
        self._offset = 0.0  # From the stamps to that clock.
        self._last: Step | None = None
        self._unnoticed = round(_UNNOTICED * settings.rate)
        self._halt: Halt | None = None
        self._stage = self._rules.first_stage(state.learned.model, state.learned.spun_at)
        self._first = 0  # The stage's first step.
        self._totals = _Totals()
        self._review: Future[Review] | None = None
        self._due = 0.0
        self._blocked = 0  # How often in a row the car did not move off.
        self._limits = SpeedLimits()
        self._open = False  # Whether the journal has the stage's start, and not its end.

    @property
    def model(self) -> CarModel:
        """Each stage is faster than any that its model has seen, so the grip is still watched."""
        stage, learn_grip = self._stage, self._settings.learn_grip
        return CarModel(dict(stage.model), stage.speed_limit, learn_grip, stage.acceleration)

    @property
    def is_fitting(self) -> bool:
        return bool(self._review and not self._review.done())

    def begun(self) -> Self:
        if not self._open:
            stage, self._open = self._stage, True
            limits = {"speed_limit": stage.speed_limit, "acceleration": stage.acceleration}
            self._record("stage", number=stage.number, **limits, car=dict(stage.model))
            if stage.number == 1:
                self._say(f"Warming up to learn the car, from {stage.speed_limit:.2f} m/s.")
        return self

    def close(self) -> None:
        if self._open and self._totals.seconds:
            self._end_stage()

    def add(self, log: DriveLog) -> bool:
        """Take the controller's latest steps. Returns whether a stage has ended."""
        for step in log.steps:
            self._add_step(step)
        if self._last:
            self._commands += [(time + self._offset, *rest) for time, *rest in log.commands]
            self._inertial += [(time + self._offset, *rest) for time, *rest in log.inertial]
        self._limits = SpeedLimits(log.top_speed or math.inf, log.ramp or math.inf)
        may_have_been_held = log.halt is Halt.HELD or log.fault == Fault.STUCK.name
        if may_have_been_held and self._last:
            del self._steps[max(len(self._steps) - self._unnoticed, self._first) :]
        totals = self._totals
        if log.halt and log.halt.blames_weights and not self._halt:
            totals.crashed, totals.spun = True, totals.spun or log.halt is Halt.WRONG_WAY
        self._halt, self._last = log.halt, None if log.halt else self._last
        if any(step.vx > 2 * ROLLING for step in log.steps):
            self._blocked = 0
        self._blocked += log.halt is Halt.BLOCKED and not may_have_been_held
        if cure := self._mistake(log):
            self._end_stage()
            self._record("stopped", reason=cure)
            return True
        if self._review is None and len(self._steps) > self._first:
            driven = self._log(self._steps[self._first :])
            if totals.crashed or self._rules.is_enough(self._stage, driven, totals.distance):
                everything = self._log(self._steps)
                job = partial(self._rules.review, self._stage, driven, everything, totals.worst)
                wait = 0.0 if self._rules.matches(self._stage, driven) else _FIT_TIME
                self._review, self._due = self._submit(job), self._totals.seconds + wait
        return self.poll()

    def poll(self) -> bool:
        """Act on a review that has come back. Returns whether a stage has ended."""
        if not (self._review and self._review.done()):
            return False
        if self._totals.seconds < self._due and not self._halt:
            return False
        review = self._review.result()
        review = self._rules.strayed(self._stage, review, self._totals.worst) or review
        review = self._rules.spun(self._stage, review) if self._totals.spun else review
        self._end_stage(review.error, review.setback)
        if review.done:
            model, shown = dict(review.next.model), round(review.next.acceleration, 2)
            self._record("model", car=model, error=review.error, acceleration=shown)
            self._say(wording.model_line(review.next.model, review.next.fitted, review.misses))
        elif review.next.setbacks >= MOST_SETBACKS:
            cause = f"The warm-up failed at {self._stage.speed_limit:.2f} m/s: {review.setback}."
            self._record("stopped", reason=f"{cause} {_CURE_SETBACKS}")
        else:
            self._stage, self._first = review.next, len(self._steps)
            self._totals, self._review = _Totals(), None
        return True

    def _end_stage(self, error: dict[str, float] | None = None, setback: str = "") -> None:
        totals, self._open = self._totals, False
        event: dict[str, Any] = {
            "number": self._stage.number,
            "speed_limit": self._stage.speed_limit,
            "acceleration": self._stage.acceleration,
            "error": error,
            "setback": setback,
            "spun": totals.spun,
            "track_use": totals.track_use,
            "departures": totals.departures,
            "seconds_driven": totals.seconds,
            "laps_driven": totals.distance / self._track.length,
        }
        self._record("stage_end", **event)
        self._say(wording.stage_line(event))

    def _add_step(self, step: Step) -> None:
        last, totals = self._last, self._totals
        if last and 0 < step.time - last.time < _LATELY:
            totals.seconds += step.time - last.time
            totals.distance += max(step.progress - last.progress, 0.0)
        else:
            latest = self._commands[-1][0] if self._commands else 0.0
            latest = max(latest, self._steps[-1].time) if self._steps else latest
            self._offset = latest + 2 * STRETCH_GAP - step.time
        totals.track_use = max(totals.track_use, step.track_use)
        totals.departures += step.track_use > 1 and not (last and last.track_use > 1)
        self._last = step
        self._steps.append(step._replace(time=step.time + self._offset))

    def _mistake(self, latest: DriveLog) -> str:
        """The cure for a mistake in the car's set-up, if the log shows one."""
        if self._blocked >= MOST_SETBACKS:
            return _CURE_BLOCKED
        if latest.fault == Fault.REVERSED_STEERING.name:
            return Fault.REVERSED_STEERING.advice
        is_at_first_stage = self._stage.number <= self._stage.setbacks + 1
        if not (self._steps and is_at_first_stage) or self._settings.twist_frame == "none":
            return ""
        rows = np.array(self._steps[-round(_LATELY * self._settings.rate) :])
        log = make_log(rows[:, :4], np.reshape(self._commands[-2 * len(rows) :], (-1, 3)))
        is_wrong = len(log.time) and twist_is_wrong(log, rows[:, [_TIME, 4, 5]])
        return Fault.WRONG_TWIST.advice if is_wrong else ""

    def _log(self, steps: list[Step]) -> Log:
        """Without the poses that a wall may have steered, or commands that are not in the log."""
        rows = np.array(steps)
        time = rows[:, _TIME]
        after_gap = np.diff(time, prepend=time[0]) > STRETCH_GAP
        settled = time - np.maximum.accumulate(np.where(after_gap, time, -np.inf)) > _STILL_ACTING
        poses = rows[settled & (rows[:, _TRACK_USE] < self._touching), :4]
        log = make_log(poses, np.reshape(self._commands, (-1, 3)))
        inertial = np.reshape(self._inertial, (-1, len(Inertial._fields)))
        commands = self._limits.applied_to(log.command_time, log.commands)
        return replace(log, commands=commands, slowest=self._rules.slowest, inertial=inertial)


def strays_while_held(state: RunState, log: DriveLog) -> str:
    """Why to stop a car whose warm-up is held up, so that no review would slow it down."""
    use = max((step.track_use for step in log.steps), default=0.0)
    if use <= state.track_use_limit:
        return ""
    return (
        f"The car strayed to a track use of {use:.2f} while its warm-up was held up. "
        "Call tuner/resume, so that it can be learned."
    )
