"""Which odometry the controller can use, and how old it is.

`now` is the receiver's clock. It may differ from that of the stamps by any constant.
"""

import math
from enum import Enum, auto

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.progress import CLOCK_RESET, STAMP_JITTER
from coat_mpc_ros.settings.catalogue import GuardSettings

BRIEF_DROPOUT = 1.0  # s. After a longer one, somebody may have walked up to the car.
RIDE_OUT = 0.8  # s for which the gyro and the wheels may stand in for the poses.
_IMPOSSIBLE = 5.0  # × the speed and yaw-rate limits.
_LATENCY_SMOOTHING, _LATENCY_LEARNED_IN = 0.2, 1.0  # s
_LATENCY_JITTER = 0.005  # s
_EARLIEST = 0.1  # s before its usual time. A sample that comes sooner has a wrong stamp.
_OLDER_THAN_DELAY = 0.06  # s by which the usual age of a pose may exceed the model's delay.
_OTHER_CLOCK = 1.0  # s. Stamps that are always older than this are from another clock.
_CLOCK_DRIFT = 0.002  # s/s between two computers. NTP slews at a quarter of this.


class Loss(Enum):
    """Why there is no usable odometry."""

    SILENT = auto()
    SENSOR_SILENT = auto()
    LATE = auto()
    OLD = auto()
    IMPOSSIBLE = auto()


def oldest_allowed(delay: float) -> float:
    """The most that the usual age of a pose may be, for a model with that delay."""
    return delay + _OLDER_THAN_DELAY


def is_from_another_clock(age: float) -> bool:
    return not -_EARLIEST < age < _OTHER_CLOCK


class OdometryWatch:
    """`last` is the newest usable sample. It came `lateness` seconds later than usual.

    `noise` is that of the positions, in m. Set `is_bridged` while other sensors follow the car.
    `clock_offset` leads from `now` to the clock of the poses' stamps. `delay` is the model's.
    """

    def __init__(self, settings: GuardSettings) -> None:
        self._settings = settings
        self.last: CarState | None = None
        self.lateness = self.noise = 0.0
        self._arrived = self._fresh_at = -math.inf
        self._sensor_heard = -math.inf if settings.sensor_topic else math.inf
        self._latency = self._usual_latency = self._previous_latency = self.clock_offset = 0.0
        self.delay = settings.delay
        self._usual_from: float | None = None  # Until then, the usual latency is being learned.
        self._impossible = self.is_bridged = False

    def hear_sensor(self, now: float) -> None:
        self._sensor_heard = now

    def silence(self, now: float) -> float:
        """Seconds since usable odometry arrived."""
        return now - self._arrived

    def age(self, now: float) -> float:
        """Seconds since the car was last seen, beyond the usual latency."""
        return max(self.silence(now) + self.lateness, now - self._sensor_heard)

    def loss(self, now: float) -> Loss | None:
        timeout = self._settings.odometry_timeout
        unseen = self.silence(now) + self.lateness
        is_bridged = self.is_bridged and unseen < RIDE_OUT and self.lateness < timeout
        if self.age(now) < timeout or is_bridged:
            return Loss.OLD if self._is_always_old else None
        if now - self._sensor_heard >= timeout:
            return Loss.SENSOR_SILENT
        if self.lateness > self.silence(now):
            return Loss.LATE
        return Loss.IMPOSSIBLE if self._impossible else Loss.SILENT

    def is_long_lost(self, now: float) -> bool:
        return self.last is not None and now - self._fresh_at > BRIEF_DROPOUT

    def is_usable(self, state: CarState, now: float) -> bool:
        """Whether a sample is neither nonsense nor a blind localiser's."""
        self._impossible = not self._is_possible(state)
        is_blind = now - self._sensor_heard >= self._settings.odometry_timeout
        return not (self._impossible or is_blind or self._has_a_wild_stamp(now - state.time))

    def clock_has_leapt(self, state: CarState, now: float) -> bool:
        """Whether a usable sample comes far sooner than any can. The latency is learned anew."""
        is_known = self._usual_from is not None and now > self._usual_from
        has_leapt = is_known and now - state.time < self._usual_latency - _EARLIEST
        self._usual_from = None if has_leapt else self._usual_from
        return has_leapt

    def use(self, state: CarState, now: float, noise: float) -> None:
        """Take a sample that has passed the filter."""
        if self.last and state.time < self.last.time - STAMP_JITTER:
            self._usual_from = None  # Latency never sets stamps back, so the clock did.
        silence, latency = self.silence(now), now - state.time
        if self._usual_from is None or silence > BRIEF_DROPOUT:
            self._usual_from, self._latency = now + _LATENCY_LEARNED_IN, latency
        self._latency += (latency - self._latency) * min(silence / _LATENCY_SMOOTHING, 1.0)
        most = math.inf if now < self._usual_from else self._usual_latency + _CLOCK_DRIFT * silence
        self._usual_latency = min(self._latency, most)
        self.lateness = max(latency - self._usual_latency - _LATENCY_JITTER, 0.0)
        self.last, self._arrived, self.noise = state, now, noise
        self._fresh_at = self._fresh_at if self.loss(now) else now

    @property
    def _is_always_old(self) -> bool:
        age = self._usual_latency + self.clock_offset
        is_comparable = self._settings.shared_clock and not is_from_another_clock(age)
        return is_comparable and age > oldest_allowed(self.delay)

    def _has_a_wild_stamp(self, latency: float) -> bool:
        """Whether a sample's latency fits neither the smoothed one nor the previous sample's.

        If the next sample agrees with it, the clock has stepped, and that one is usable.
        """
        known, self._previous_latency = (self._latency, self._previous_latency), latency
        fits = any(-_EARLIEST < latency - other < CLOCK_RESET for other in known)
        return self.last is not None and not fits

    def _is_possible(self, state: CarState) -> bool:
        settings = self._settings
        return (
            state.is_finite
            and abs(state.x) + abs(state.y) < 1e9
            and state.speed < _IMPOSSIBLE * max(settings.max_speed, 3)
            and abs(state.yaw_rate) < _IMPOSSIBLE * max(settings.max_yaw_rate, 4)
        )
