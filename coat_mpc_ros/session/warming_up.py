"""Drives a warm-up: gathers the controller's log, has each stage reviewed, and journals it."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from typing_extensions import Self

from coat_mpc_ros.car.state import ROLLING, SensorLog
from coat_mpc_ros.control.faults import Fault
from coat_mpc_ros.grip_test.pace import tuning_on_measured_grip
from coat_mpc_ros.grip_test.rules import NO_SENSORS, GripTest, has_sensors, why_not_tested
from coat_mpc_ros.grip_test.stages import Testing, Trying
from coat_mpc_ros.grip_test.wording import ANNOUNCEMENT, manoeuvre_line, tuning_line, untested_line
from coat_mpc_ros.laps.records import CarModel, DriveLog, Halt, Step
from coat_mpc_ros.learning.warm_up import MOST_SETBACKS, Review, Stage, WarmUp
from coat_mpc_ros.session.drive_record import DriveRecord
from coat_mpc_ros.session.next_request import warm_up_weights
from coat_mpc_ros.settings.catalogue import model_in
from coat_mpc_ros.settings.tuned import as_settings
from coat_mpc_ros.store import wording
from coat_mpc_ros.store.state import RunState
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.manoeuvre import Manoeuvre

Submit = Callable[[Callable[[], Any]], "Future[Any]"]

# s that the car drives on during a fit. In lockstep it would otherwise cost no time at all.
_FIT_TIME, _INERTIAL_FIT_TIME = 1.0, 0.5
_UNNOTICED = 1.0  # s for which a driver may have had the car before that showed.
_CURE_BLOCKED = (
    "The car does not move off. Check its battery and switch. If it needs much torque to start, "
    "raise car_cd0, or fit a log of it first."
)
_CURE_SETBACKS = (
    "Check that the odometry is smooth and prompt, that car_mass, car_lf and car_lr are right, "
    "and that the steering reaches the tightest turn."
)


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
        """The most track use. A spin or a stall counts as reaching the border."""
        return max(self.track_use, float(self.crashed))

    def add(self, step: Step, last: Step | None) -> None:
        """Add a step to the totals.

        `last` is the step before it, unless the driving was broken off in between.
        """
        if last:
            self.seconds += step.time - last.time
            self.distance += max(step.progress - last.progress, 0.0)
        self.track_use = max(self.track_use, step.track_use)
        self.departures += step.track_use > 1 and not (last and last.track_use > 1)


class WarmingUp:
    """Call `begun` at the start and after each stage. It ends with a `model` or `stopped` event.

    `manoeuvre` is the one that the controller is to drive in this stage, if any.
    """

    def __init__(
        self,
        state: RunState,
        track: Track,
        record: Callable[..., None],
        say: Callable[[str], None],
        submit: Submit,
    ) -> None:
        self._state = state
        settings = self._settings = state.unmeasured
        self._track, self._record, self._say, self._submit = track, record, say, submit
        driven_with = settings.changed(as_settings(warm_up_weights(state)) | {"measured_grip": 0.0})
        self._rules = WarmUp(
            model_in(settings),
            track,
            settings.max_speed,
            state.track_use_limit,
            min(driven_with.grip_use or 1.0, 1.0),
            driven_with.given_acceleration or math.inf,
            settings.warm_up_acceleration,
            settings.warm_up_step,
        )
        self._stage = self._rules.first_stage(state.learned.model, state.learned.spun_at)
        self._untested = why_not_tested(settings, has_spun=self._stage.ceiling < math.inf)
        is_tested = settings.test_grip and not self._untested
        self._test = GripTest(driven_with, track, self._rules) if is_tested else None
        self.manoeuvre: Manoeuvre | None = None
        touching = max(settings.touching_use(track.use_width), state.track_use_limit)
        self._driving = DriveRecord(touching, self._rules.slowest)
        self._unnoticed = round(_UNNOTICED * settings.rate)
        self._halt: Halt | None = None
        self._first = 0  # The stage's first step.
        self._totals = _Totals()
        self._review: Future[Review] | None = None
        self._due = 0.0
        self._blocked = 0  # How often in a row the car did not move off.
        self._open = False  # Whether the journal has the stage's start, and not its end.

    @property
    def model(self) -> CarModel:
        """The stage's model and limits, for the controller.

        Each stage is faster than any that its model has seen, so the grip is still watched.
        """
        stage, learn_grip = self._stage, self._settings.learn_grip
        limits = stage.acceleration, stage.grip, stage.braking
        return CarModel(dict(stage.model), stage.speed_limit, learn_grip, *limits)

    @property
    def is_fitting(self) -> bool:
        return bool(self._review and not self._review.done())

    def begun(self) -> Self:
        if not self._open:
            self._place_manoeuvre()
            stage, self._open = self._stage, True
            limits = {"speed_limit": stage.speed_limit, "acceleration": stage.acceleration}
            if self._test and isinstance(stage, Testing):
                limits["border_margin"] = self._test.border_margin
            self._record("stage", number=stage.number, **limits, car=dict(stage.model))
            if stage.number == 1:
                self._say(f"Warming up to learn the car, from {stage.speed_limit:.2f} m/s.")
                if self._test:
                    self._say(ANNOUNCEMENT)
                elif self._settings.test_grip:
                    self._do_without_test(self._untested)
        return self

    def close(self) -> None:
        if self._open and self._totals.seconds:
            self._end_stage()

    def add_sensors(self, log: SensorLog) -> None:
        if self._test:
            self._driving.add_sensors(log)

    def add(self, log: DriveLog) -> bool:
        """Take the controller's latest steps. Returns whether a stage has ended."""
        driving, totals = self._driving, self._totals
        for step in log.steps:
            totals.add(step, driving.add_step(step))
        driving.add_commands(log)
        self.add_sensors(log.sensors)
        may_have_been_held = log.halt is Halt.HELD or log.fault == Fault.STUCK.name
        if may_have_been_held and driving.last:
            del driving.steps[max(len(driving.steps) - self._unnoticed, self._first) :]
        if log.halt and log.halt.blames_weights and not self._halt:
            totals.crashed, totals.spun = True, totals.spun or log.halt is Halt.WRONG_WAY
        self._halt, driving.last = log.halt, None if log.halt else driving.last
        if any(step.vx > 2 * ROLLING for step in log.steps):
            self._blocked = 0
        if log.halt is Halt.BLOCKED and not may_have_been_held:
            self._blocked += 1
        if cure := self._mistake(log):
            self._end_stage()
            self._record("stopped", reason=cure)
            return True
        if self._test and self.manoeuvre and not self._review and driving.sensors_are_silent:
            self._end_stage()
            self._begin(self._test.without_test(self._stage))
            self._do_without_test(NO_SENSORS)
            return True
        if log.halt and not self._review:
            self.manoeuvre = None  # The controller has called it off.
        if self._is_to_be_repeated:
            self._end_stage()
            self._begin(replace(self._stage, number=self._stage.number + 1))
            return True
        if self._review is None and len(driving.steps) > self._first:
            self._review_if_due()
        return self.poll()

    def poll(self) -> bool:
        """Act on a review that has come back. Returns whether a stage has ended."""
        if not (self._review and self._review.done()):
            return False
        if self._totals.seconds < self._due and not self._halt:
            return False
        review = self._after_setbacks(self._review.result())
        self._end_stage(review.error, review.setback)
        if review.given_up:
            self._do_without_test(review.given_up)
        if review.done:
            self._finish(review)
        elif review.next.setbacks >= MOST_SETBACKS:
            cause = f"The warm-up failed at {self._stage.speed_limit:.2f} m/s: {review.setback}."
            self._record("stopped", reason=f"{cause} {_CURE_SETBACKS}")
        else:
            self._begin(review.next)
        return True

    @property
    def _is_to_be_repeated(self) -> bool:
        """Whether the car is under way again, after a halt that kept it from its manoeuvre."""
        is_called_off = isinstance(self._stage, Trying) and not (self.manoeuvre or self._review)
        last = self._driving.last
        return is_called_off and last is not None and last.vx > 2 * ROLLING

    def _place_manoeuvre(self) -> None:
        stage, last, self.manoeuvre = self._stage, self._driving.last, None
        if self._test and isinstance(stage, Trying) and last:
            stage, self.manoeuvre = self._test.next_choice(stage, last.progress, last.vx)
            self._stage = stage
            self._say(manoeuvre_line(stage.kind, stage.aim, stage.speed_limit))

    def _review_if_due(self) -> None:
        stage, totals, driving, test = self._stage, self._totals, self._driving, self._test
        if isinstance(stage, Trying) and not (totals.crashed or self._has_driven_manoeuvre):
            return
        driven = driving.log(self._first, with_sensors=bool(test))
        rules = test or self._rules
        if totals.crashed or rules.is_enough(stage, driven, totals.distance):
            everything = replace(driving.log(), inertial=driven.inertial)
            job = partial(rules.review, stage, driven, everything, totals.worst)
            if test and has_sensors(driven):
                wait = _INERTIAL_FIT_TIME
            else:
                wait = 0.0 if self._rules.matches(stage, driven) else _FIT_TIME
            self._review, self._due = self._submit(job), totals.seconds + wait

    @property
    def _has_driven_manoeuvre(self) -> bool:
        test, manoeuvre, last = self._test, self.manoeuvre, self._driving.last
        return bool(test and manoeuvre and last and test.is_past(manoeuvre, last.progress))

    def _after_setbacks(self, review: Review) -> Review:
        """`review`, or the setback in its place if the car has strayed or spun.

        The car has driven on during the fit. A setback also ends the grip test.
        """
        stage, totals, test = self._stage, self._totals, self._test
        if test and not review.given_up and self._rules.strayed(stage, review, totals.worst):
            review = test.broken_off(stage, review)
        review = self._rules.strayed(stage, review, totals.worst) or review
        return self._rules.spun(stage, review) if totals.spun else review

    def _do_without_test(self, cause: str) -> None:
        self._test, line = None, untested_line(cause)
        self._say(line)
        if line not in self._state.notes:
            self._record("note", text=line)

    def _begin(self, stage: Stage) -> None:
        self._stage, self._first = stage, len(self._driving.steps)
        self._totals, self._review = _Totals(), None

    def _finish(self, review: Review) -> None:
        last, state = review.next, self._state
        event: dict[str, Any] = {"error": review.error, "acceleration": round(last.acceleration, 2)}
        if last.grip:
            proven = {"measured_grip": last.grip, "proven_acceleration": 0.0}
            tuning = tuning_on_measured_grip(
                state.unmeasured, {**last.model, **proven}, self._track
            )
            event |= {"grip": last.grip, "braking": last.braking, "tuning": tuning}
        earlier = len(state.prior + state.unproven)
        self._record("model", car=dict(last.model), **event)
        self._say(wording.model_line(last.model, last.fitted, review.misses))
        if review.remark:
            self._say(review.remark)
        if event.get("tuning"):
            self._say(tuning_line(state.settings))
        if earlier and not (state.prior or state.unproven):
            self._say(
                "The earlier laps are left out, because the ranges have changed with the grip."
            )

    def _end_stage(self, error: dict[str, float] | None = None, setback: str = "") -> None:
        totals, stage, self._open = self._totals, self._stage, False
        event: dict[str, Any] = {
            "number": stage.number,
            "speed_limit": stage.speed_limit,
            "acceleration": stage.acceleration,
            "error": error,
            "setback": setback,
            "spun": totals.spun,
            "track_use": totals.track_use,
            "departures": totals.departures,
            "seconds_driven": totals.seconds,
            "laps_driven": totals.distance / self._track.length,
        }
        if isinstance(stage, Trying) and self._review:
            event |= {"manoeuvre": stage.kind, "aim": stage.aim}
        self._record("stage_end", **event)
        self._say(wording.stage_line(event))

    def _mistake(self, latest: DriveLog) -> str:
        """The cure for a mistake in the car's set-up, if the log shows one."""
        if self._blocked >= MOST_SETBACKS:
            return _CURE_BLOCKED
        if latest.fault == Fault.REVERSED_STEERING.name:
            return Fault.REVERSED_STEERING.advice
        is_at_first_stage = self._stage.number <= self._stage.setbacks + 1
        has_twist = self._driving.steps and self._settings.twist_frame != "none"
        if has_twist and is_at_first_stage and self._driving.twist_is_wrong(self._settings.rate):
            return Fault.WRONG_TWIST.advice
        return ""


def strays_while_held(state: RunState, log: DriveLog) -> str:
    """Why to stop a car whose warm-up is held up, so that no review would slow it down."""
    use = max((step.track_use for step in log.steps), default=0.0)
    if use <= state.track_use_limit:
        return ""
    return (
        f"The car strayed to a track use of {use:.2f} while its warm-up was held up. "
        "Call tuner/resume, so that it can be learned."
    )
