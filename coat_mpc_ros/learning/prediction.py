"""Where a model says that the car goes, given a start and the logged commands alone."""

from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any, cast

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from coat_mpc_ros.car.dynamics import figures, integrate, shifted, symbolic_car, turned_wheels
from coat_mpc_ros.learning.log import Log
from coat_mpc_ros.settings.catalogue import CAR_NAMES, CarSettings
from coat_mpc_ros.track.geometry import Array

Model = Mapping[str, float]  # A value for each of MODEL_NAMES.

HORIZONS = {"0.5": 0.5, "1": 1.0, "2": 2.0}  # s
GOOD_ERROR = 0.15  # The most `relative_error` of a model that is fit to drive on.
_STOCK = CarSettings.values_in(CarSettings())
_FINE_STEP = 1 / 120  # s
_LEAD_IN = 0.2  # s of commands before a window, from which the wheels' angle at its start follows.


def as_car(model: Model) -> CarSettings:
    """The model as car settings.

    They are not checked, which is far quicker than `Settings.changed`.
    """
    return cast(CarSettings, SimpleNamespace(**_STOCK | dict(model)))


def predict(
    model: Model, log: Log, starts: NDArray[np.intp], seconds: float, step: float = _FINE_STEP
) -> Array:
    """x, y and yaw after each step from each of the samples `starts`: (steps, starts, 3)."""
    car = as_car(model)
    steps, lead_in = round(seconds / step), round(_LEAD_IN / step)
    edges = log.time[starts] - model["delay"] + step * np.arange(-lead_in, steps + 1)[:, None]
    commands = np.ascontiguousarray(log.mean_commands(edges))
    wheels = turned_wheels(car, 0.0, commands[0, :, 1], np.inf)
    for command in commands[:lead_in]:
        wheels = turned_wheels(car, wheels, command[:, 1], step)

    states = np.empty((steps + 1, len(starts), 7))
    states[0] = np.column_stack([log.states[starts], wheels])
    if log.noise:
        states[0, :, 4] = _steady_drift(car, states[0, :, 3], states[0, :, 5])
    values = np.array(figures(car), dtype=float)
    function = _one_step(step).map("all_windows", "serial", len(starts), [2], [])
    buffer, evaluate = function.buffer()
    buffer.set_arg(2, values.data)
    for index, command in enumerate(commands[lead_in:]):
        buffer.set_arg(0, states[index].data)
        buffer.set_arg(1, command.data)
        buffer.set_res(0, states[index + 1].data)
        evaluate()
    return states[1:, :, :3]


def _steady_drift(car: CarSettings, speed: Array, yaw_rate: Array) -> Array:
    """The tracked point's vy in a steady turn. That of noisy poses would begin with a slide."""
    rear = car.car_mass * speed * yaw_rate * car.car_lf / (car.car_lf + car.car_lr)
    slip = rear / (car.car_dr * car.car_cr * car.car_br)
    return (car.car_lr + car.car_pose_offset) * yaw_rate - speed * slip


def prediction_error(model: Model, log: Log) -> dict[str, float] | None:
    """The RMS distance in m from the logged position, at each of `HORIZONS`.

    None if the log has no stretch of driving as long as the longest of them.
    """
    longest = max(HORIZONS.values())
    starts = log.windows(longest)
    if not len(starts):
        return None
    return {name: round(_missed(model, log, starts, time), 4) for name, time in HORIZONS.items()}


def relative_error(model: Model, log: Log) -> float:
    """The error after a second ÷ the distance driven in it. Infinite without driving."""
    starts = log.windows(1.0)
    if not len(starts):
        return np.inf
    return _missed(model, log, starts, 1.0) / float(np.mean(log.speed[starts]))


def _missed(model: Model, log: Log, starts: NDArray[np.intp], seconds: float) -> float:
    driven = log.states_at(log.time[starts] + seconds)
    missed = predict(model, log, starts, seconds)[-1, :, :2] - driven[:, :2]
    return float(np.sqrt(np.mean(np.sum(missed**2, axis=1))))


@cache
def _one_step(step: float) -> Any:
    """From the tracked point's state and the wheels' angle to the same a step later."""
    state, command = ca.SX.sym("state", 7), ca.SX.sym("command", 2)
    values = ca.SX.sym("figures", len(CAR_NAMES))
    car = symbolic_car(values)
    body = ca.vertcat(*shifted(ca.vertsplit(state[:6]), -car.car_pose_offset))
    body, wheels = integrate(car, body, state[6], (command[0], command[1]), step, step)
    moved = ca.vertcat(*shifted(ca.vertsplit(body), car.car_pose_offset), wheels)
    return ca.Function("one_step", [state, command, values], [ca.cse(moved)])
