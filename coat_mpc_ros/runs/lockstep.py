"""The car, the controller, the lap timer and the tuner in one loop, as fast as the CPU allows."""

from collections.abc import Callable
from typing import Protocol

from coat_mpc_ros.car.simulator import SimulatedCar
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.control.controller import Controller
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.ordering import StampOrder
from coat_mpc_ros.laps.records import InForce, Lap, Outcome
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.runs.session import Session
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.geometry import Track

_START = 1.0  # s. A stamp of zero means "no stamp" in ROS.
_PATIENCE = 60.0  # s, on top of the time for some laps at a crawl.
_SECONDS_PER_METRE = 10.0


class Observer(Protocol):
    def step(self, state: CarState, command: Command | None, in_force: InForce | None) -> None: ...
    def lap(self, lap: Lap) -> None: ...


class Rig:
    """A simulated car under the controller, with the lap timer watching.

    `sense` may be replaced, to change odometry on its way, or to drop it by returning None.
    """

    def __init__(self, settings: Settings, track: Track) -> None:
        self.car = SimulatedCar(settings, track, _START)
        self.controller = Controller(settings, track)
        self.laps = StampOrder(LapTimer(track, settings))
        self.sense: Callable[[CarState], CarState | None] = lambda state: state
        self._rate = settings.sim_odometry_rate or settings.rate
        self._ticks = 0

    @property
    def now(self) -> float:
        return self.car.time

    def tick(self, observer: Observer | None = None) -> list[Lap]:
        """Advance by one odometry message."""
        self._ticks += 1
        truth = self.car.advance_to(_START + self._ticks / self._rate)
        state = self.sense(truth)
        command = self.controller.on_state(state, self.now) if state else None
        if command is None and not self.controller.guard.age(self.now) < 1 / self._rate:
            command = self.controller.on_silence(self.now)
        laps = self.laps.add_state(state) if state else []
        in_force = self.controller.in_force if command else None
        if command and in_force:
            self.car.command(command, self.now, arrived=self.now)
            laps += self.laps.add_in_force(in_force)
        if observer:
            observer.step(state or truth, command, in_force)
        return laps


def drive(rig: Rig, session: Session, observer: Observer | None = None) -> None:
    """Tune until the session is done."""
    patience = _PATIENCE + _SECONDS_PER_METRE * session.state.start["track"]["length"]
    deadline = rig.now + patience
    session.start()
    request = None
    while not session.done:
        if session.request is not request:
            request = session.request
            rig.controller.request(request, rig.now)
        rig.controller.hear_tuner(rig.now)
        for lap in rig.tick(observer):
            session.step_ms = rig.controller.step_times.percentiles_ms()
            session.on_lap(lap)
            if observer:
                observer.lap(lap)
            if lap.outcome is not Outcome.INTERRUPTED and lap.request == request:
                deadline = rig.now + patience
        if rig.now > deadline:
            raise InputError(
                f"The simulated car finished no lap in {patience:.0f} s. Check the seed weights, "
                "the car's settings and `coat-mpc track`."
            )
