"""A simulated car, the controller and the lap timer in one loop."""

from collections.abc import Callable
from typing import Any, Protocol

from coat_mpc_ros.car.state import GRAVITY, CarState, Command, Inertial
from coat_mpc_ros.control.controller import Controller
from coat_mpc_ros.laps.ordering import StampOrder
from coat_mpc_ros.laps.records import InForce, Lap
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.simulator.car import SimulatedCar
from coat_mpc_ros.track.geometry import Track

START = 1.0  # s. A stamp of zero means "no stamp" in ROS.


class Observer(Protocol):
    """It may also have `inertial`, which then gets each sample of the IMU and the wheels."""

    def step(self, state: CarState, command: Command | None, in_force: InForce | None) -> None: ...
    def lap(self, lap: Lap) -> None: ...


class Rig:
    """A simulated car under the controller, with the lap timer watching.

    `car` may stand in for `SimulatedCar`, with its `time`, `advance_to` and `command`. It may
    have `applied`, the command that last reached its motor, and `inertial`.
    `sense` may be replaced, to change odometry on its way, or to drop it by returning None.
    """

    def __init__(self, settings: Settings, track: Track, car: Any = None) -> None:
        self.car = car or SimulatedCar(settings, track, START)
        self._senses = bool(settings.imu_topic)
        unused = {"sensor_topic": "", "dead_man_topic": ""}
        unused |= {} if self._senses else {"wheel_speed_topic": ""}
        self.controller = Controller(settings.changed(unused), track)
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
        if applied := getattr(self.car, "applied", None):
            self.controller.on_applied(applied, self.now)
        controller = self.controller
        if hasattr(self.car, "inertial") and self._senses:
            self._take_inertial(observer)
        command = controller.on_state(state, self.now) if state else controller.tick(self.now)
        laps = self.laps.add_state(state) if state else []
        in_force = self.controller.in_force if command else None
        if command and in_force:
            self.car.command(command, self.now, arrived=self.now)
            laps += self.laps.add_in_force(in_force)
        if observer and truth:
            observer.step(state or truth, command, in_force)
        return laps

    def _take_inertial(self, observer: Observer | None) -> None:
        estimator = self.controller.estimator
        for sample in self.car.inertial():
            time, a_x, a_y, yaw_rate, wheel_speed = sample
            if record := getattr(observer, "inertial", None):
                record(Inertial(*sample))
            if a_x or a_y or yaw_rate:
                estimator.add_imu(time, (a_x, a_y, GRAVITY, 0.0, 0.0, yaw_rate), self.now)
            if self.controller.settings.wheel_speed_topic:
                estimator.add_wheel_speed(time, wheel_speed, self.now)
