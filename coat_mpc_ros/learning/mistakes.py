"""What a log shows of a car's set-up: reversed steering, a wrong twist, or limits in its VESC."""

from dataclasses import replace

import numpy as np

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.speed_limits import SpeedLoopBank
from coat_mpc_ros.estimation.twist_check import TwistCheck
from coat_mpc_ros.learning.log import Log
from coat_mpc_ros.learning.prediction import Model
from coat_mpc_ros.learning.prior import wheelbase
from coat_mpc_ros.track.geometry import Array

_STEERING_ACTS_AFTER = 0.06  # s, roughly: the delay, the servo and the tyres.
_SPEED_PERIOD = 0.05  # s
_LEAST_STEERED = 0.5  # rad of turning that was asked for.
_REVERSED = -0.2  # Turning ÷ the turning that was asked for.


def steering_is_reversed(log: Log, model: Model) -> bool:
    steer = np.interp(log.time - _STEERING_ACTS_AFTER, log.command_time, log.commands[:, 1])
    asked = log.states[:, 3] * model["car_steer_gain"] * steer / wheelbase(model)
    steered = np.abs(asked).sum() * np.median(np.diff(log.time))
    return bool(steered > _LEAST_STEERED and asked @ log.states[:, 5] < _REVERSED * (asked @ asked))


def twist_is_wrong(log: Log, reported: Array) -> bool:
    """Whether the `reported` rows of time, vx and vy are at odds with the poses."""
    reported = reported[(log.time[0] <= reported[:, 0]) & (reported[:, 0] <= log.time[-1])]
    check = TwistCheck()
    for (time, vx, vy), (x, y, yaw, *_) in zip(
        reported, log.states_at(reported[:, 0]), strict=True
    ):
        check.update(CarState(time, x, y, yaw, vx, vy), jumped=False)
        if check.disagrees:
            return True
    return False


def within_speed_limits(log: Log, notes: list[str]) -> Log:
    """The log with the commands that the speed loop got, if it shows a top speed or a ramp."""
    if not (len(log.time) and len(log.command_time)):
        return log
    bank, samples = SpeedLoopBank(), np.unique(log.time // _SPEED_PERIOD, return_index=True)[1]
    times, speeds = log.time[samples], log.states[samples, 3]
    acting = np.searchsorted(log.command_time, times - _SPEED_PERIOD).clip(1) - 1
    for time, command, speed in zip(times, log.commands[acting, 0], speeds, strict=True):
        bank.update(time, command, speed)
    notes += filter(None, [str(bank.limits)])
    return replace(log, commands=bank.limits.applied_to(log.command_time, log.commands))
