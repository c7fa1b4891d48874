"""Bring the car to rest on the track. This needs no solver, which may be why it stops."""

import cmath
import math
from collections.abc import Sequence

from coat_mpc_ros.car.drivetrain import Stopping, drivetrain
from coat_mpc_ros.car.dynamics import steer_for_turn
from coat_mpc_ros.car.state import AT_REST, CarState, Command
from coat_mpc_ros.control.problem import VX, VY, YAW, YAW_RATE, X, Y
from coat_mpc_ros.estimation.prediction import Predictor
from coat_mpc_ros.track.geometry import Track

_LOOK_AHEAD = 0.23  # s. A shorter one turns in too late, and a longer one cuts the turns.
_LEAST_LOOK_AHEAD = 2.0  # Wheelbases.
# A stop may use this times the grip of the plan, since a short stop is a safe one.
_EXTRA_GRIP = 1.15


class ControlledStop:
    """The drivetrain's way to stop, and pure pursuit of the centre line.

    The centre line leaves more room for a model's error than the last plan or a race line does.
    `grip` is the sideways acceleration that the plan may use, and may be replaced at any time.
    `forces` are those with which the last command slows the car.
    """

    def __init__(
        self,
        predictor: Predictor,
        track: Track,
        start: CarState,
        progress: float,
        grip: float = math.inf,
    ) -> None:
        self._predictor, self._track, self._start = predictor, track, start
        self.progress, self.grip = progress, grip
        self._may_reverse, self._time = True, start.time - 1 / predictor.car.rate
        self.forces = drivetrain(predictor.car).forces(predictor.car)

    def release_brake(self) -> None:
        self._may_reverse = False

    def step(self, state: CarState, measured_speed: float, last: float) -> Command:
        """The next command of the stop.

        `state` may be the model's. `measured_speed` is that of the last odometry. `last` is the
        controller's own previous drive command, whatever reached the motor.
        """
        predictor, drive = self._predictor, drivetrain(self._predictor.car)
        body = predictor.after_delay(state)
        sideways = body[VX] * body[YAW_RATE]
        stopping = Stopping(
            seconds=state.time - self._start.time,
            first_speed=self._start.vx,
            speed=body[VX],
            measured_speed=measured_speed,
            last=last,
            slowing=math.sqrt(max((_EXTRA_GRIP * self.grip) ** 2 - sideways**2, 0.0)),
            period=max(state.time - self._time, 0.0),
        )
        command = Command(drive.stop(predictor.car, stopping, self._may_reverse), self._steer(body))
        self._may_reverse, self._time = command.drive < 0, state.time
        self.forces = drive.stop_forces(predictor.car, stopping, command.drive)
        return command

    def _steer(self, body: Sequence[float]) -> float:
        car = self._predictor.car
        position, velocity = complex(body[X], body[Y]), complex(max(body[VX], AT_REST), body[VY])
        reach = max(_LOOK_AHEAD * abs(velocity), _LEAST_LOOK_AHEAD * car.wheelbase)
        self.progress, _ = self._track.project(body[X], body[Y], self.progress)
        target = complex(*self._track.pose(self.progress + reach)[:2])
        course = cmath.exp(1j * (body[YAW] + cmath.phase(velocity)))
        aim = (target - position) / course
        steer = steer_for_turn(car, abs(velocity), 2 * aim.imag / max(abs(aim), reach / 2) ** 2)
        return car.within_lock(steer)
