"""The guard's checks. Each reads the estimate, and may give a fault."""

import math

from coat_mpc_ros.car.kinds import kind_of
from coat_mpc_ros.car.state import NEARLY_AT_REST, ROLLING, CarState
from coat_mpc_ros.control.dead_man import DeadMan
from coat_mpc_ros.control.faults import Fault
from coat_mpc_ros.estimation.estimate import Estimate, News
from coat_mpc_ros.estimation.noise import LEEWAY
from coat_mpc_ros.estimation.progress import Progress, StallWatch
from coat_mpc_ros.settings.catalogue import DriveSettings, GuardSettings
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.outline import can_steer_clear

_SETTLES_IN = 0.5  # s after a jump, or at rest before `autostart` drives on.
_UNDER_WAY = 1.0  # Track widths from the start.
_CRAWL = 0.3  # m in two seconds. Without q_lag the car may creep on for minutes.
_STEEPEST_SLOPE = 0.1
_CARRIED = 0.15  # m. More than noise, or than a car that is nearly at rest rolls on.


def misplacement(
    track: Track, car: DriveSettings, state: CarState, progress: Progress, stands: bool
) -> Fault | None:
    """Why the car cannot drive on from where it is."""
    if progress.track_use > 1:
        return Fault.OFF_TRACK
    if progress.faces_back(state.yaw):
        return Fault.WRONG_WAY
    place = complex(state.x, state.y), state.yaw, progress.s
    return Fault.NO_ROOM if stands and not can_steer_clear(track, car, *place) else None


class Checks:
    """`under_way` is whether the car has driven clear of where it started."""

    def __init__(self, settings: GuardSettings, track: Track, estimate: Estimate) -> None:
        self._settings, self._track, self.estimate = settings, track, estimate
        self.awaits_model, self.under_way = settings.await_model, False
        self.dead_man = DeadMan(settings.dead_man_topic)
        self.car: DriveSettings = settings  # With the latest model.
        self._is_driven = self._has_driven = False  # Once it has, frame and direction are right.
        self._unsettled_at = -math.inf
        self._start, self._stall = 0.0, StallWatch(0.0, 0.0)
        self.put_down()

    def put_down(self) -> None:
        """Count the car's height and place from here, because a person has put it down."""
        self._ground, self._jumped_at = math.inf, -math.inf
        self._rested_at: CarState | None = None

    def see(self, estimate: Estimate, is_driven: bool) -> None:
        """Take the estimate that the checks read. A car in a dropout still `is_driven`."""
        before, state, progress = self.estimate.state, estimate.state, estimate.progress
        self.estimate, self._is_driven = estimate, is_driven
        if estimate.driver_has_car:
            self._ground, self._rested_at = math.inf, None
        climbed = _STEEPEST_SLOPE * state.distance_to(before) if is_driven else 0.0
        if News.POSE in estimate.news:
            self._ground = min(state.z, self._ground + climbed)
        if is_driven or News.JUMP in estimate.news:
            self._rested_at = None
        elif not self._rested_at and News.POSE in estimate.news and state.speed < NEARLY_AT_REST:
            self._rested_at = state
        if estimate.loss or not is_driven:
            self._stall = StallWatch(state.time, progress.s, _CRAWL)
        self._start = self._start if is_driven else progress.s
        self.under_way = progress.s > self._start + _UNDER_WAY * self._track.min_width
        self._has_driven |= self.under_way
        self._jumped_at = estimate.now if News.JUMP in estimate.news else self._jumped_at

    def has_come_to_rest(self, is_halted: bool) -> bool:
        """Whether a halted car has stood on the track for a while. Ask at each estimate."""
        estimate, speed = self.estimate, self.estimate.progress.speed
        stands = is_halted and speed is not None and speed < NEARLY_AT_REST and not estimate.loss
        if not stands or self._is_lifted or self.misplaced():
            self._unsettled_at = estimate.now
            if is_halted:
                self._rested_at = None
        return estimate.now - self._unsettled_at > _SETTLES_IN

    def held(self) -> Fault | None:
        """The fault to report while the driver has the car, or else None.

        Wherever the driver takes the car, that is no fault until it is let go there.
        """
        held = self.estimate.driver_has_car and not self.estimate.loss
        return (self.awaited() or Fault.HELD) if held else None

    def moved(self) -> Fault | None:
        """`Fault.MOVED` if the car has jumped, or was caught, carried or lifted.

        Height need not be measured, but a car that has stood does not move without torque.
        """
        estimate, rest = self.estimate, self._rested_at
        leeway = _CARRIED + LEEWAY * estimate.odometry.noise
        carried = rest and estimate.state.distance_to(rest) > leeway
        caught = self._is_driven and News.CAUGHT in estimate.news
        jumped = News.JUMP in estimate.news
        return Fault.MOVED if jumped or caught or carried or self._is_lifted else None

    def reversed_steering(self) -> Fault | None:
        return Fault.REVERSED_STEERING if self.estimate.steering.is_reversed else None

    def spun(self) -> Fault | None:
        return Fault.SPUN if self._is_driven and News.SPIN in self.estimate.news else None

    def wrong_twist(self) -> Fault | None:
        return Fault.WRONG_TWIST if self.estimate.twist_is_wrong else None

    def long_dropout(self) -> Fault | None:
        return self.dropout() if self.estimate.odometry.is_long_lost(self.estimate.now) else None

    def dropout(self) -> Fault | None:
        return Fault[self.estimate.loss.name] if self.estimate.loss else None

    def misplaced(self) -> Fault | None:
        state, progress = self.estimate.state, self.estimate.progress
        stands = not self._is_driven and state.speed <= ROLLING
        fault = misplacement(self._track, self.car, state, progress, stands)
        if fault is Fault.OFF_TRACK and self._has_driven:
            return Fault.LEFT_TRACK
        if fault is Fault.WRONG_WAY and (self._has_driven or self._is_driven):
            return Fault.SPUN
        return fault

    def not_moving(self) -> Fault | None:
        estimate = self.estimate
        stuck = self._is_driven and News.STUCK in estimate.news
        if not (stuck or self._stall.stalled(estimate.state.time, estimate.progress.s)):
            return None
        may_be_held = kind_of(self._settings).has_driver and (stuck or not self.under_way)
        if may_be_held:
            return Fault.STUCK
        return Fault.STALLED if self.under_way else Fault.BLOCKED

    def settling(self) -> Fault | None:
        """`Fault.HELD` for a moment after the car's pose has jumped while its driver had it."""
        has_jumped = self.estimate.now - self._jumped_at < _SETTLES_IN
        return Fault.HELD if has_jumped else None

    def awaited(self) -> Fault | None:
        if self.awaits_model:
            return Fault.NO_MODEL
        return Fault.DEAD_MAN if self.dead_man.is_silent(self.estimate.now) else None

    @property
    def _is_lifted(self) -> bool:
        return 0 < self._settings.lift_height < self.estimate.state.z - self._ground
