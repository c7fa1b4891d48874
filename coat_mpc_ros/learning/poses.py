"""Make a `Log` of poses and commands as they were recorded.

Velocities always come from the poses. An estimator's own velocities lag, and a fit that starts its
windows from them takes that lag for the car's.
"""

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import savgol_filter

from coat_mpc_ros.car.state import STAMP_JITTER
from coat_mpc_ros.estimation.noise import noise_of
from coat_mpc_ros.learning.log import SLOWEST, STRETCH_GAP, Log
from coat_mpc_ros.track.geometry import Array

_SMOOTHING, _NOISY_SMOOTHING = 0.2, 0.6  # s
_SPIKE_NOISES = 6.0  # A spike among noisy positions, in standard deviations.
_NEIGHBOURS = 5  # Samples. A pose is judged against the median of so many.
_POSITION_SPIKE, _YAW_SPIKE = 0.05, 0.15  # m and rad
_LARGEST_DRIFT = 0.6  # rad


def make_log(poses: Array, commands: Array) -> Log:
    """A log from rows of time, x, y and yaw, and rows of time, drive and steer.

    Rows out of order are sorted. Repeats, spikes, all-zero poses and rows with a NaN are dropped.
    """
    poses, commands = in_order(poses[poses[:, 1:].any(axis=1)]), in_order(commands)
    noise = noise_of(poses)
    spike = _POSITION_SPIKE + _SPIKE_NOISES * noise
    parts = [_without_jumps(_without_spikes(part, spike), spike) for part in _stretches(poses)]
    rows = np.vstack([_states(part, bool(noise)) for part in _stretches(np.vstack(parts))])
    return Log(rows[:, 0], rows[:, 1:], commands[:, 0], commands[:, 1:], noise=noise)


def yaw_points_ahead(poses: Array) -> bool:
    """Whether the car mostly moves where its yaw points. If not, the yaw is in another unit."""
    drift = drift_angles(poses)
    return not len(drift) or bool(np.median(np.abs(drift)) < _LARGEST_DRIFT)


def drift_angles(poses: Array) -> Array:
    """The angle from the yaw to where the car goes, five times a second while it moves."""
    poses = in_order(poses)
    poses = poses[np.unique(poses[:, 0] // _SMOOTHING, return_index=True)[1]]
    moves = np.diff(poses[:, 1] + 1j * poses[:, 2])
    headings = np.exp(1j * poses[:, 3])
    drift = np.angle(moves * np.conj(headings[1:] + headings[:-1]))
    moving = np.abs(moves) > SLOWEST * np.diff(poses[:, 0])
    return np.asarray(drift[moving])


def in_order(rows: Array) -> Array:
    """The rows by rising stamps in the first column, without repeats or rows that hold a NaN."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def _stretches(poses: Array) -> list[Array]:
    return np.split(poses, np.flatnonzero(np.diff(poses[:, 0]) > STRETCH_GAP) + 1)


def _without_jumps(poses: Array, spike: float) -> Array:
    """The poses, with a gap after each jump that no window spans.

    Motion capture may mistake its markers for a while.
    """
    if len(poses) < _NEIGHBOURS:
        return poses
    time = poses[:, 0]
    steps = np.diff(time)[:, None]
    moves = np.diff(np.column_stack([poses[:, 1:3], np.unwrap(poses[:, 3])]), axis=0)
    rates = median_filter(moves / steps, size=(_NEIGHBOURS, 1), mode="reflect")
    allowed = np.array([spike, spike, _YAW_SPIKE]) + STAMP_JITTER * np.abs(rates)
    jumped = np.append(False, (np.abs(moves - rates * steps) > allowed).any(axis=1))
    return poses[time - np.maximum.accumulate(np.where(jumped, time, -np.inf)) > STRETCH_GAP]


def _without_spikes(poses: Array, spike: float) -> Array:
    values = np.column_stack([poses[:, 1:3], np.cos(poses[:, 3]), np.sin(poses[:, 3])])
    off = np.abs(values - median_filter(values, size=(_NEIGHBOURS, 1), mode="nearest"))
    return poses[(off < np.repeat([spike, _YAW_SPIKE], 2)).all(axis=1)]


def _states(poses: Array, noisy: bool) -> Array:
    """Adds vx, vy and the yaw rate, as the slopes of a cubic Savitzky-Golay filter.

    Noisy poses are smoothed by it too.
    """
    if len(poses) < _NEIGHBOURS:
        return np.zeros((0, 7))
    time, columns = poses[:, 0], (poses[:, 1], poses[:, 2], np.unwrap(poses[:, 3]))
    even, step = np.linspace(time[0], time[-1], len(time), retstep=True)
    seconds = _NOISY_SMOOTHING if noisy else _SMOOTHING
    width = min(max(round(seconds / step) | 1, _NEIGHBOURS), (len(time) - 1) | 1)

    def filtered(values: Array, slope: int) -> Array:
        evenly = savgol_filter(np.interp(even, time, values), width, 3, slope, step)
        return np.interp(time, even, evenly)

    x, y, yaw = (filtered(values, 0) if noisy else values for values in columns)
    east, north, yaw_rate = (filtered(values, 1) for values in columns)
    body = (east + 1j * north) * np.exp(-1j * yaw)
    return np.column_stack([time, x, y, yaw, body.real, body.imag, yaw_rate])
