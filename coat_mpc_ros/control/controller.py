"""The controller: odometry in, a safe command out, on the active weights.

`now` is the receiver's clock, in seconds. It need not be that of the odometry's stamps.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.state import AT_REST, ROLLING, CarState, Command
from coat_mpc_ros.control.guard import Guard, State
from coat_mpc_ros.control.mpcc import Mpcc
from coat_mpc_ros.control.step_times import StepTimes
from coat_mpc_ros.control.stopping import ControlledStop
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.estimation.kalman import Estimator
from coat_mpc_ros.estimation.motion import MoveOffCheck
from coat_mpc_ros.estimation.prediction import DeadReckoning
from coat_mpc_ros.estimation.progress import LONGEST_GAP
from coat_mpc_ros.laps.choice import TUNER_TIMEOUT as TUNER_TIMEOUT
from coat_mpc_ros.laps.choice import Choice
from coat_mpc_ros.laps.records import (
    REGAINING_CONTROL,
    CarModel,
    DriveLog,
    Halt,
    InForce,
    Purpose,
    Request,
    Step,
)
from coat_mpc_ros.settings.catalogue import (
    MODEL_NAMES,
    TUNABLE_NAMES,
    ControllerSettings,
    TunableSettings,
)
from coat_mpc_ros.track.geometry import Track

_EARLIEST = 0.3  # Periods before its time that a sample is answered, so jitter skips none.
_LOG_PERIOD = 0.2  # s


class Controller:
    def __init__(self, settings: ControllerSettings, track: Track) -> None:
        self.settings = settings
        self.mpcc = Mpcc(settings, track)
        self._reckoning = DeadReckoning(self.mpcc.predictor)
        self._estimates = settings.twist_frame == "none"
        estimator = Estimator(self.mpcc.predictor) if self._estimates else None
        self.guard = Guard(settings, track, self._reckoning.expected, estimator)
        self._drivetrain = drivetrain(settings)
        self.step_times = StepTimes()
        self.twist_check = self.guard.twist_check
        self.answered = 0.0  # The stamp that the last command is for, by the model if need be.
        self._period = 1 / settings.rate
        self._own_weights: dict[str, float] = TunableSettings.values_in(settings)
        self._choice = Choice(Request(self._own_weights))
        self._held_back_until = self._due = self._sent_at = -math.inf
        self._since = self._steer = self._progress = 0.0
        self._move_off: MoveOffCheck | None = None  # While the car is driven.
        self._stop: ControlledStop | None = None  # While it is brought to rest.
        self._distrusts_odometry = False  # For the rest of that stop.
        self._plan_kept = False  # Through a dropout.
        self._log: list[Step] | None = None
        self._logged_halt: Halt | None = None

    @property
    def in_force(self) -> InForce:
        return InForce(
            self._choice.active, self._since, max(0.0, self.guard.progress.time), self.guard.halt
        )

    @property
    def stopping(self) -> bool:
        """Whether the car may not drive, and still needs steering."""
        guard = self.guard
        return bool(guard.halt and (self._move_off or self._stop or guard.state is State.HELD))

    @property
    def stop_command(self) -> Command:
        """No drive, and the steering as it is."""
        return Command(0.0, self._steer)

    def request(self, request: Request, now: float) -> None:
        """Take weights from a tuner. Bad ones raise InputError, and nothing changes."""
        for weights in (request.weights, request.fallback):
            if unknown := set(weights) - set(TUNABLE_NAMES):
                known = ", ".join(TUNABLE_NAMES)
                raise InputError(f"The controller has no weight {min(unknown)!r}. Use {known}.")
            TunableSettings().changed(weights)
        self.hear_tuner(now)
        if request.purpose is Purpose.STOP:
            self.guard.disable()
            request = Request(self._own_weights)
        self._choice.take(request)

    def set_model(self, model: CarModel) -> None:
        """Take a model from a tuner. A bad one raises InputError, and nothing changes."""
        if unknown := set(model.figures) - set(MODEL_NAMES):
            raise InputError(f"A model has no parameter {min(unknown)!r}. Send car_* and delay.")
        if not model.speed_limit >= 0:
            raise InputError(f"Ignored a speed limit of {model.speed_limit}. Send m/s, or 0.")
        own = self.settings
        planned_with = own.changed({**model.figures, "learn_grip": model.learn_grip})
        if drivetrain(planned_with).command != self._drivetrain.command:
            raise InputError(
                "Ignored the model of a car that takes a speed. This one takes a torque."
            )
        self.mpcc.set_limits({"proven_acceleration": model.proven_acceleration})
        self.mpcc.set_model(planned_with)
        self.mpcc.speed_limit = min(model.speed_limit or math.inf, own.max_speed)
        self._log = (self._log or []) if model.speed_limit else None
        self.guard.awaits_model = False

    def take_log(self) -> DriveLog | None:
        """The steps since the last log, if one is due. Ask after each command."""
        steps, halt = self._log, self.guard.halt
        if steps is None:
            return None
        if halt is self._logged_halt and len(steps) * self._period < _LOG_PERIOD:
            return None
        self._log, self._logged_halt = [], halt
        return DriveLog(steps, halt)

    def hear_tuner(self, now: float) -> None:
        self._choice.tuner_heard_at = now

    def on_applied(self, command: Command, now: float) -> None:
        """Take the command that has reached the motor, which may be the driver's."""
        self.guard.driver.hear(command, now)

    def set_weights(self, weights: Mapping[str, float], now: float) -> None:
        """Set weights by hand, which is refused while a tuner is waiting for a lap."""
        choice = self._choice
        if choice.requested.purpose is not Purpose.HOLD and choice.tuner_is_alive(now):
            raise InputError(
                "The tuner is setting the weights. Call tuner/pause or tuner/finish first."
            )
        choice.take(Request(self._own_weights | choice.fallback.weights | dict(weights)))

    def on_state(self, state: CarState, now: float) -> Command | None:
        """The command that answers `state`, or None if none is due."""
        began, guard = time.perf_counter(), self.guard
        was_driving, was_in_sight = bool(self._move_off), guard.age(now) < LONGEST_GAP
        pose = replace(state, vx=0.0, vy=0.0, yaw_rate=0.0) if self._estimates else state
        if not guard.accept(pose, now):
            if was_driving and guard.halt:
                return self._send(self._come_to_rest(now), now)
            return self.on_silence(now) if self._estimates else None
        state = guard.odometry.last or pose
        self._distrusts_odometry |= guard.jumped and was_in_sight and self.stopping
        self._distrusts_odometry &= guard.state is not State.HELD
        if not (self._distrusts_odometry and guard.halt):
            self._fix(state, now)
        lateness = (state.time - self._due) / self._period
        if lateness < -_EARLIEST and not guard.jumped and was_driving != bool(guard.halt):
            return None
        self._due = (self._due if abs(lateness) < 1 else state.time) + self._period
        if not guard.halt and not was_driving:
            self._start(state, pose, now)
        self._choose_weights(state.time, now)
        command = (None if guard.halt else self._drive(state, pose, now)) or self._come_to_rest(now)
        self.answered = state.time
        if self._log is not None and (was_driving or not guard.halt):
            place = guard.progress.s, guard.progress.track_use
            body = *pose.body[:3], *state.body[3:]
            self._log.append(Step(state.time, *body, command.drive, command.steer, *place))
        if not guard.halt:
            self.step_times.add(time.perf_counter() - began)
        return self._send(command, now)

    def on_silence(self, now: float) -> Command | None:
        """Call this when odometry may have gone stale, and then every period while `stopping`.

        With `twist_frame` none, call it twice a period at all times.
        """
        guard, period = self.guard, self._period
        guard.check_age(now)
        quiet = now - self._sent_at > (1 - _EARLIEST) * period and guard.age(now) > 1.5 * period
        if guard.halt and (self._move_off or quiet):
            return self._send(self._come_to_rest(now), now)
        if self._estimates and self._move_off and now - self._sent_at > (1 + _EARLIEST) * period:
            return self._drive_on_the_model(now)
        return None

    def _drive_on_the_model(self, now: float) -> Command | None:
        """A localiser's poses are often late or left out, and the steering must not wait."""
        state = self._reckoning.estimate(now)
        command = self.mpcc.step(state, self._progress)
        self.answered, self._due = state.time, state.time + self._period
        return command and self._send(command, now)

    def _send(self, command: Command, now: float) -> Command:
        self._steer, self._sent_at = command.steer, now
        self.guard.driver.sent(command, now)
        return command

    def _fix(self, state: CarState, now: float) -> None:
        if self.twist_check.disagrees:
            state = replace(state, vx=self.guard.progress.speed or 0.0, vy=0.0)
        self._reckoning.fix(state, now - self.guard.odometry.lateness)
        self._progress = self.guard.progress.s

    def _start(self, state: CarState, pose: CarState, now: float) -> None:
        if not self._plan_kept:
            self.mpcc.reset(self._steer, state.vx)
        self._move_off = MoveOffCheck(self.mpcc.predictor, replace(state, x=pose.x, y=pose.y))
        self._stop, self._distrusts_odometry, self._plan_kept = None, False, False
        if state.speed > ROLLING:
            self._held_back_until = now + REGAINING_CONTROL

    def _drive(self, state: CarState, pose: CarState, now: float) -> Command | None:
        guard = self.guard
        if self._move_off and not guard.driver.is_heard(now) and self._move_off.failed(pose):
            guard.stop(Halt.BLOCKED)
            self._reckoning.fix(self._move_off.by_model, now)
            self._distrusts_odometry = True
            return None
        command = self.mpcc.step(state, guard.progress.s, guard.odometry.lateness)
        if command is None:
            guard.stop(Halt.SOLVER)
        return command

    def _come_to_rest(self, now: float) -> Command:
        if not self.stopping:
            return self._as_it_acts(self.stop_command, self.guard.progress.time)
        state = self._reckoning.estimate(now)
        mpcc = self.mpcc
        stop = self._stop or ControlledStop(
            mpcc.predictor,
            mpcc.course.track,
            state,
            mpcc.course.progress(self._progress),
            mpcc.allowed,
        )
        self._move_off, self._stop, self.answered = None, stop, state.time
        if self._distrusts_odometry or self.guard.halt is Halt.MOVED:  # It may be in a hand.
            stop.release_brake()
        self._plan_kept = self.guard.state is State.DROPOUT
        if self._plan_kept:
            self.mpcc.keep_up(state, stop.progress)
        command = stop.step(state, self._reckoning.last_fix.vx)
        if self.guard.state is State.HELD and self.guard.could_drive:
            command = replace(command, torque=self._offer(state.vx))
        if state.speed < AT_REST and command.drive <= 0:
            self._stop, self._distrusts_odometry, self._plan_kept = None, False, False
        return self._as_it_acts(command, state.time)

    def _offer(self, speed: float) -> float:
        """What a held car gets for the moment in which it is let go: its own speed, or a crawl."""
        least, _ = self._drivetrain.span(self.settings)
        own = min(self._drivetrain.idle(self.mpcc.predictor.car, speed), self.mpcc.speed_limit)
        return max(own, least)

    def _as_it_acts(self, command: Command, stamp: float) -> Command:
        """Tell the model what reaches a car whose driver may have it."""
        if self._drivetrain.has_driver and math.isfinite(stamp):
            acts = self.guard.driver.applied or command
            self.mpcc.predictor.add(stamp, Command(self._drivetrain.taken(acts.drive), acts.steer))
        return command

    def _choose_weights(self, stamp: float, now: float) -> None:
        under_way = self.guard.under_way and now > self._held_back_until
        if self._choice.update(now, self.guard.progress.track_use, under_way):
            self._since = stamp
            self.mpcc.set_weights(self._own_weights | self._choice.active.weights)
