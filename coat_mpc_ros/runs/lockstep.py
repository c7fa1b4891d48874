"""The car, the controller, the lap timer and the tuner in one loop, as fast as the CPU allows."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, Protocol

from coat_mpc_ros.car.simulator import SimulatedCar
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.control.controller import Controller
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.ordering import StampOrder
from coat_mpc_ros.laps.records import CarModel, InForce, Lap, Outcome, Request
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.runs.journal import JournalWriteError
from coat_mpc_ros.runs.session import Session
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.geometry import Track

START = 1.0  # s. A stamp of zero means "no stamp" in ROS.
_PATIENCE = 60.0  # s, on top of the time for some laps at a crawl.
_SECONDS_PER_METRE = 10.0


class Observer(Protocol):
    def step(self, state: CarState, command: Command | None, in_force: InForce | None) -> None: ...
    def lap(self, lap: Lap) -> None: ...


class Rig:
    """A simulated car under the controller, with the lap timer watching.

    `car` may stand in for `SimulatedCar`, with its `time`, `advance_to` and `command`.
    `sense` may be replaced, to change odometry on its way, or to drop it by returning None.
    """

    def __init__(self, settings: Settings, track: Track, car: Any = None) -> None:
        self.car = car or SimulatedCar(settings, track, START)
        self.controller = Controller(settings.changed({"sensor_topic": ""}), track)
        self.laps = StampOrder(LapTimer(track, settings))
        self.sense: Callable[[CarState], CarState | None] = lambda state: state
        self._rate = settings.sim_odometry_rate or settings.rate
        self._ticks = 0

    @property
    def now(self) -> float:
        return float(self.car.time)

    def tick(self, observer: Observer | None = None) -> list[Lap]:
        """Advance by one odometry message."""
        self._ticks += 1
        truth = self.car.advance_to(START + self._ticks / self._rate)
        state = truth and self.sense(truth)
        command = self.controller.on_state(state, self.now) if state else None
        if command is None and not self.controller.guard.age(self.now) < 1 / self._rate:
            command = self.controller.on_silence(self.now)
        laps = self.laps.add_state(state) if state else []
        in_force = self.controller.in_force if command else None
        if command and in_force:
            self.car.command(command, self.now, arrived=self.now)
            laps += self.laps.add_in_force(in_force)
        if observer and truth:
            observer.step(state or truth, command, in_force)
        return laps


class Run:
    """A session that tunes a rig."""

    def __init__(self, rig: Rig, session: Session, observer: Observer | None = None) -> None:
        self.rig, self.session, self._observer = rig, session, observer
        self._patience = _PATIENCE + _SECONDS_PER_METRE * session.state.start["track"]["length"]
        self._deadline = rig.now + self._patience
        self._request: Request | None = None
        self._model: CarModel | None = None
        session.meet_controller(asdict(rig.controller.settings))
        session.start()

    def tick(self) -> None:
        """Advance by one odometry message."""
        rig, session, controller = self.rig, self.session, self.rig.controller
        if session.model and session.model != self._model:
            self._model, self._deadline = session.model, rig.now + self._patience
            controller.set_model(session.model)
        if session.request is not self._request:
            self._request = session.request
            controller.request(session.request, rig.now)
        controller.hear_tuner(rig.now)
        laps = rig.tick(self._observer)
        for departure in rig.laps.timer.departures.take():
            session.on_departure(departure)
        for lap in laps:
            session.step_ms = controller.step_times.percentiles_ms()
            session.on_lap(lap)
            if self._observer:
                self._observer.lap(lap)
            counts = lap.outcome is not Outcome.INTERRUPTED and not lap.request.is_warm_up
            if counts and lap.request == self._request:
                self._deadline = rig.now + self._patience
        if log := controller.take_log():
            session.on_drive_log(log)
        if session.books.error:  # A simulated car need not wait for the disk.
            raise JournalWriteError(f"{session.books.error} Then start the run again.")
        if rig.now > self._deadline:
            raise InputError(
                f"The simulated car finished no lap in {self._patience:.0f} s. Check the seed "
                "weights, the car's settings and `coat-mpc track`."
            )


def drive(rig: Rig, session: Session, observer: Observer | None = None) -> None:
    """Tune until the session is done."""
    run = Run(rig, session, observer)
    while not session.done:
        run.tick()
