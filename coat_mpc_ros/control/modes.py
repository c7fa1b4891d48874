"""What the controller is doing: driving, stopping or standing. Each mode gives the command."""

import math
from dataclasses import replace

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.state import AT_REST, ROLLING, CarState, Command
from coat_mpc_ros.control.faults import Fault
from coat_mpc_ros.control.guard import Guard, State
from coat_mpc_ros.control.mpcc import Mpcc
from coat_mpc_ros.control.stopping import ControlledStop
from coat_mpc_ros.estimation.estimate import Estimate, News
from coat_mpc_ros.estimation.noise import LEEWAY
from coat_mpc_ros.estimation.prediction import DeadReckoning
from coat_mpc_ros.laps.records import REGAINING_CONTROL, Halt

_ACROSS = 0.5  # rad between the car and the track.
_SLOWEST_PLAN = 0.6  # m/s
_FITS = 0.6  # Wheelbases between a pose and the dead reckoning.
_PROVING_RUN = 8.0  # Wheelbases. A long straight may never show which way the car steers.


class Standing:
    """No drive, and the steering as it is."""


class Driving:
    """A car that is taken over while it rolls gets no trial until `regained_at`."""

    def __init__(self, mpcc: Mpcc, estimate: Estimate, keeps_plan: bool) -> None:
        self._mpcc, self._start = mpcc, estimate.state
        self._sets_off, is_rolling = not keeps_plan, estimate.state.speed > ROLLING
        self.regained_at = estimate.now + (REGAINING_CONTROL if is_rolling else 0.0)
        if not keeps_plan:
            mpcc.reset(estimate.state.vx)

    def command(self, estimate: Estimate, crawls: bool) -> Command | None:
        """The MPCC's next command, or None when no plan can be found."""
        self._sets_off = self._sets_off and self._is_unsure(estimate)
        if crawls := crawls or self._sets_off:
            self._mpcc.manoeuvres.cancel()
        return self._mpcc.step(estimate.state, estimate.progress.s, crawls)

    def _is_unsure(self, estimate: Estimate) -> bool:
        """Whether the car still points across the track, or may yet steer the wrong way."""
        car, state = self._mpcc.predictor.car, estimate.state
        is_measured = abs(car.car_steer_gain) != 1 or estimate.steering.is_proven
        has_had_room = state.distance_to(self._start) > _PROVING_RUN * car.wheelbase
        may_be_reversed = drivetrain(car).leaps_off and not (is_measured or has_had_room)
        return may_be_reversed or abs(estimate.progress.heading_error(state.yaw)) > _ACROSS


class Stopping:
    """Steers a car that may not drive, until it `has_ended`. `state` is the one that it steers.

    The plan steers for as long as it can be solved. Pure pursuit then takes over for good.
    """

    def __init__(self, mpcc: Mpcc, guard: Guard, estimate: Estimate, progress: float) -> None:
        """Begin a stop. `progress` is where the car was when it was last commanded."""
        self._mpcc, self._guard = mpcc, guard
        self._blind: DeadReckoning | None = None  # It takes the place of odometry that is in doubt.
        self.state = estimate.by_model or estimate.state
        self.keeps_plan = self.has_ended = False
        course = mpcc.course
        self._stop = ControlledStop(
            mpcc.predictor, course.track, self.state, course.progress(progress)
        )
        self._is_planned = True

    def command(self, estimate: Estimate, last: Command) -> Command:
        """The next command of the stop. `last` is the controller's own previous command."""
        guard, stop, is_held = self._guard, self._stop, self._guard.state is State.HELD
        self.state = state = self._follow(estimate, is_held)
        if self._blind or guard.halt is Halt.MOVED:  # It may be in a hand.
            stop.release_brake()
        self.keeps_plan = guard.state is State.DROPOUT
        stop.grip = self._mpcc.limit.at(stop.progress)
        command = stop.step(state, (estimate.odometry.last or state).vx, last.drive)
        is_reversed = guard.fault is Fault.REVERSED_STEERING
        self._is_planned &= state.vx > _SLOWEST_PLAN and not (is_held or is_reversed)
        if self._is_planned:
            steer = self._mpcc.steer(state, stop.progress, stop.forces)
            self._is_planned = steer is not None
            command = command if steer is None else replace(command, steer=steer)
        elif self.keeps_plan:
            self._mpcc.keep_up(state, stop.progress)
        if is_reversed:
            command = replace(command, steer=self._mpcc.limits.within_lock(-command.steer))
        if is_held and guard.could_drive:
            command = replace(command, torque=self._offer(state.vx))
        self.has_ended = state.speed < AT_REST and command.drive <= 0 and not is_held
        return command

    def _follow(self, estimate: Estimate, is_held: bool) -> CarState:
        if is_held:
            self._blind = None
        elif estimate.by_model and not self._blind:
            self._blind = DeadReckoning(self._mpcc.predictor)
            self._blind.fix(estimate.by_model, estimate.now)
        if self._blind:
            return self._reckon(self._blind, estimate)
        if News.POSE in estimate.news:
            self._stop.progress = self._mpcc.course.progress(estimate.progress.s)
        return estimate.state

    def _reckon(self, blind: DeadReckoning, estimate: Estimate) -> CarState:
        """The state by dead reckoning, corrected by as much of the odometry as fits it.

        Odometry in doubt may still have a good position or heading.
        """
        state, seen = blind.estimate(estimate.now), estimate.state
        near = _FITS * self._mpcc.predictor.car.wheelbase + LEEWAY * estimate.odometry.noise
        if News.POSE not in estimate.news or seen.distance_to(state) > near:
            return state
        turned = math.remainder(seen.yaw - state.yaw, math.tau)
        yaw = state.yaw + (turned if abs(turned) < _ACROSS else 0.0)
        state = replace(state, x=seen.x, y=seen.y, yaw=yaw)
        blind.fix(state, estimate.now)
        return state

    def _offer(self, speed: float) -> float:
        """What a held car gets for the moment in which it is let go: its own speed, or a crawl."""
        car = self._mpcc.predictor.car
        least, _ = drivetrain(car).span(car)
        return max(min(drivetrain(car).idle(car, speed), self._mpcc.speed_limit), least)
