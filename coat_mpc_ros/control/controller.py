"""The controller: odometry in, a safe command out, on the active weights.

`now` is the receiver's clock, in seconds. It need not be that of the odometry's stamps.
"""

import math
import time
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.control import hand_limits
from coat_mpc_ros.control.adapting import Adapting
from coat_mpc_ros.control.guard import Guard, State
from coat_mpc_ros.control.modes import Driving, Standing, Stopping
from coat_mpc_ros.control.mpcc import Mpcc
from coat_mpc_ros.control.speeds import useless_settings
from coat_mpc_ros.control.step_times import StepTimes
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.estimation.estimate import Estimate, News
from coat_mpc_ros.estimation.estimator import Estimator
from coat_mpc_ros.laps.choice import TUNER_TIMEOUT as TUNER_TIMEOUT
from coat_mpc_ros.laps.choice import Choice
from coat_mpc_ros.laps.records import (
    LIMIT,
    STOP,
    CarModel,
    DriveLog,
    Halt,
    Incident,
    InForce,
    Purpose,
    Request,
    Step,
)
from coat_mpc_ros.settings.catalogue import (
    MODEL_NAMES,
    PROVEN_NAMES,
    SECTOR_PACE,
    TUNABLE_NAMES,
    AdaptSettings,
    ControllerSettings,
    PaceSettings,
    TunableSettings,
)
from coat_mpc_ros.settings.tuned import as_settings, own_weights, pace_weights
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.manoeuvre import Manoeuvre
from coat_mpc_ros.track.sectors import check_pace, place_text

_JITTER = 0.3  # Periods by which a sample may be early or late, and still get its command.
_INCIDENTS_KEPT = _ESTIMATES_KEPT = 100  # For a caller that never takes them.
_LOG_PERIOD = 0.2  # s
_UNWATCHED = 3.0  # s without a word from the tuner, after which a car in a warm-up only crawls.


class Controller:
    """Give `on_state` each pose and the `estimator` all else. Call `tick` twice a period."""

    def __init__(self, settings: ControllerSettings, track: Track) -> None:
        self.settings = settings
        self.estimator = Estimator(settings, track)
        self.guard = Guard(settings, track, self.estimator.estimate(0.0))
        self.mpcc = Mpcc(settings, track, self.estimator.predictor)
        self.adapting = Adapting(track, self.estimator, self.mpcc)
        self.by_hand = settings  # With the limits that a person has set since the start.
        self._track, self._model_speed_limit = track, math.inf
        self._incidents: deque[Incident] = deque(maxlen=_INCIDENTS_KEPT)
        self.step_times = StepTimes()
        self.twist_check = self.estimator.twist_check
        self.answered = 0.0  # The stamp that the last command is for, by the model if need be.
        self._period = 1 / settings.rate
        self._own_weights: dict[str, float] = TunableSettings.values_in(settings)
        self._choice = Choice(Request(self._own_weights))
        self._pace = self._pace_under({}), math.inf  # With the cap, as the limit last got them.
        self._mode: Driving | Stopping | Standing = Standing()
        self._sent, self._sent_at, self._due = Command(0.0, 0.0), -math.inf, -math.inf
        self._since = self._progress = 0.0
        self._posed_at = -math.inf
        self._log: DriveLog | None = None
        self._estimates: deque[Step] = deque(maxlen=_ESTIMATES_KEPT)
        self.is_ending = False  # The stop at a shutdown is no incident.
        self._awaits_review = False  # Of a warm-up's stage that has crashed the car.

    @property
    def in_force(self) -> InForce:
        """The active request, the stamps between which it has held, and any halt.

        A car that is driven between its poses is under control too.
        """
        seen = max(self.guard.progress.time, 0.0)
        answered = seen if self.guard.halt else max(seen, self.answered)
        return InForce(self._choice.active, self._since, answered, self.guard.halt)

    @property
    def stopping(self) -> bool:
        """Whether the car may not drive, and still needs steering."""
        return bool(self.guard.halt) and not isinstance(self._mode, Standing)

    @property
    def stop_command(self) -> Command:
        """No drive, and the steering as it is."""
        return Command(0.0, self._sent.steer)

    def request(self, request: Request, now: float) -> None:
        """Take weights from a tuner. Bad ones raise InputError, and nothing changes."""
        for weights in (request.weights, request.fallback):
            if unknown := weights.keys() - own_weights(weights):
                known = ", ".join((*TUNABLE_NAMES, f"{SECTOR_PACE}[k]"))
                raise InputError(f"The controller has no weight {min(unknown)!r}. Use {known}.")
            TunableSettings().changed({k: v for k, v in weights.items() if k in TUNABLE_NAMES})
            check_pace(self._track, self._pace_under(weights))
        self.hear_tuner(now)
        if request.purpose is Purpose.STOP:
            self.guard.disable()
            request = Request(self._own_weights)
        self._choice.take(request)

    def _pace_under(self, weights: Mapping[str, float]) -> PaceSettings:
        """The pace settings that hold under `weights`.

        A tuner's sector_pace takes the place of the controller's own.
        """
        own = PaceSettings.values_in(self.by_hand)
        return PaceSettings(**own | {k: v for k, v in as_settings(weights).items() if k in own})

    def _set_pace(self) -> None:
        cap = self.by_hand.max_acceleration or math.inf
        is_lower = cap < (self.settings.max_acceleration or math.inf)
        pace = self._pace_under(self._choice.active.weights)
        if (wanted := (pace, cap if is_lower else math.inf)) != self._pace:
            self._pace = wanted
            self.mpcc.limit.set_pace(*wanted)

    def set_model(self, model: CarModel) -> None:
        """Take a model from a tuner. A bad one raises InputError, and nothing changes."""
        if unknown := set(model.figures) - set(MODEL_NAMES):
            raise InputError(f"A model has no parameter {min(unknown)!r}. Send car_* and delay.")
        if not model.speed_limit >= 0:
            raise InputError(f"Ignored a speed limit of {model.speed_limit}. Send m/s, or 0.")
        own = self.settings
        planned_with = own.changed({**model.figures, "learn_grip": model.learn_grip})
        if drivetrain(planned_with).command != drivetrain(own).command:
            raise InputError(
                "Ignored the model of a car that takes a speed. This one takes a torque."
            )
        self.mpcc.set_limits({name: getattr(model, name) for name in PROVEN_NAMES})
        self._plan_with(planned_with, is_warm_up=bool(model.speed_limit))
        self._model_speed_limit = model.speed_limit or math.inf
        self.mpcc.speed_limit = min(self._model_speed_limit, self.by_hand.max_speed)
        self._log = (self._log or DriveLog([])) if model.speed_limit else None
        self.guard.checks.car, self.guard.checks.awaits_model = planned_with, False
        self._awaits_review = False

    def _plan_with(self, car: ControllerSettings, is_warm_up: bool) -> None:
        """Give the model `car` to the estimator and the MPCC.

        The references belong to the controller's own model. A warm-up learns the car itself.
        """
        if is_warm_up or car != self.settings:
            unknown = AdaptSettings(adapt=car.adapt and not is_warm_up)
            car = car.changed(AdaptSettings.values_in(unknown))
        if car != self.estimator.model:
            self.estimator.set_model(car)
            self.mpcc.set_model(car)
            self.adapting = Adapting(self._track, self.estimator, self.mpcc)

    def set_by_hand(self, values: Mapping[str, Any], now: float) -> None:
        """Take live settings. A bad one raises InputError, and nothing changes.

        A person may slow the car down at any time, also under a tuner.
        """
        limits = {name: values[name] for name in hand_limits.NAMES if name in values}
        wanted = hand_limits.checked(self.settings, self.by_hand, limits)
        hand_limits.check_acceleration(limits, self.mpcc.allowed)
        check_pace(self._track, wanted)
        weights = {name: value for name, value in values.items() if name not in limits}
        if weights := weights | self._in_place_of_tuned_pace(wanted, limits):
            self.set_weights(weights, now)
        self.by_hand = wanted
        self._set_pace()
        self.mpcc.manoeuvres.max_acceleration = wanted.max_acceleration or math.inf
        self.mpcc.speed_limit = min(self._model_speed_limit, wanted.max_speed)
        if limits:
            self.adapting.on_limit_set()
            self._note_incident(LIMIT, 0.0, f"Set {hand_limits.text(limits)}")
        self._note_useless(values)

    def _in_place_of_tuned_pace(
        self, wanted: PaceSettings, given: Collection[str]
    ) -> dict[str, float]:
        """The sectors' weights for a sector_pace that is set by hand, or none.

        Once a tuner has set sector_pace, it is set by hand as the other weights are.
        """
        tuned = as_settings(self._choice.fallback.weights).get(SECTOR_PACE)
        if tuned and "sector_starts" in given:
            raise InputError(
                "A tuner has set sector_pace for these sectors. For others, start the controller "
                "again."
            )
        if not (tuned and SECTOR_PACE in given):
            return {}
        is_full = set(wanted.sector_pace) <= {1.0}
        return pace_weights([1.0] * len(tuned) if is_full else wanted.sector_pace)

    def _note_useless(self, values: Mapping[str, Any]) -> None:
        limits = {"max_acceleration": self.by_hand.max_acceleration}
        limits |= {name: values[name] for name in values if name == "grip_use"}
        lines = useless_settings(self.mpcc.limits.changed(limits))
        self.estimator.notes += [line for line in lines if line.split()[0] in values]

    def drive_once(self, manoeuvre: Manoeuvre | None) -> None:
        """Take a manoeuvre of the grip test, or None to call it off. Any stop calls it off too."""
        if manoeuvre and self._log and isinstance(self._mode, Driving):
            self.mpcc.manoeuvres.take(manoeuvre)
        else:
            self.mpcc.manoeuvres.cancel()

    def take_log(self) -> DriveLog | None:
        """All that was driven since the last log, if one is due. Ask after each command."""
        log, halt, fault = self._log, self.guard.halt, self.guard.fault
        if log is None or (halt is log.halt and len(log.commands) * self._period < _LOG_PERIOD):
            return None
        self._log = DriveLog([], halt)
        stamps = [stamp for stamp, _, _ in log.commands] or [0.0]
        top_speed, ramp = (0.0 if x == math.inf else x for x in self.estimator.predictor.limits)
        return replace(
            log,
            halt=halt,
            fault=fault.name if fault else "",
            inertial=self.estimator.inertial(stamps[0] - self._period, stamps[-1]),
            sensors=self.estimator.sensors.take_log(),
            top_speed=top_speed,
            ramp=ramp,
        )

    def take_estimates(self) -> list[Step]:
        """The states from which the plans since the last batch began, if a batch is due."""
        if len(self._estimates) * self._period < _LOG_PERIOD:
            return []
        estimates = list(self._estimates)
        self._estimates.clear()
        return estimates

    def take_notes(self) -> list[str]:
        """What has been found out about the car since the last call, for the user."""
        notes = self.estimator.notes.copy()
        self.estimator.notes.clear()
        return notes

    def take_incidents(self) -> list[Incident]:
        """The changes of the car, the limits set by hand, and the stops since the last call."""
        incidents = [*self.adapting.take_changes(), *self._incidents]
        self._incidents.clear()
        return incidents

    def _note_incident(self, kind: str, size: float, what: str, why: str = "") -> None:
        progress = self.estimator.progress
        place, time = progress.s % self._track.length, max(progress.time, 0.0)
        text = f"{what} {place_text(self._track, place)}. {why}".rstrip()
        self._incidents.append(Incident(time, kind, size, place, place, text))

    def hear_tuner(self, now: float) -> None:
        self._choice.tuner_heard_at = now

    def on_applied(self, command: Command, now: float) -> None:
        """Take the command that has reached the motor, which may be the driver's."""
        self.estimator.driver.hear(command, now)

    def set_weights(self, weights: Mapping[str, float], now: float) -> None:
        """Set weights by hand, which is refused while a tuner is waiting for a lap."""
        choice = self._choice
        if choice.requested.is_warm_up and choice.tuner_is_alive(now):
            raise InputError(
                "The tuner has not learned the car yet, and needs its own weights for that. "
                "Let the warm-up end, or start without the tuner."
            )
        if choice.requested.purpose is not Purpose.HOLD and choice.tuner_is_alive(now):
            raise InputError(
                "The tuner is setting the weights. Call tuner/pause or tuner/finish first."
            )
        choice.take(Request(self._own_weights | choice.fallback.weights | dict(weights)))
        self.adapting.straying.start_over()

    def on_state(self, state: CarState, now: float, clock: float | None = None) -> Command | None:
        """The command that answers `state`, or None if none is due.

        `clock` is the time by the clock that should have stamped it, if that is not `now`.
        """
        began = time.perf_counter()
        self.estimator.odometry.clock_offset = 0.0 if clock is None else clock - now
        self.estimator.add_pose(state, now)
        self._posed_at = now
        command = self._step(now)
        if command and not self.guard.halt:
            self.step_times.add(time.perf_counter() - began)
        return command

    def tick(self, now: float) -> Command | None:
        """The next command, or None if none is due. Just after a pose, only a stop can be."""
        must_stop = isinstance(self._mode, Driving) and self.guard.halt
        is_fresh = 0 <= now - self._posed_at < self._period / 2
        return None if is_fresh and not must_stop else self._step(now)

    on_silence = tick  # Its released name.

    def _step(self, now: float) -> Command | None:
        estimate, was_driving = self.estimator.estimate(now), isinstance(self._mode, Driving)
        self.guard.judge(estimate)
        may_drive = not self.guard.halt
        starts_or_stops = may_drive != was_driving
        if not (starts_or_stops or estimate.by_model or self._is_due(estimate)):
            return None
        command = None if self.guard.halt else self._drive(estimate)
        command = command or self._come_to_rest(estimate)
        stamp = (self._mode if isinstance(self._mode, Stopping) else estimate).state.time
        has_pose = News.POSE in estimate.news
        self.answered = estimate.progress.time if has_pose else stamp
        on_time = has_pose and abs(self.answered - self._due) < self._period
        self._due = (self._due if on_time else self.answered) + self._period
        self._sent, self._sent_at, self._progress = command, now, estimate.progress.s
        self.estimator.add_command(stamp, command, now, planned=not self.guard.halt)
        sent = command.drive, command.steer
        place = estimate.progress.s, estimate.progress.track_use
        if not self.guard.halt:
            self._estimates.append(Step(stamp, *estimate.state.body, *sent, *place))
        if self._log and (was_driving or not self.guard.halt):
            self._log.commands.append((stamp, *sent))
            if has_pose:
                body = *self.estimator.pose.body[:3], *estimate.state.body[3:]
                self._log.steps.append(Step(self.answered, *body, *sent, *place))
        return command

    def _is_due(self, estimate: Estimate) -> bool:
        """Whether a command is due.

        Poses set the pace. A localiser's are often late, and the steering must not wait.
        """
        waited = (estimate.now - self._sent_at) / self._period
        if News.POSE in estimate.news:
            is_early = estimate.progress.time < self._due - _JITTER * self._period
            is_overdue = self.guard.halt is not None and waited > 1 - _JITTER
            return not is_early or is_overdue or News.JUMP in estimate.news
        is_silent = self.guard.age(estimate.now) > 1.5 * self._period
        if self.guard.halt or self.estimator.has_twist:
            return is_silent and waited > 1 - _JITTER
        return waited > (1 - _JITTER if is_silent else 1 + _JITTER)

    def _drive(self, estimate: Estimate) -> Command | None:
        if not isinstance(self._mode, Driving):
            keeps_plan = isinstance(self._mode, Stopping) and self._mode.keeps_plan
            self._mode = Driving(self.mpcc, estimate, keeps_plan)
        may_try = self.guard.checks.under_way and estimate.now > self._mode.regained_at
        self._choose_weights(estimate, may_try)
        tuner_is_gone = estimate.now - self._choice.tuner_heard_at > _UNWATCHED
        is_unwatched = self._choice.requested.is_warm_up and (tuner_is_gone or self._awaits_review)
        self.adapting.before_plan()
        command = self._mode.command(estimate, crawls=is_unwatched)
        if command is None:
            self.guard.stop(Halt.SOLVER)
            return None
        if fault := self.adapting.after_plan(estimate, self._choice.active):
            self.guard.give_up(fault)
            return None
        return command

    def _come_to_rest(self, estimate: Estimate) -> Command:
        self._choose_weights(estimate, may_try=False)
        self.mpcc.manoeuvres.cancel()
        if isinstance(self._mode, Driving) and self.guard.halt:
            self._awaits_review = self.guard.halt.blames_weights
            self.adapting.on_stop()
            speed = estimate.state.speed
            was_never_let_go = self.guard.halt is Halt.HELD and not self.guard.checks.under_way
            if not (self.is_ending or was_never_let_go):
                what = f"Stopped from {speed:.1f} m/s"
                self._note_incident(STOP, speed, what, self.guard.message)
        needs_steering = isinstance(self._mode, Driving) or self.guard.state is State.HELD
        if needs_steering and not isinstance(self._mode, Stopping):
            self._mode = Stopping(self.mpcc, self.guard, estimate, self._progress)
        if not isinstance(self._mode, Stopping):
            return self.stop_command
        command = self._mode.command(estimate, self._sent)
        self._mode = Standing() if self._mode.has_ended else self._mode
        return command

    def _choose_weights(self, estimate: Estimate, may_try: bool) -> None:
        progress = estimate.progress
        if News.POSE in estimate.news and self._choice.update(
            estimate.now, progress.track_use, may_try
        ):
            self._since = progress.time
            self.mpcc.set_weights(self._own_weights | self._choice.active.weights)
            self._set_pace()
