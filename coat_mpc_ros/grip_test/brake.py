"""A hard brake on a straight. It shows the grip of a floor that holds less than the ramp asks."""

import math

import numpy as np

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.slipping import STEP
from coat_mpc_ros.grip_test.places import Places
from coat_mpc_ros.learning.log import Log
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.manoeuvre import Manoeuvre

_SPEED = 3.0  # m/s. From here, the ramp takes almost half a second.
_LEAST_DROP = 1.0  # m/s
_RUN_IN, _RUN_OUT = 0.15, 0.25  # s
_SLIPPERIEST = 2.7  # m/s². The straight must be long enough for a car that slides on such a floor.
_STRAIGHT = 1.5  # m/s² sideways, at most.
_FALLS_FOR, _NEARLY = 0.2, 0.8  # s, and a share of the rate.
_FREE = 3.0  # × the ramp. Under that limit of acceleration, only the ramp holds the brake back.


def brakes(places: Places) -> dict[Manoeuvre, float]:
    """A brake for each place that has room for it, each with its deceleration in m/s²."""
    car = places.car
    first, last = min(_SPEED, car.max_speed), drivetrain(car).span(car)[0] * car.car_speed_gain
    if first - last < _LEAST_DROP:
        return {}
    slowing = min(car.max_speed_rate, car.max_acceleration or math.inf)
    distance, top_speed = _ramped_down(first, last, slowing, car.car_speed_lag)
    slides_for = first * (_RUN_IN + car.car_speed_lag) + first**2 / (2 * _SLIPPERIEST)
    along, samples = places.stretches(max(slides_for, distance[-1]))
    sliding = np.clip(2 * _SLIPPERIEST * (slides_for - along), 0.0, first**2)  # Its speed².
    is_straight = (sliding * np.abs(places.curvature[samples])).max(axis=1) <= _STRAIGHT
    fits = is_straight & (places.speed >= first) & places.have_room(samples, 0 * along, 0 * along)
    arrays = distance, 0 * distance, 0 * distance, top_speed
    starts = places.track.spacing * np.flatnonzero(fits)
    return {Manoeuvre(start, _FREE * slowing, *arrays): slowing for start in starts.tolist()}


def was_commanded(driven: Log, slowing: float) -> bool:
    """Whether the speed command fell nearly at that rate for a while, as in a brake."""
    time, drive = driven.command_time, driven.commands[:, 0]
    drops = drive - np.interp(time + _FALLS_FOR, time, drive)
    return bool((drops[time >= driven.time[0]] > _NEARLY * slowing * _FALLS_FOR).any())


def _ramped_down(first: float, last: float, rate: float, lag: float) -> tuple[Array, Array]:
    """The distance and the speed of a car whose command falls at `rate`, after a run-in.

    A plan that was asked for a sharper fall than its model can follow would brake early and softly.
    """
    falls_for = (first - last) / rate
    time = np.arange(-_RUN_IN, falls_for + lag + _RUN_OUT, STEP)
    since = np.maximum([time, time - falls_for], 0.0)
    begun, ended = rate * (since - lag * (1 - np.exp(-since / lag)))
    speed = first - begun + ended
    return STEP * (np.cumsum(speed) - first), speed
