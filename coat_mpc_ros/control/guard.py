"""Decides whether the car may drive. On a state that cannot be trusted, it may not."""

from collections.abc import Callable
from enum import Enum, auto

from coat_mpc_ros.control.checks import Checks
from coat_mpc_ros.control.faults import Fault
from coat_mpc_ros.estimation.estimate import Estimate, News
from coat_mpc_ros.estimation.odometry import OdometryWatch
from coat_mpc_ros.estimation.progress import Progress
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
    WAIT = auto()  # Something else that it needs is missing.
    FAULT = auto()
    AT_REST = auto()  # On the track, and with `autostart`.


# The first check that finds a fault gives the event. DISABLE is for a fault that driving on would
# not mend, so that `autostart` does not try.
RANKING: dict[Callable[[Checks], Fault | None], Event] = {
    Checks.held: Event.HOLD,
    Checks.reversed_steering: Event.DISABLE,
    Checks.spun: Event.FAULT,
    Checks.moved: Event.FAULT,
    Checks.wrong_twist: Event.DISABLE,
    Checks.long_dropout: Event.FAULT,
    Checks.dropout: Event.LOST,
    Checks.misplaced: Event.FAULT,
    Checks.not_moving: Event.FAULT,
    Checks.settling: Event.HOLD,
    Checks.awaited: Event.WAIT,
}

_WHILE_ENABLED = {
    Event.DISABLE: State.DISABLED,
    Event.CLEAR: State.DRIVING,
    Event.HOLD: State.HELD,
    Event.WAIT: State.READY,
    Event.FAULT: State.HALTED,
}
# An event that a state does not list changes nothing.
TRANSITIONS = {
    State.DISABLED: {Event.ENABLE: State.READY, Event.DISABLE: State.DISABLED},
    State.READY: _WHILE_ENABLED | {Event.LOST: State.READY},
    State.DRIVING: _WHILE_ENABLED | {Event.LOST: State.DROPOUT},
    State.DROPOUT: _WHILE_ENABLED | {Event.LOST: State.DROPOUT},
    State.HELD: _WHILE_ENABLED | {Event.LOST: State.READY},
    State.HALTED: {
        Event.ENABLE: State.READY,
        Event.DISABLE: State.DISABLED,
        Event.AT_REST: State.READY,
    },
}


class Guard:
    """`fault` is why the car must stand, or None."""

    def __init__(self, settings: GuardSettings, track: Track, estimate: Estimate) -> None:
        self._autostart = settings.autostart
        self.loaded_track = f"The loaded track is {track.name}."
        self.checks = Checks(settings, track, estimate)
        self.odometry: OdometryWatch = estimate.odometry
        self.progress: Progress = estimate.progress
        self.state = State.READY if settings.autostart else State.DISABLED
        self.fault: Fault | None = Fault.SILENT if settings.autostart else Fault.DISABLED

    @property
    def enabled(self) -> bool:
        return self.state not in (State.DISABLED, State.HALTED)

    @property
    def halt(self) -> Halt | None:
        return self.fault.halt if self.fault else None

    @property
    def message(self) -> str:
        if self.fault is None:
            return "Driving."
        waits = not (self.enabled or self._restarts_itself)
        call = " Call controller/enable to drive." if waits else ""
        return self._advice(self.fault) + call

    def _advice(self, fault: Fault) -> str:
        """The advice for `fault`, which names the loaded track if the car is misplaced.

        A car that is refused at its start has often been given the wrong track.
        """
        is_misplaced = fault in (Fault.OFF_TRACK, Fault.WRONG_WAY, Fault.NO_ROOM)
        return f"{fault.advice} {self.loaded_track}" if is_misplaced else fault.advice

    @property
    def awaits_model(self) -> bool:
        return self.checks.awaits_model

    @property
    def could_drive(self) -> bool:
        """Whether a car that is held may move as soon as it is let go."""
        return not (self.checks.settling() or self.checks.misplaced() or self.checks.awaited())

    def enable(self, now: float) -> str:
        """Allow driving. Returns why that is refused, or nothing."""
        loss = self.odometry.loss(now)
        fault = Fault[loss.name] if loss else self.checks.misplaced()
        if not fault and not self.enabled:
            self.checks.put_down()
            self._handle(Event.ENABLE, self.fault)
        return self._advice(fault) if fault else ""

    def disable(self) -> None:
        self._handle(Event.DISABLE, Fault.DISABLED)

    def give_up(self, fault: Fault) -> None:
        """Stop for a fault that driving on would not mend."""
        self._handle(Event.DISABLE, fault)

    def stop(self, halt: Halt) -> None:
        self._handle(Event.FAULT, Fault.of(halt))

    def age(self, now: float) -> float:
        """Seconds since usable odometry arrived."""
        return self.odometry.silence(now)

    def judge(self, estimate: Estimate) -> None:
        self.checks.see(estimate, is_driven=self.state in (State.DRIVING, State.DROPOUT))
        if self._autostart and self.checks.has_come_to_rest(self._restarts_itself):
            self._handle(Event.AT_REST, self.fault)
        if not self.enabled:
            return
        for check, event in RANKING.items():
            if fault := check(self.checks):
                self._handle(event, fault)
                return
        if News.POSE in estimate.news:
            self._handle(Event.CLEAR, None)

    def _handle(self, event: Event, fault: Fault | None) -> None:
        if following := TRANSITIONS[self.state].get(event):
            self.state, self.fault = following, fault

    @property
    def _restarts_itself(self) -> bool:
        return self._autostart and self.state is State.HALTED
