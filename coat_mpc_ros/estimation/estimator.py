"""Takes the measurements and the commands, and gives one `Estimate`.

`now` is the receiver's clock, in seconds. It need not be that of the stamps.
"""

import math
from collections import deque
from dataclasses import replace
from itertools import pairwise

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.dynamics import FULL_GRIP, altered
from coat_mpc_ros.car.state import ROLLING, CarState, Command, Inertial
from coat_mpc_ros.estimation.changes.follower import Follower
from coat_mpc_ros.estimation.changes.sampling import Sampler
from coat_mpc_ros.estimation.driver import Driver
from coat_mpc_ros.estimation.estimate import Estimate, News
from coat_mpc_ros.estimation.grip import GripEstimate
from coat_mpc_ros.estimation.kalman.filter import KalmanFilter
from coat_mpc_ros.estimation.motion import MotionCheck, rolled_on
from coat_mpc_ros.estimation.odometry import OdometryWatch
from coat_mpc_ros.estimation.outliers import SampleFilter
from coat_mpc_ros.estimation.prediction import DeadReckoning, Predictor
from coat_mpc_ros.estimation.progress import LONGEST_GAP, Progress
from coat_mpc_ros.estimation.sensors.sensors import Sensors
from coat_mpc_ros.estimation.speed_limits import SpeedLoopBank
from coat_mpc_ros.estimation.steering import SteeringCheck
from coat_mpc_ros.estimation.twist_check import TwistCheck
from coat_mpc_ros.settings.catalogue import DriveSettings, GuardSettings
from coat_mpc_ros.track.geometry import Track

_POSE_IS_OVERDUE = 0.04  # s
_INERTIAL_PERIOD = 0.02  # s


class Estimator:
    """`pose` is the last usable one, as it was measured. `notes` gathers lines for the user.

    With `adapt`, there is a `follower`, and the predictor's model includes what that has found.
    """

    def __init__(self, settings: GuardSettings, track: Track) -> None:
        self.predictor = predictor = Predictor(settings)
        self.odometry, self.progress = OdometryWatch(settings), Progress(track)
        self.twist_check, self.driver = TwistCheck(), Driver()
        self.has_twist = settings.twist_frame != "none"
        self.pose = CarState(0.0, 0.0, 0.0, 0.0)
        self.notes: list[str] = []
        self.sensors, self._steering = Sensors(settings, self.notes.append), SteeringCheck()
        self._kalman = None if self.has_twist else KalmanFilter(predictor, track, self.sensors)
        self._filter = self._kalman or SampleFilter(track)
        self._speed_loops = SpeedLoopBank() if drivetrain(settings).ramp < math.inf else None
        self._commands: deque[tuple[float, float]] = deque(maxlen=100)  # Stamp and drive.
        self._reckoning, self._motion = DeadReckoning(predictor), MotionCheck(predictor)
        self._grip = GripEstimate(settings)
        self._planned_from: CarState | None = None  # The sample behind the last command.
        self._news: set[News] = set()
        self._by_model: CarState | None = None
        self._sampler, self._length = Sampler(predictor, self.sensors, self.has_twist), track.length
        self._take_model(settings)

    def set_model(self, settings: DriveSettings) -> None:
        if settings != self.model:
            if settings.car_steer_gain * self.predictor.car.car_steer_gain < 0:
                self._steering = SteeringCheck()
            self.odometry.delay = settings.delay
            self._grip.start_over(settings)
            self._take_model(settings)

    def _take_model(self, settings: DriveSettings) -> None:
        self.model, self._found = settings, (0.0, 1.0, 1.0)
        self.follower = Follower(settings, self._length) if settings.adapt else None
        self.predictor.set_model(settings)
        self._use_grip()

    def add_pose(self, pose: CarState, now: float) -> None:
        odometry, progress, before = self.odometry, self.progress, self.odometry.last
        if not self.has_twist:
            pose = replace(pose, vx=0.0, vy=0.0, yaw_rate=0.0)
        if not odometry.is_usable(pose, now):
            return
        is_driven = bool(self._planned_from or self.driver.applied(now))
        is_driven &= self.predictor.last.drive > 0
        wheels, wheelbase = self.predictor.wheels_at(pose.time), self.predictor.car.wheelbase
        self._steering.update(pose, wheels, wheelbase, is_driven)
        if self._kalman and odometry.clock_has_leapt(pose, now):
            self._kalman.lose_the_car()
        samples = self._filter.take(pose)
        jumped, state = bool(samples) and self._filter.stepped, None
        for sample in samples:
            noise = self._filter.noise.sigma
            if progress.update(sample.time, sample.x, sample.y, sample.yaw, noise):
                jumped, state = jumped or progress.jumped, sample
                if self.has_twist:
                    self.twist_check.update(sample, progress.jumped)
        if jumped and before:
            has_stayed = self._kalman and self._motion.has_stayed(pose)
            self._news.add(News.STUCK if has_stayed else News.JUMP)
            if odometry.silence(now) < LONGEST_GAP:
                self._by_model = self._reckoning.estimate(now)
        if state:
            self._use(state, pose, now)

    def add_imu(self, stamp: float, values: tuple[float, ...], now: float) -> None:
        """Take three accelerations and three rates, in the IMU's own axes and units."""
        if self.odometry.last:
            self.sensors.add_imu(stamp, values, self._reckoning.stamp_at(now))

    def add_wheel_speed(self, stamp: float, speed: float, now: float) -> None:
        if self.odometry.last:
            self.sensors.add_wheel_speed(stamp, speed, self._reckoning.stamp_at(now))

    def add_command(self, stamp: float, command: Command, now: float, planned: bool) -> None:
        """Take a command that was sent. The grip is learned between two that were `planned`."""
        predictor, before, last = self.predictor, self._planned_from, self.odometry.last
        self.driver.sent(command, now)
        acts = self.driver.applied(now) or command
        predictor.add(stamp, Command(drivetrain(predictor.car).taken(acts.drive), acts.steer))
        self._planned_from = last if planned else None
        if self._speed_loops and not self.odometry.loss(now):
            self._commands.append((stamp + predictor.car.delay, predictor.last.drive))
        if planned and before and last and predictor.car.learn_grip:
            wheels = predictor.wheels_at((before.time + last.time) / 2)
            before, last = map(predictor.at_centre_of_mass, (before, last))
            self._grip.update(before, last, wheels)
            self._use_grip()

    def inertial(self, start: float, end: float) -> list[Inertial]:
        """The calibrated sensors between two stamps, for the log."""
        count = round((end - start) / _INERTIAL_PERIOD) if end - start < LONGEST_GAP else 0
        edges = [start + (end - start) * index / max(count, 1) for index in range(count + 1)]
        samples = (self.sensors.mean(*span) for span in pairwise(edges))
        return [sample for sample in samples if not all(map(math.isnan, sample[1:]))]

    def estimate(self, now: float) -> Estimate:
        """The estimate at `now`. Each piece of news is given once."""
        self._bridge(now)
        estimate = Estimate(
            now,
            self._reckoning.estimate(now) if self.odometry.last else self.pose,
            self._by_model,
            frozenset(self._news),
            self.odometry,
            self.progress,
            self.odometry.loss(now),
            self.twist_check.disagrees,
            self.driver.applied(now) is not None,
            self._steering,
        )
        self._news, self._by_model = set(), None
        return estimate

    def _bridge(self, now: float) -> None:
        """Follow the car on its gyro and its wheels, while no pose is to be believed."""
        kalman, reckoning = self._kalman, self._reckoning
        if not (kalman and self.odometry.last):
            return
        stamp = reckoning.stamp_at(now)
        self.odometry.is_bridged = kalman.can_bridge(stamp)
        is_overdue = _POSE_IS_OVERDUE < self.odometry.silence(now) < LONGEST_GAP
        if is_overdue and (state := kalman.bridged(stamp)):
            reckoning.fix(replace(state, z=self.pose.z), now + state.time - stamp)

    def _learn_speed_limits(self, bank: SpeedLoopBank, state: CarState) -> None:
        """Update `bank` with the car's speed, once for every two commands that have acted.

        The speed is from the wheels, if there are any.
        """
        commands = self._commands
        if len(commands) < 3 or commands[2][0] > state.time:
            return
        drive = (commands.popleft()[1] + commands.popleft()[1]) / 2
        ended, half = commands[0][0], 0.5 / self.predictor.car.rate
        wheel_speed = self.sensors.mean(ended - half, ended + half).wheel_speed
        bank.update(ended, drive, state.vx if math.isnan(wheel_speed) else wheel_speed)
        self.predictor.limits = bank.limits
        if found := bank.take_news():
            self.notes.append(str(found))

    def _use(self, state: CarState, pose: CarState, now: float) -> None:
        odometry, progress, noise = self.odometry, self.progress, self._filter.noise.sigma
        was_lost = odometry.last and odometry.loss(now)
        if was_lost and not rolled_on(self.predictor, self._reckoning.last_fix, state, noise):
            self._news.add(News.CAUGHT)
        odometry.use(state, now, noise)
        self._news.add(News.POSE)
        if self._filter.spins:
            self._news.add(News.SPIN)
        self.pose = pose
        self.sensors.add_pose(pose, progress.speed or 0.0)
        if self._speed_loops:
            self._learn_speed_limits(self._speed_loops, state)
        if self.has_twist:
            state = self.twist_check.mended(state, self._reckoning.last_fix, self.predictor)
        self._reckoning.fix(state, now - odometry.lateness)
        excuses = self.driver.is_heard(now), odometry.is_bridged and state.speed > ROLLING
        if self.driver.applied(now) or self._by_model or News.JUMP in self._news:
            self._motion.start_over(state, pose)
        elif by_model := self._motion.stuck(state, pose, noise, *excuses):
            self._news.add(News.STUCK)
            self._by_model = by_model
        may_be_carried = state.speed < ROLLING or progress.faces_back(state.yaw)
        if may_be_carried and not self._planned_from:
            progress.search(state.yaw)

    def follow_changes(self) -> None:
        """Update the follower, and adapt the model to the trim, motor and grip that it finds.

        Call for each plan that the car is driven on.
        """
        follower, state, model = self.follower, self.odometry.last, self.model
        if not (follower and state and (sample := self._sampler.take(state, follower))):
            return
        follower.update(sample, self.progress.s)
        found = follower.trim, follower.motor, follower.grip_at(self.progress.s)
        if found != self._found:
            self._found = trim, motor, grip = found
            stronger = drivetrain(model).stronger(model, motor)
            car = altered(model, car_steer_trim=model.car_steer_trim + trim, **stronger)
            self.predictor.adapt(car, grip)
            self._grip.figures = self.predictor.figures

    def _use_grip(self) -> None:
        self.predictor.grip = self._grip.grip if self.predictor.car.learn_grip else FULL_GRIP
