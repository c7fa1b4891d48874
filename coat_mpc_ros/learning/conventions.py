"""Logs whose yaw or commands do not mean what they do in this package.

A fit would bend the tyres and the motor to explain them, and give a wrong car without a word.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.signal import lfilter

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.learning.log import SLOWEST, Log
from coat_mpc_ros.learning.poses import drift_angles, make_log, yaw_points_ahead
from coat_mpc_ros.track.geometry import Array

_LEAST_OFFSET = 0.025  # rad. The tyres' slip leaves about as much doubt.
_USUAL_DRIFT_ERROR = 0.05  # rad
_STANDARD_ERRORS = 3.0  # That an offset must exceed.
_FEWEST_SECONDS = 4  # Of driving. Each counts as one sample, since their errors last about as long.
_MOSTLY = 0.8  # Of the commands under which the car drives.
_STEERING_LAG = 0.1  # s, roughly.
_FOLLOWS = 0.6  # A correlation.
_LARGEST_TRIM = 0.3  # In the command's unit. A servo's position is about 0.5 straight ahead.
_PERIOD = 0.05  # s
_LOOP_LAGS = (0.05, 0.1, 0.2, 0.4, 0.8)  # s
_LONG_LAGS = (1.5, 2.5, 4.0, 8.0, 16.0, 64.0)  # s. Those of a force against drag.
_FAR_BETTER = 0.5  # The ratio of two misses.
_SPEED_GAINS = (1 / 3, 3.0)  # A wrong gear ratio stays inside these. A throttle or km/h does not.
_NOISE_MISS, _LARGEST_SPEED_MISS = 0.03, 0.5  # Of the car's usual speed.


def without_yaw_offset(poses: Array, commands: Array, name: str, notes: list[str]) -> Array:
    """The `poses`, with a yaw that points along the car. Rows are as for `make_log`."""
    drift = drift_angles(poses)
    rough = float(np.angle(np.exp(1j * drift).sum()))
    turned = _turned(poses, rough)
    if not yaw_points_ahead(turned):
        raise InputError(
            f"{name}: the yaw does not point where the car goes. Give it anticlockwise from the "
            "x axis, in rad or with its unit in the header: yaw_deg."
        )
    log = make_log(turned, commands)
    if abs(rough) > math.pi * 3 / 4 and _drives_on_negative_commands(log):
        raise InputError(f"{name}: the car mostly reverses. Log it while it drives forwards.")
    rest, error = _drift_on_a_straight(log)
    offset = -math.remainder(rough + rest, math.tau)
    is_certain = abs(offset) > max(_LEAST_OFFSET, _STANDARD_ERRORS * error)
    if not is_certain and yaw_points_ahead(poses):
        return poses
    notes.append(
        f"The yaw has an offset of {offset:.2f} rad ({math.degrees(offset):.0f}°) from the car's "
        "long axis. The fit allows for that, but the controller does not: turn the tracked "
        "frame so that its x axis points ahead before you drive."
    )
    return _turned(poses, -offset)


def _turned(poses: Array, angle: float) -> Array:
    """The poses, with `angle` added to their yaw.

    A pose of zeros stays one, since it stands for a lost frame.
    """
    turned = poses.copy()
    turned[poses[:, 1:].any(axis=1), 3] += angle
    return turned


def _drift_on_a_straight(log: Log) -> tuple[float, float]:
    """The angle from the yaw to where the car goes when it does not turn, and its standard error.

    In a turn, the tracked point's place on the car adds an angle that grows with the curvature, and
    the tyres' slip adds one that grows with the sideways acceleration.
    """
    moving = log.only(log.speed > SLOWEST)
    seconds = len(np.unique(moving.time // 1))
    if seconds < _FEWEST_SECONDS:
        return 0.0, math.inf
    _, _, _, vx, vy, yaw_rate = moving.states.T
    drift = np.arctan2(vy, vx)
    terms = np.column_stack([np.ones(len(vx)), yaw_rate / moving.speed, yaw_rate * moving.speed])
    found = least_squares(
        lambda factors: terms @ factors - drift,
        np.zeros(3),
        loss="soft_l1",
        f_scale=_USUAL_DRIFT_ERROR,
    )
    information = terms.T @ terms * seconds / len(drift) + 1e-9 * np.eye(3)
    variance = np.mean(found.fun**2) * np.linalg.inv(information)[0, 0]
    return float(found.x[0]), math.sqrt(variance)


def with_forward_commands(log: Log, drive: str, notes: list[str]) -> Log:
    """The log, with the drive command's sign changed if a negative one drives the car forwards."""
    if not _drives_on_negative_commands(log):
        return log
    notes.append(
        f"The car drives forwards on a negative {drive}, so the {drive}'s sign is reversed. The "
        "fit allows for that, but the controller does not: before you drive, see that a positive "
        f"{drive} moves the car forwards."
    )
    return replace(log, commands=log.commands * [-1, 1])


def _drives_on_negative_commands(log: Log) -> bool:
    commands = _drive_at(log, log.time[log.states[:, 3] > log.slowest])
    return bool((commands < 0).sum() > _MOSTLY * np.count_nonzero(commands))


def largest_command(log: Log, column: int) -> float:
    """The size of the largest drive (0) or steering (1) command, apart from a few spikes."""
    return float(np.percentile(np.abs(log.commands[:, column]), 99)) if len(log.commands) else 0.0


def steering_centre(log: Log) -> float:
    """The steering command at which the car goes straight if that is far from 0, and else 0."""
    moving = log.only(log.speed > log.slowest)
    steer = np.interp(moving.time - _STEERING_LAG, log.command_time, log.commands[:, 1])
    curvature = moving.states[:, 5] / moving.speed
    if not (steer.std() and curvature.std()):
        return 0.0
    correlation = np.corrcoef(steer, curvature)[0, 1]
    slope = math.copysign(steer.std() / curvature.std(), correlation)
    centre = float(steer.mean() - slope * curvature.mean())
    return centre if abs(correlation) > _FOLLOWS and abs(centre) > _LARGEST_TRIM else 0.0


def why_not_a_speed(log: Log) -> str:
    """What speaks against the drive command being a speed in m/s. Empty if nothing does.

    A speed loop follows its command with a lag of under a second, and a gain near 1.
    """
    times = np.unique(log.time // _PERIOD) * _PERIOD
    speeds, commands = log.states_at(times)[:, 3], _drive_at(log, times)
    moving = speeds > log.slowest
    if not commands[moving].any():
        return ""
    quick, slow = (
        min(_as_lagged(speeds, commands, moving, lag) for lag in lags)
        for lags in (_LOOP_LAGS, _LONG_LAGS)
    )
    if quick.miss > _NOISE_MISS and slow.miss < _FAR_BETTER * quick.miss:
        return "its speed goes on changing for seconds after the command has"
    if quick.miss > _LARGEST_SPEED_MISS:
        low, high = np.percentile(commands[moving], [5, 95])
        least, most = np.percentile(speeds[moving], [5, 95])
        return (
            f"it is {low:.2g} to {high:.2g} while the car drives at {least:.2g} to {most:.2g} m/s"
        )
    if not _SPEED_GAINS[0] < quick.gain < _SPEED_GAINS[1]:
        return f"the car drives at {quick.gain:.2g} times its value"
    return ""


class _Following(NamedTuple):
    miss: float  # The median, as a share of the car's usual speed.
    gain: float


def _as_lagged(speeds: Array, commands: Array, moving: NDArray[np.bool_], lag: float) -> _Following:
    """How well a first-order lag of the commands explains the speeds at which the car is moving."""
    kept = math.exp(-_PERIOD / lag)
    lagged = lfilter([1 - kept], [1, -kept], commands)[moving]
    left_of_start = speeds[0] * kept ** np.arange(len(speeds))
    gained = (speeds - left_of_start)[moving]
    gain = lagged @ gained / (lagged @ lagged)
    return _Following(np.median(np.abs(gain * lagged - gained)) / np.median(speeds[moving]), gain)


def _drive_at(log: Log, times: Array) -> Array:
    """The drive command that held at each time, and 0 before the first."""
    sent = np.searchsorted(log.command_time, times, side="right")
    return np.asarray(np.append(0.0, log.commands[:, 0])[sent])
