"""Decides whether the car may drive. On a state that cannot be trusted, it may not."""

import math
from collections.abc import Callable
from enum import Enum, auto

from coat_mpc_ros.car.state import ROLLING, CarState
from coat_mpc_ros.control.faults import Fault
from coat_mpc_ros.estimation.driver import Driver
from coat_mpc_ros.estimation.kalman import Estimator
from coat_mpc_ros.estimation.odometry import BRIEF_DROPOUT, OdometryWatch
from coat_mpc_ros.estimation.progress import Progress, StallWatch
from coat_mpc_ros.estimation.twist_check import TwistCheck
from coat_mpc_ros.laps.records import Halt
from coat_mpc_ros.settings.catalogue import GuardSettings
from coat_mpc_ros.track.geometry import Track


class State(Enum):
    DISABLED = auto()  # Only a person starts the car again.
    READY = auto()  # Enabled, and waiting for a sample that shows nothing wrong.
    DRIVING = auto()
    DROPOUT = auto()  # Enabled, and stopping until the odometry is back.
    HELD = auto()  # Enabled, and its driver holds, slows or steers it.
    HALTED = auto()  # Stopped by a fault.


class Event(Enum):
    ENABLE = auto()
    DISABLE = auto()
    CLEAR = auto()  # A sample shows nothing wrong.
    LOST = auto()  # The odometry is too old.
    HOLD = auto()  # The driver has the car.
    FAULT = auto()
    AT_REST = auto()  # On the track, and with `autostart`.


# An event that a state does not list changes nothing.
TRANSITIONS = {
    State.DISABLED: {Event.ENABLE: State.READY, Event.DISABLE: State.DISABLED},
    State.READY: {
        Event.DISABLE: State.DISABLED,
        Event.CLEAR: State.DRIVING,
        Event.LOST: State.READY,
        Event.HOLD: State.HELD,
        Event.FAULT: State.HALTED,
    },
    State.DRIVING: {
        Event.DISABLE: State.DISABLED,
        Event.LOST: State.DROPOUT,
        Event.HOLD: State.HELD,
        Event.FAULT: State.HALTED,
    },
    State.DROPOUT: {
        Event.DISABLE: State.DISABLED,
        Event.CLEAR: State.DRIVING,
        Event.HOLD: State.HELD,
        Event.FAULT: State.HALTED,
    },
    State.HELD: {
        Event.DISABLE: State.DISABLED,
        Event.CLEAR: State.DRIVING,
        Event.LOST: State.READY,
        Event.FAULT: State.HALTED,
    },
    State.HALTED: {
        Event.ENABLE: State.READY,
        Event.DISABLE: State.DISABLED,
        Event.AT_REST: State.READY,
    },
}

_WRONG_WAY = math.radians(100)
_NEARLY_AT_REST = 0.15  # m/s
_RESTART_WAIT = 0.5  # s at rest before `autostart` drives on.
_UNDER_WAY = 1.0  # Track widths from the start.
_CRAWL = 0.3  # m in two seconds. Without q_lag the car may creep on for minutes.
_STEEPEST_SLOPE = 0.1
_CARRIED = 0.15  # m. More than noise, or than a car that is nearly at rest rolls on.
# How far a car may be from its prediction after a dropout: this share of the distance and of the
# speed, on top of what noise explains.
_MODEL_ERROR = 0.25
_NOISE_LEEWAY = 4.0  # Standard deviations.
_POSITION_NOISE, _SPEED_NOISE, _YAW_LEEWAY = 0.05, 0.15, 0.5  # m, m/s and rad


class Guard:
    """`fault` is why the car must stand, or None. `jumped` is whether the last odometry did.

    `expect` gives the odometry that the model predicts for a stamp. Without it, the car never
    drives on after a dropout. With an `estimator`, the odometry's twist is not used.
    """

    def __init__(
        self,
        settings: GuardSettings,
        track: Track,
        expect: Callable[[float], CarState] | None = None,
        estimator: Estimator | None = None,
    ) -> None:
        self._settings, self._track, self._expect = settings, track, expect
        self.odometry = OdometryWatch(settings, track, estimator)
        self.driver = Driver(settings)
        self.could_drive = False  # Whether a car that is held may move as soon as it is let go.
        self._checks_twist = estimator is None
        self.progress = Progress(track)
        self.twist_check = TwistCheck()
        self.state = State.READY if settings.autostart else State.DISABLED
        self.fault: Fault | None = Fault.SILENT if settings.autostart else Fault.DISABLED
        self.awaits_model = settings.await_model
        self.jumped = False
        self._fresh_at = self._unsettled_at = self._jumped_at = -math.inf
        self._start, self._ground = 0.0, math.inf
        self._has_driven = False  # If so, the track's frame and direction are right.
        self._rested_at: CarState | None = None  # While it awaits its model.
        self._stall = StallWatch(0.0, 0.0)

    @property
    def enabled(self) -> bool:
        return self.state in (State.READY, State.DRIVING, State.DROPOUT, State.HELD)

    @property
    def halt(self) -> Halt | None:
        return self.fault.halt if self.fault else None

    @property
    def message(self) -> str:
        if self.fault is None:
            return "Driving."
        waits = not (self.enabled or self._restarts_itself)
        return self.fault.advice + (" Call controller/enable to drive." if waits else "")

    @property
    def under_way(self) -> bool:
        return not self.halt and self.progress.s > self._start + _UNDER_WAY * self._track.min_width

    def enable(self, now: float) -> str:
        """Allow driving. Returns why that is refused, or nothing."""
        loss = self.odometry.loss(now)
        state, fault = self.odometry.last, Fault[loss.name] if loss else None
        if state and not fault and self.halt:
            self.progress.search(state.yaw)
            fault = self._placement_fault(state)
        if not fault and not self.enabled:
            self.twist_check.reset()
            self._ground, self._rested_at = math.inf, None
            self._handle(Event.ENABLE, self.fault)
        return fault.advice if fault else ""

    def disable(self) -> None:
        self._handle(Event.DISABLE, Fault.DISABLED)

    def stop(self, halt: Halt) -> None:
        self._handle(Event.FAULT, Fault.of(halt))

    def age(self, now: float) -> float:
        """Seconds since usable odometry arrived."""
        return self.odometry.silence(now)

    def check_age(self, now: float) -> None:
        if loss := self.odometry.loss(now):
            too_long = self.odometry.last and now - self._fresh_at > BRIEF_DROPOUT
            self._handle(Event.FAULT if too_long else Event.LOST, Fault[loss.name])

    def accept(self, state: CarState, now: float) -> bool:
        """Judge a sample that arrived at `now`. Returns whether it is usable and new."""
        self.check_age(now)
        self.jumped, new = False, False
        for sample in self.odometry.usable(state, now):
            self.jumped |= self.odometry.stepped
            noise, state = self.odometry.noise, sample
            if new := self.progress.update(sample.time, sample.x, sample.y, sample.yaw, noise):
                self.jumped |= self.progress.jumped
                if self._checks_twist:
                    self.twist_check.update(sample, self.progress.jumped)
        if not new:
            if self.jumped:
                self._handle(Event.FAULT, Fault.MOVED)
            return False
        before = self.odometry.last
        self.odometry.use(state, now)
        if not (before and self.odometry.loss(now)):
            self._fresh_at = now
        self._jumped_at = now if self.jumped else self._jumped_at
        self.driver.see(state, now)
        self._judge(before or state, state, now)
        return True

    def _handle(self, event: Event, fault: Fault | None) -> None:
        if following := TRANSITIONS[self.state].get(event):
            self.state, self.fault, self._unsettled_at = following, fault, self.progress.time

    @property
    def _restarts_itself(self) -> bool:
        return self._settings.autostart and self.state is State.HALTED

    def _judge(self, before: CarState, state: CarState, now: float) -> None:
        if self._restarts_itself and self._has_come_to_rest(state):
            self._handle(Event.AT_REST, self.fault)
        if not self.enabled:
            return
        self._ground = min(self._ground, state.z)
        if self.driver.applied and not self.odometry.loss(now):
            self._give_way(state, now)
        elif before is not state and self._was_moved(before, state):
            self._handle(Event.FAULT, Fault.MOVED)
        elif self.twist_check.disagrees:  # Driving on would not mend it, so `autostart` must not.
            self._handle(Event.DISABLE, Fault.WRONG_TWIST)
        elif self.odometry.loss(now):
            self.check_age(now)
        elif fault := self._placement_fault(state):
            self._handle(Event.FAULT, fault)
        elif self.driver.car_is_stuck:
            self._handle(Event.FAULT, Fault.STUCK)
        elif self.state is State.HELD and not self._is_settled(now):
            self._give_way(state, now)
        elif self.state is State.DRIVING:
            self._has_driven |= self.under_way
            if self._stall.stalled(state.time, self.progress.s):
                self._handle(Event.FAULT, Fault.STALLED if self.under_way else Fault.BLOCKED)
        elif self.awaits_model:
            self.fault = Fault.NO_MODEL
        else:
            if self.state is not State.DROPOUT:
                self._start, self._rested_at = self.progress.s, None
            self._stall = StallWatch(state.time, self.progress.s, _CRAWL)
            self._handle(Event.CLEAR, None)

    def _give_way(self, state: CarState, now: float) -> None:
        """Wherever the driver takes the car, that is no fault until it is let go there."""
        self._ground, self._rested_at = state.z, None
        self.could_drive = self._is_settled(now) and not self._placement_fault(state)
        if self.awaits_model:
            self.fault = Fault.NO_MODEL
        else:
            self._handle(Event.HOLD, Fault.HELD)

    def _is_settled(self, now: float) -> bool:
        return now - self._jumped_at > _RESTART_WAIT

    def _was_moved(self, before: CarState, state: CarState) -> bool:
        """Whether an enabled car jumped, was lifted, or was caught while nobody saw it."""
        if self.jumped:
            return True
        if self.state is State.READY:
            return self._is_lifted(state) or self._is_carried(state)
        distance = math.hypot(state.x - before.x, state.y - before.y)
        self._ground = min(state.z, self._ground + _STEEPEST_SLOPE * distance)
        caught = self.state is State.DROPOUT and not self._rolled_on(before, state)
        return caught or self._is_lifted(state)

    @property
    def _leeway(self) -> float:
        """What noisy poses add to a limit, in m."""
        return _NOISE_LEEWAY * self.odometry.noise

    def _is_lifted(self, state: CarState) -> bool:
        return 0 < self._settings.lift_height < state.z - self._ground

    def _is_carried(self, state: CarState) -> bool:
        """Height need not be measured, but a car that has stood does not move without torque."""
        rest = self._rested_at
        if rest is None:
            self._rested_at = state if state.speed < _NEARLY_AT_REST else None
            return False
        if math.hypot(state.x - rest.x, state.y - rest.y) < _CARRIED + self._leeway:
            return False
        self._rested_at = None
        return True

    def _rolled_on(self, before: CarState, state: CarState) -> bool:
        """Height need not be measured, so only its motion tells a rolling car from a held one."""
        if self._expect is None or (before.speed > ROLLING and state.speed < _NEARLY_AT_REST):
            return False
        expected = self._expect(state.time)
        distance = math.hypot(expected.x - before.x, expected.y - before.y)
        return (
            math.hypot(state.x - expected.x, state.y - expected.y)
            < _POSITION_NOISE + self._leeway + _MODEL_ERROR * distance
            and abs(state.vx - expected.vx) < _SPEED_NOISE + _MODEL_ERROR * expected.speed
            and abs(math.remainder(state.yaw - expected.yaw, math.tau)) < _YAW_LEEWAY
        )

    def _has_come_to_rest(self, state: CarState) -> bool:
        moves = self.jumped or (self.progress.speed or 0.0) > _NEARLY_AT_REST
        if moves or self._is_lifted(state) or self._placement_fault(state):
            self._unsettled_at = state.time
        return state.time - self._unsettled_at > _RESTART_WAIT

    def _placement_fault(self, state: CarState) -> Fault | None:
        if self.progress.track_use > 1:
            return Fault.LEFT_TRACK if self._has_driven else Fault.OFF_TRACK
        if self.state is not State.DRIVING and self._faces_back(state):
            self.progress.search(state.yaw)  # At a crossing, it may be on the other branch.
        if not self._faces_back(state):
            return None
        return Fault.SPUN if self._has_driven or self.state is State.DRIVING else Fault.WRONG_WAY

    def _faces_back(self, state: CarState) -> bool:
        heading = self._track.pose(self.progress.s)[2]
        return abs(math.remainder(state.yaw - heading, math.tau)) > _WRONG_WAY
