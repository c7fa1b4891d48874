"""Bring the car to rest on the track. This needs no solver, which may be why it stops."""

import cmath
from collections.abc import Sequence

from coat_mpc_ros.car.dynamics import steer_for_turn
from coat_mpc_ros.car.state import ROLLING, CarState, Command
from coat_mpc_ros.control.prediction import Predictor
from coat_mpc_ros.control.problem import VX, VY, YAW, X, Y
from coat_mpc_ros.track.geometry import Track

_LOOK_AHEAD = 0.23  # s. A shorter one turns in too late, and a longer one cuts the turns.
_LEAST_LOOK_AHEAD = 2.0  # Wheelbases.
_BRAKE_RESERVE = 0.1  # s of braking that may act beyond the model's delay.
_BLIND_BRAKING = 0.5  # The share of the last measured speed that is braked off on the model alone.


class ControlledStop:
    """No drive torque, the brake if there is one, and pure pursuit of the centre line.

    The centre line leaves more room for a model's error than the last plan or a race line does.
    """

    def __init__(
        self, predictor: Predictor, track: Track, start: CarState, progress: float
    ) -> None:
        self._predictor, self._track, self._start = predictor, track, start
        self.progress = progress
        self._brake = predictor.car.brake_torque

    def release_brake(self) -> None:
        self._brake = 0.0

    def step(self, state: CarState, measured_speed: float) -> Command:
        """`state` may be the model's. `measured_speed` is that of the last odometry."""
        body = self._predictor.after_delay(state)
        if not self._may_brake(body[VX], measured_speed, state.time - self._start.time):
            self.release_brake()
        command = Command(0.0 - self._brake, self._steer(body))
        self._predictor.add(state.time, command)
        return command

    def _may_brake(self, speed: float, measured_speed: float, seconds: float) -> bool:
        """Reverse torque would drive a standing car backwards, so the brake lets go early.

        Whatever the odometry says, it never acts for longer than would stop the model.
        """
        car = self._predictor.car
        slowing = self._brake * car.car_cm1 / car.car_mass
        least = max(ROLLING + _BRAKE_RESERVE * slowing, (1 - _BLIND_BRAKING) * measured_speed)
        return speed > least and slowing * seconds < self._start.vx

    def _steer(self, body: Sequence[float]) -> float:
        car = self._predictor.car
        position, velocity = complex(body[X], body[Y]), complex(body[VX], body[VY])
        reach = max(_LOOK_AHEAD * abs(velocity), _LEAST_LOOK_AHEAD * (car.car_lf + car.car_lr))
        self.progress, _ = self._track.project(body[X], body[Y], self.progress)
        target = complex(*self._track.pose(self.progress + reach)[:2])
        course = cmath.exp(1j * (body[YAW] + cmath.phase(velocity)))
        aim = (target - position) / course
        steer = steer_for_turn(car, abs(velocity), 2 * aim.imag / max(abs(aim), reach / 2) ** 2)
        return min(max(steer, -car.max_steer), car.max_steer)
