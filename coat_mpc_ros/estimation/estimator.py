"""Takes the measurements and the commands, and gives one `Estimate`.

`now` is the receiver's clock, in seconds. It need not be that of the stamps.
"""

from dataclasses import replace

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.dynamics import FULL_GRIP
from coat_mpc_ros.car.state import ROLLING, CarState, Command
from coat_mpc_ros.estimation.driver import Driver
from coat_mpc_ros.estimation.estimate import Estimate, News
from coat_mpc_ros.estimation.grip import GripEstimate
from coat_mpc_ros.estimation.kalman import KalmanFilter
from coat_mpc_ros.estimation.motion import MotionCheck, rolled_on
from coat_mpc_ros.estimation.odometry import OdometryWatch
from coat_mpc_ros.estimation.outliers import SampleFilter
from coat_mpc_ros.estimation.prediction import DeadReckoning, Predictor
from coat_mpc_ros.estimation.progress import LONGEST_GAP, Progress
from coat_mpc_ros.estimation.twist_check import TwistCheck
from coat_mpc_ros.settings.catalogue import DriveSettings, GuardSettings
from coat_mpc_ros.track.geometry import Track


class Estimator:
    """`pose` is the last usable one, as it was measured."""

    def __init__(self, settings: GuardSettings, track: Track) -> None:
        self.predictor = predictor = Predictor(settings)
        self.odometry, self.progress = OdometryWatch(settings), Progress(track)
        self.twist_check, self.driver = TwistCheck(), Driver()
        self.has_twist = settings.twist_frame != "none"
        self.pose = CarState(0.0, 0.0, 0.0, 0.0)
        self._filter = SampleFilter(track) if self.has_twist else KalmanFilter(predictor, track)
        self._reckoning, self._motion = DeadReckoning(predictor), MotionCheck(predictor)
        self._grip = GripEstimate(settings)
        self._planned_from: CarState | None = None  # The sample behind the last command.
        self._news: set[News] = set()
        self._by_model: CarState | None = None
        self._use_grip()

    def set_model(self, settings: DriveSettings) -> None:
        if settings != self.predictor.car:
            self.predictor.set_model(settings)
            self._grip.start_over(settings)
            self._use_grip()

    def add_pose(self, pose: CarState, now: float) -> None:
        odometry, progress, before = self.odometry, self.progress, self.odometry.last
        if not self.has_twist:
            pose = replace(pose, vx=0.0, vy=0.0, yaw_rate=0.0)
        samples = self._filter.take(pose) if odometry.is_usable(pose, now) else []
        jumped, state = bool(samples) and self._filter.stepped, None
        for sample in samples:
            noise = self._filter.noise.sigma
            if progress.update(sample.time, sample.x, sample.y, sample.yaw, noise):
                jumped, state = jumped or progress.jumped, sample
                if self.has_twist:
                    self.twist_check.update(sample, progress.jumped)
        if jumped and before:
            self._news.add(News.JUMP)
            if odometry.silence(now) < LONGEST_GAP:
                self._by_model = self._reckoning.estimate(now)
        if state:
            self._use(state, pose, now)

    def add_command(self, stamp: float, command: Command, now: float, planned: bool) -> None:
        """Take a command that was sent. The grip is learned between two that were `planned`."""
        predictor, before, last = self.predictor, self._planned_from, self.odometry.last
        self.driver.sent(command, now)
        acts = self.driver.applied(now) or command
        predictor.add(stamp, Command(drivetrain(predictor.car).taken(acts.drive), acts.steer))
        self._planned_from = last if planned else None
        if planned and before and last and predictor.car.learn_grip:
            wheels = predictor.wheels_at((before.time + last.time) / 2)
            before, last = map(predictor.at_centre_of_mass, (before, last))
            self._grip.update(before, last, wheels)
            self._use_grip()

    def estimate(self, now: float) -> Estimate:
        """Each piece of news is given once."""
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
        )
        self._news, self._by_model = set(), None
        return estimate

    def _use(self, state: CarState, pose: CarState, now: float) -> None:
        odometry, progress, noise = self.odometry, self.progress, self._filter.noise.sigma
        was_lost = odometry.last and odometry.loss(now)
        if was_lost and not rolled_on(self.predictor, self._reckoning.last_fix, state, noise):
            self._news.add(News.CAUGHT)
        odometry.use(state, now, noise)
        self._news.add(News.POSE)
        self.pose = pose
        if self.twist_check.disagrees:
            state = replace(state, vx=progress.speed or 0.0, vy=0.0)
        self._reckoning.fix(state, now - odometry.lateness)
        if self.driver.applied(now) or News.JUMP in self._news:
            self._motion.start_over(state, pose)
        elif by_model := self._motion.stuck(state, pose, noise, self.driver.is_heard(now)):
            self._news.add(News.STUCK)
            self._by_model = by_model
        may_be_carried = state.speed < ROLLING or progress.faces_back(state.yaw)
        if may_be_carried and not self._planned_from:
            progress.search(state.yaw)

    def _use_grip(self) -> None:
        self.predictor.grip = self._grip.grip if self.predictor.car.learn_grip else FULL_GRIP
