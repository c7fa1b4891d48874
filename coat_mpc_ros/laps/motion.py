"""A car's speed and accelerations over time, from the estimator's states or from poses alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_smoothing_spline
from scipy.ndimage import gaussian_filter1d

from coat_mpc_ros.estimation.noise import noise_of
from coat_mpc_ros.laps.records import Step
from coat_mpc_ros.track.geometry import Array

Trace = list[tuple[float, float, float]]  # Rows of x, y and speed, evenly spaced along a lap.

FEWEST_SAMPLES = 9
_STATE_SMOOTHING = 0.06  # s, as the σ of a Gaussian.
_SMOOTHING, _NOISY_SMOOTHING = 0.04, 0.15  # s: the bandwidth of the spline through the poses.
_SHORTEST_STEP = 0.015  # s. More poses than that would only make the spline slow.
_OVERLAP = 1.0  # s by which a lap is continued at each end.
_LEAST_SPEED = 1e-3  # m/s


class Motion(NamedTuple):
    """The pose is the tracked point's. `forward` and `sideways` (leftwards) are in m/s²."""

    time: Array
    x: Array
    y: Array
    yaw: Array
    speed: Array
    forward: Array
    sideways: Array


def motion_of_steps(steps: Sequence[Step], pose_offset: float) -> Motion:
    """The motion of the centre of mass, `pose_offset` behind the tracked point.

    Time starts at 0.
    """
    stamps, *columns = np.array(steps).T
    time, period = np.linspace(0, stamps[-1] - stamps[0], len(stamps), retstep=True)
    columns[2] = np.unwrap(columns[2])
    x, y, yaw, vx, vy, yaw_rate = (np.interp(time, stamps - stamps[0], c) for c in columns[:6])

    def smooth(values: Array) -> Array:
        return np.asarray(gaussian_filter1d(values, _STATE_SMOOTHING / period, mode="nearest"))

    vx, vy, yaw_rate = map(smooth, (vx, vy - pose_offset * yaw_rate, yaw_rate))
    forward = np.gradient(vx, period) - vy * yaw_rate
    sideways = np.gradient(vy, period) + vx * yaw_rate
    return Motion(time, x, y, yaw, np.hypot(vx, vy), forward, sideways)


def motion_of_trace(trace: Trace, lap_time: float) -> Motion:
    """The motion along a lap's trace.

    A trace has no heading, so the car is taken to point along its path.
    """
    time = _times_of(trace, lap_time)
    path = _path(np.column_stack([time, np.array(trace)[:, :2]]), lap_time)
    velocity, acceleration = (path(time, order) @ [1, 1j] for order in (1, 2))
    yaw = np.unwrap(np.angle(velocity))
    felt = acceleration * np.exp(-1j * yaw)
    x, y = path(time).T
    return Motion(time, x, y, yaw, np.abs(velocity), felt.real, felt.imag)


def _times_of(trace: Trace, lap_time: float) -> Array:
    """The time of each point of a trace.

    A trace has speeds and no times. The times are integrated, and scaled to add up to `lap_time`.
    """
    rows = np.array(trace)
    speeds = np.maximum(np.abs(rows[:, 2]), _LEAST_SPEED)
    steps = np.hypot(*np.diff(rows[:, :2], axis=0).T)
    seconds = np.cumsum([0, *steps / ((speeds[1:] + speeds[:-1]) / 2)])
    return np.asarray(seconds * lap_time / seconds[-1])


def smoothed_trace(poses: Array, times: Array) -> Trace:
    """The x, y and speed at `times`, along a smooth path through `poses`.

    `poses` has rows of time, x and y, from the start of a lap at time 0 to its end.
    """
    path = _path(poses, times[-1])
    rows = np.column_stack([path(times), np.linalg.norm(path(times, 1), axis=1)])
    return [(x, y, speed) for x, y, speed in rows.tolist()]


def _path(poses: Array, lap_time: float) -> BSpline:
    """A smoothing spline of x and y over the lap's time.

    A spline runs straight at its ends, so the lap is continued there with its other end.
    """
    time, lap = poses[:, 0], poses[-1] - poses[0]
    smoothing = _NOISY_SMOOTHING if noise_of(poses) else _SMOOTHING
    rows = np.vstack([poses[time > lap_time - _OVERLAP] - lap, poses, poses[time < _OVERLAP] + lap])
    rows = rows[np.unique(rows[:, 0] // _SHORTEST_STEP, return_index=True)[1]]
    rows = rows[np.diff(rows[:, 0], prepend=-np.inf) > _SHORTEST_STEP / 10]
    stiffness = smoothing**4 * len(rows) / np.ptp(rows[:, 0])
    x, y = (make_smoothing_spline(rows[:, 0], column, lam=stiffness) for column in rows.T[1:])
    return BSpline(x.t, np.column_stack([x.c, y.c]), x.k)
