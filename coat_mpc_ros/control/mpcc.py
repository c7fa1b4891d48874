"""From a measured state to the next command."""

import math
from collections.abc import Mapping

import numpy as np

from coat_mpc_ros.car.drivetrain import Forces, drivetrain
from coat_mpc_ros.car.dynamics import Grip, wheel_angle, with_forces
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.control import fade
from coat_mpc_ros.control.lane import lane_table
from coat_mpc_ros.control.limit import LOWERING, Limit
from coat_mpc_ros.control.manoeuvres import Manoeuvres
from coat_mpc_ros.control.problem import (
    BODY,
    LANE_COLUMNS,
    POSE,
    PROGRESS,
    STEER,
    TORQUE,
    VX,
    YAW,
    YAW_RATE,
    Row,
    X,
    Y,
)
from coat_mpc_ros.control.solver import Solver
from coat_mpc_ros.estimation.prediction import Predictor
from coat_mpc_ros.settings import WEIGHT_NAMES
from coat_mpc_ros.settings.catalogue import (
    CarSettings,
    DriveSettings,
    MarginSettings,
    PlanSettings,
    TunableSettings,
)
from coat_mpc_ros.track.course import course
from coat_mpc_ros.track.geometry import Array, Track

_START_SPEED = 0.5  # m/s. The first guess rolls, because a standing car's steering has no effect.
CRAWL = 0.8  # m/s
_BEYOND_TOP_SPEED = (
    1.1  # The plan asks for a little more than the car gave, in case it can do more.
)
_START_ITERATIONS = 5
_OLDEST_PLAN = 5  # Periods.
_STOP_Q_CONTOUR = 100.0  # The least in a stop.
_SIZES = ("car_width", "car_length", "car_lf", "car_lr")


class Mpcc:
    """Plans ahead from the state that the car will be in when the command reaches it."""

    def __init__(self, settings: PlanSettings, track: Track, predictor: Predictor) -> None:
        self.course = course(track, settings)
        self.solver = Solver(settings, track)
        self.status = 0
        self.speed_limit = settings.max_speed
        self._settings, self._real_track, self._track = settings, track, self.course.track
        # A course along a race line is laid out once, for the car's size.
        is_laid_out = self.course.track is not track
        self._fixed = _SIZES if is_laid_out else ("car_length",)
        self._drivetrain = drivetrain(settings)
        self._least_drive, self._most_drive = self._drivetrain.span(settings)
        self.predictor = predictor
        self._planned_at: float | None = None
        self.limits = DriveSettings(**DriveSettings.values_in(settings))  # With the tuned margins.
        self.limit = Limit(self.solver.table, track, self.limits)
        steps = round(fade.SECONDS * settings.rate)
        self._lane = fade.Fade(self.solver.table[:, :LANE_COLUMNS], steps)
        self._car: DriveSettings | None = None  # The one that the solver has.
        self.manoeuvres = Manoeuvres(self.solver.table, self._track, settings)
        self._aim()
        self.set_weights(TunableSettings.values_in(settings))
        self.reset()

    def set_weights(self, weights: Mapping[str, float]) -> None:
        """Plan with `weights`, which has all six.

        It may have `grip_use` and `border_margin`, which fade in.
        """
        self.solver.weights[:] = [weights[name] for name in WEIGHT_NAMES]
        self.set_limits({k: v for k, v in weights.items() if k in MarginSettings.declarations()})

    def set_limits(self, values: Mapping[str, float]) -> None:
        """Change settings on which the lane and the limit of acceleration depend."""
        if any(getattr(self.limits, name) != value for name, value in values.items()):
            self.limits = self.limits.changed(values)
            self.solver.set_rates(self.limits)
            self._aim()

    def set_model(self, settings: PlanSettings) -> None:
        """Go on with the `car_*` parameters, `delay` and `learn_grip` of `settings`."""
        if settings != self._settings:
            self._settings = settings
            car = CarSettings.values_in(settings)
            self.set_limits({name: car[name] for name in car if name not in self._fixed})

    def reset(self, speed: float = 0.0) -> None:
        """Forget the plan, for a car that rolls at `speed`."""
        self._planned_at = None
        self._first_drive: float | None = self._drivetrain.idle(self._settings, speed)

    @property
    def path(self) -> Array:
        """The planned x, y and yaw."""
        return self.solver.states[:, POSE]

    @property
    def allowed(self) -> float:
        """The tuned limit of sideways acceleration, in m/s². `limit` has that of each place."""
        return self.limit.tuned

    @property
    def grip(self) -> Grip:
        """What the plan reckons with where the car is, by `learn_grip` and `adapt` together."""
        return Grip(*(share * self.predictor.floor for share in self.predictor.grip))

    def step(self, state: CarState, progress: float, crawls: bool = False) -> Command | None:
        """The next command, or None when no plan can be found.

        After one failed solve the previous plan serves. After two, planning starts afresh.
        """
        settings = self._settings
        self.solver.grip[:] = self.predictor.grip
        self._plan_with(self.predictor.car)
        body = self.predictor.after_delay(state)
        progress, _ = self._track.project(body[X], body[Y], self.course.progress(progress))
        self._approach_speed_limit(state.vx, progress, crawls)
        is_new = self._planned_at is None
        self._lane.finish() if is_new else self._lane.step()
        self.limit.step(progress, state.vx, min(self.predictor.grip), at_once=is_new)
        self.manoeuvres.follow(progress)
        stage = 1
        if self._planned_at is not None:
            failed_before = self.status != 0
            age = max(state.time - self._planned_at, 0.0) * settings.rate
            if self._solve(body, progress, age):
                self._planned_at = state.time
            elif failed_before:
                self._planned_at = None
            else:
                stage += round(age)
        if self._planned_at is None:
            self._guess(body, progress)
            if not all(self._solve(body, progress, 0.0) for _ in range(_START_ITERATIONS)):
                return None
            self._planned_at = state.time
        self._first_drive = None
        return self._planned(stage)

    def keep_up(self, state: CarState, progress: float) -> bool:
        """Plan on while something else commands the car, so that `step` can take over at speed.

        Unlike that of `step`, this `progress` is along the `course`. Returns whether it could.
        """
        if self._planned_at is None:
            return False
        age = (state.time - self._planned_at) * self._settings.rate
        if not 0 <= age < _OLDEST_PLAN:  # The clock has stepped.
            return False
        body = self.predictor.after_delay(state)
        progress, _ = self._track.project(body[X], body[Y], progress)
        solved = self._solve(body, progress, age)
        self._planned_at = state.time if solved else self._planned_at
        return solved

    def steer(self, state: CarState, progress: float, forces: Forces) -> float | None:
        """The steering for a car that a stop slows with these `forces`, or None without a plan.

        It plans as `keep_up` does. It aims for the middle of the lane, which leaves the most room
        for the model's errors.
        """
        self._plan_with(with_forces(self.predictor.car, forces))
        table, weights = Row(*self.solver.table.T), self.solver.weights
        q_contour = weights[0]
        table.aside[:], weights[0] = table.middle - table.line, max(q_contour, _STOP_Q_CONTOUR)
        is_solved = self.keep_up(state, progress)
        table.aside[:], weights[0] = 0.0, q_contour
        return self._planned(1).steer if is_solved else None

    def _plan_with(self, car: DriveSettings) -> None:
        if car is not self._car:
            self._car = car
            self.solver.set_car(car)

    def _planned(self, stage: int) -> Command:
        settings = self._settings
        drive, steer = self.solver.states[min(stage, settings.horizon), [TORQUE, STEER]].tolist()
        return Command(self._within_span(drive), settings.within_lock(steer))

    def _within_span(self, drive: float) -> float:
        return min(max(drive, self._least_drive), self._most_drive)

    def _solve(self, body: list[float], progress: float, age: float) -> bool:
        planned_yaw, last = self.solver.states.item(0, YAW), self.predictor.last
        if age > 1.5:  # After a gap, the inputs may catch up on the change that they missed.
            last = self._planned(round(age))
        body[YAW] = planned_yaw + math.remainder(body[YAW] - planned_yaw, math.tau)
        wheels = body[-1]
        servo = wheel_angle(self.predictor.car, self.predictor.last.steer) - wheels
        drive = self._within_span(last.drive if self._first_drive is None else self._first_drive)
        self.solver.start[:] = (*body[BODY], drive, last.steer, progress, servo)
        self.status = self.solver.step(age)
        return self.status == 0

    def _approach_speed_limit(self, speed: float, progress: float, crawls: bool) -> None:
        top_speed, ramp = self.predictor.limits
        self.set_limits({"max_speed_rate": min(self._settings.max_speed_rate, ramp)})
        limits, solver = self.limits, self.solver
        top_speed *= _BEYOND_TOP_SPEED * self.predictor.car.car_speed_gain
        wanted = min(self.speed_limit, top_speed, CRAWL if crawls else math.inf)
        slowing = self._drivetrain.slowing(limits, speed, self.limit.at(progress))
        slowing *= LOWERING / limits.rate
        solver.speed_limit = max(wanted, min(solver.speed_limit, speed) - slowing)

    def _aim(self) -> None:
        self._lane.towards(lane_table(self._real_track, self.limits))
        self.limit.aim(self.limits)

    def _guess(self, body: list[float], progress: float) -> None:
        """A plan that rolls along the centre line."""
        settings, states = self._settings, self.solver.states
        speed = min(max(body[VX], _START_SPEED), self.solver.speed_limit)
        ahead = progress + speed / settings.rate * np.arange(len(states))
        states[:] = 0.0
        states[:, POSE] = [self._track.pose(s) for s in ahead]
        states[:, YAW] = np.unwrap(states[:, YAW])
        states[:, VX], states[:, PROGRESS] = speed, ahead
        states[:, TORQUE] = self._drivetrain.idle(settings, speed)
        states[:, YAW_RATE] = np.gradient(states[:, YAW]) * settings.rate
        self.solver.inputs[:] = (0.0, 0.0, speed)
