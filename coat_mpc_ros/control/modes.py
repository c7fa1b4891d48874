"""What the controller is doing: driving, stopping or standing. Each mode gives the command."""

from dataclasses import replace

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.state import AT_REST, ROLLING, CarState, Command
from coat_mpc_ros.control.guard import Guard, State
from coat_mpc_ros.control.mpcc import Mpcc
from coat_mpc_ros.control.stopping import ControlledStop
from coat_mpc_ros.estimation.estimate import Estimate, News
from coat_mpc_ros.estimation.prediction import DeadReckoning
from coat_mpc_ros.laps.records import REGAINING_CONTROL, Halt


class Standing:
    """No drive, and the steering as it is."""


class Driving:
    """A car that is taken over while it rolls gets no trial until `regained_at`."""

    def __init__(self, mpcc: Mpcc, estimate: Estimate, keeps_plan: bool) -> None:
        is_rolling = estimate.state.speed > ROLLING
        self.regained_at = estimate.now + (REGAINING_CONTROL if is_rolling else 0.0)
        if not keeps_plan:
            mpcc.reset(estimate.state.vx)


class Stopping:
    """Steers a car that may not drive, until it `has_ended`. `state` is the one that it steers."""

    def __init__(self, mpcc: Mpcc, guard: Guard, estimate: Estimate, progress: float) -> None:
        """`progress` is where the car was when it was last commanded."""
        self._mpcc, self._guard = mpcc, guard
        self._blind: DeadReckoning | None = None  # It takes the place of odometry that is in doubt.
        self.state, self.keeps_plan, self.has_ended = (
            estimate.by_model or estimate.state,
            False,
            False,
        )
        course = mpcc.course
        self._stop = ControlledStop(
            mpcc.predictor, course.track, self.state, course.progress(progress), mpcc.allowed
        )

    def command(self, estimate: Estimate, last: Command) -> Command:
        """`last` is the controller's own previous command."""
        guard, stop, is_held = self._guard, self._stop, self._guard.state is State.HELD
        self.state = state = self._follow(estimate, is_held)
        if self._blind or guard.halt is Halt.MOVED:  # It may be in a hand.
            stop.release_brake()
        self.keeps_plan = guard.state is State.DROPOUT
        if self.keeps_plan:
            self._mpcc.keep_up(state, stop.progress)
        command = stop.step(state, (estimate.odometry.last or state).vx, last.drive)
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
            return self._blind.estimate(estimate.now)
        if News.POSE in estimate.news:
            self._stop.progress = self._mpcc.course.progress(estimate.progress.s)
        return estimate.state

    def _offer(self, speed: float) -> float:
        """What a held car gets for the moment in which it is let go: its own speed, or a crawl."""
        car = self._mpcc.predictor.car
        least, _ = drivetrain(car).span(car)
        return max(min(drivetrain(car).idle(car, speed), self._mpcc.speed_limit), least)
