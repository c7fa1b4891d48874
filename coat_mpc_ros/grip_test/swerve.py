"""A swerve: a pulse of steering after which the car is back on its line.

The pulse is (1 − u²)·exp(−u²/2), with u the time ÷ its width. The tyres reach their peak for about
a tenth of a second, and the car moves aside by only the width² × the acceleration that it adds.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import find_peaks

from coat_mpc_ros.car.dynamics import steer_for_turn
from coat_mpc_ros.car.slipping import STEP, Inputs, simulate
from coat_mpc_ros.grip_test.places import Places
from coat_mpc_ros.learning.inertial.fit import force_used
from coat_mpc_ros.learning.log import Log
from coat_mpc_ros.settings.catalogue import DriveSettings, model_in
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.manoeuvre import Manoeuvre

_SPEEDS = (2.0, 2.4, 2.8, 3.2, 3.6, 4.0, 4.5)  # m/s
_TIGHTEST = 2.2  # m: the most speed² ÷ acceleration. A faster car would slide too far.
_WIDTHS = (0.14, 0.18, 0.23)  # s. A slow servo and soft tyres need the wider ones.
_BEFORE, _AFTER = 3.0, 4.0  # Widths from the middle of the pulse. The car follows with a lag.
_STEEPEST = 1.38  # The pulse's greatest slope, per width.
_USABLE = 0.9  # Of the steering's lock and rate. The rest is for feedback.
_SIZING_ROUNDS = 3
_MOST_TURNING = 0.5  # The share of the acceleration that may come from the line's own turn.
_NEARLY = 0.85  # Of the acceleration that is asked for: the least worth driving, if it can be had.
_AS_HARD = 0.96  # Of the most that can be had. Among such swerves, the slowest is taken.
_STEERED = 0.4  # Of the pulse. Feedback takes some of it back.
_FREE = 1.5  # × the swerve's acceleration: the plan's limit meanwhile.


@dataclass(frozen=True)
class _Pulse:
    """To the left, on a straight. It gives `acceleration`. The arrays run along `distance`."""

    speed: float
    acceleration: float
    distance: Array
    steer: Array
    aside: Array
    sideways: Array


def swerves(places: Places, acceleration: float) -> dict[Manoeuvre, float]:
    """A swerve for each place that has room, with the acceleration that it reaches, in m/s².

    That is less than is asked for if the steering or the track allows no more.
    """
    car = places.car
    fastest = min(car.max_speed, math.sqrt(_TIGHTEST * acceleration))
    speeds = sorted({min(speed, fastest) for speed in _SPEEDS})
    pulses = [_pulse(car, *shape, acceleration) for shape in product(speeds, _WIDTHS)]
    options = [
        (pulse, *_sized(places, pulse, side, acceleration))
        for pulse, side in product(pulses, (1, -1))
    ]
    reached = np.array([peaks for _, _, peaks in options])
    least = min(_NEARLY * acceleration, _AS_HARD * reached.max())
    serves = (reached > least) & (reached >= _AS_HARD * reached.max(axis=0))
    found = {}
    for index in np.flatnonzero(serves.any(axis=0)).tolist():
        pulse, scales, peaks = options[int(np.argmax(serves[:, index]))]
        steering = car.car_steer_gain * np.gradient(pulse.steer, pulse.distance)
        arrays = scales[index] * pulse.aside, scales[index] * steering
        top_speed, start = np.full_like(steering, pulse.speed), index * places.track.spacing
        peak = float(peaks[index])
        found[Manoeuvre(start, _FREE * peak, pulse.distance, *arrays, top_speed)] = peak
    return found


def swing_of(manoeuvre: Manoeuvre) -> float:
    """The span from the least to the most angle that the manoeuvre adds to the wheels, in rad."""
    return float(np.ptp(cumulative_trapezoid(manoeuvre.steering, manoeuvre.distance)))


def was_steered(driven: Log, swing: float) -> bool:
    """Whether the steering command has just swung there and back, by a good part of `swing`."""
    time = driven.command_time[-1] + np.arange(-(_BEFORE + _AFTER) * _WIDTHS[-1], 0, STEP)
    steer = np.interp(time, driven.command_time, driven.commands[:, 1])
    pulse = {"prominence": _STEERED * swing, "wlen": round(2 * _AFTER * _WIDTHS[0] / STEP)}
    return any(len(find_peaks(side * steer, **pulse)[0]) for side in (1, -1))


def _pulse(car: DriveSettings, speed: float, width: float, acceleration: float) -> _Pulse:
    """A steering pulse, sized on the model for `acceleration` as far as the steering allows."""
    time = np.arange(0, (_BEFORE + _AFTER) * width, STEP)
    u = time / width - _BEFORE
    shape = np.sign(car.car_steer_gain) * (1 - u**2) * np.exp(-(u**2) / 2)
    quickest = car.max_steer_rate * width / _STEEPEST / abs(car.car_steer_gain)
    most = _USABLE * min(car.max_steer, quickest)
    size = wanted = min(acceleration * car.wheelbase / speed**2, most)
    model = model_in(car)
    untrimmed = car.changed({"car_steer_trim": 0.0})
    for _ in range(_SIZING_ROUNDS):
        size, steady = wanted, np.ones_like(time)
        course = simulate(
            untrimmed, Inputs(size * shape, speed * steady, np.nan * steady, time == 0)
        )
        reached = force_used(model, course)
        wanted = min(size * acceleration / reached, most)
    aside = np.cumsum(np.cumsum(course.a_y)) * STEP**2
    aside -= aside[-1] * np.clip(u / u[-1], 0, 1) ** 2  # Feedback brings it back to the line.
    return _Pulse(speed, reached, speed * time, size * shape, aside, course.a_y)


def _sized(places: Places, pulse: _Pulse, side: int, acceleration: float) -> tuple[Array, Array]:
    """For each start: the factor on the pulse, and the acceleration with it, or 0 without room."""
    car = places.car
    distance, samples = places.stretches(pulse.distance[-1])
    steer, aside, sideways = (
        np.interp(distance, pulse.distance, values)
        for values in (pulse.steer, pulse.aside, pulse.sideways)
    )
    curvature = places.curvature[samples]
    turning = pulse.speed**2 * curvature
    at_peak = side * turning[:, np.argmax(sideways)]
    shares = np.clip((acceleration - at_peak) / pulse.acceleration, 0, 1)
    scales = side * shares[:, None]
    straight_on = steer_for_turn(car, pulse.speed, 0.0)
    per_curvature = (steer_for_turn(car, pulse.speed, 0.1) - straight_on) / 0.1
    commands = straight_on + per_curvature * curvature + scales * steer
    right, left = car.steer_span
    fits = ((right <= commands) & (commands <= left)).all(axis=1)
    fits &= np.abs(turning).max(axis=1) <= _MOST_TURNING * acceleration
    fits &= places.speed[samples[:, : np.argmax(sideways)]].min(axis=1) >= pulse.speed
    fits &= places.have_room(samples, scales * aside, scales * np.gradient(aside, distance))
    return scales[:, 0], np.where(fits, at_peak + shares * pulse.acceleration, 0.0)
