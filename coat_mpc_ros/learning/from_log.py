"""Fit a recorded log, and judge the fit on driving that it has not seen."""

import math
from dataclasses import dataclass

import numpy as np

from coat_mpc_ros.car.drivetrain import Drivetrain, Motor
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.learning.conventions import largest_command, steering_centre, why_not_a_speed
from coat_mpc_ros.learning.fit import WINDOWS, Fit, fit
from coat_mpc_ros.learning.inertial.from_log import as_fit, fit_with_sensors, grip_note, shows_grip
from coat_mpc_ros.learning.log import WINDOW_SPACING, Log
from coat_mpc_ros.learning.mistakes import steering_is_reversed
from coat_mpc_ros.learning.prediction import (
    GOOD_ERROR,
    HORIZONS,
    Model,
    prediction_error,
    relative_error,
)
from coat_mpc_ros.learning.prior import Prior, to_scale
from coat_mpc_ros.track.geometry import Array

_FITTED_SHARE = 2 / 3
_LEAST_SECONDS = 3.0  # Of driving to fit.
_LEAST_TURNING = 1.0  # rad
_LARGEST_STEER = 1.6  # More is in another unit.
_AS_GOOD = 0.005  # Of the distance driven. Noise makes two equal models differ by as much.
_FASTEST = 30.0  # m/s
# s of delay and lag. A Chronos, which is quick, steers in about 0.035.
_LEAST_RESPONSE = {"steering": 0.025, "speed": 0.07}
_LONGEST_SPEED_LAG = 1.0  # s
_USUAL_SPEED_GAINS = (0.7, 1.4)
_CHECKED_SECONDS = max(HORIZONS.values())


@dataclass(frozen=True)
class LogFit:
    """`model` is fitted to the whole log. The errors are those of `before` and `after` on `unseen`.

    Without a second log to check on, `after` is fitted to the first two thirds alone. `grip` is in
    m/s², if the log's IMU shows it.
    """

    model: dict[str, float]
    undetermined: list[str]
    unseen: Log
    before: Model
    after: Model
    error_before: dict[str, float] | None
    error_after: dict[str, float] | None
    notes: list[str]
    grip: float | None = None


def fit_log(log: Log, given: Model, unseen: Log | None = None) -> LogFit:
    """Fit a model to `log`, and check it on `unseen`, or else on the log's last part.

    Both logs must have passed `check_log`.
    """
    before = centre = to_scale(given)
    notes = []
    if steering_is_reversed(log, given):
        centre = before | {"car_steer_gain": -given["car_steer_gain"]}
        notes.append("The car turns against its steering command, so car_steer_gain changed sign.")
    seen, unseen = _split(log) if unseen is None else (log, unseen)
    sensed, grip = fit_with_sensors(log, centre), None
    notes += [grip_note(sensed)] if sensed else []
    if sensed and shows_grip(sensed):
        whole, grip = as_fit(sensed, centre), round(sensed.grip, 2)
        early = sensed if seen is log else fit_with_sensors(seen, centre)
        after = (early or fit(seen, centre)).model
    else:
        early_fit = fit(seen, centre)
        after = early_fit.model
        whole = early_fit if seen is log else fit(log, centre, after)
    misses = relative_error(after, unseen)
    given_misses = relative_error(centre, unseen)
    if misses > given_misses + _AS_GOOD:
        after, misses = centre, given_misses
        whole = Fit(centre, list(Prior(centre).names))
        notes.append("The fit predicts the car worse than the given model does, so that is kept.")
    errors = prediction_error(before, unseen), prediction_error(after, unseen)
    if misses > GOOD_ERROR or (errors[1] and errors[1]["1"] > given["car_width"]):
        notes.append(
            f"The fit predicts the car poorly: it misses by {misses:.0%} of the distance driven, "
            "so it cannot predict such driving. "
            "Check car_mass, car_lf and car_lr, that poses and commands share a clock, and that "
            "the car does not slide."
        )
    notes += _doubts(whole.model)
    return LogFit(whole.model, whole.undetermined, unseen, before, after, *errors, notes, grip)


def _doubts(model: Model) -> list[str]:
    """A note for each fitted lag that is too short or too long for a real car.

    A model can predict a log well although the log's commands are not what they seem.
    """
    doubts = []
    lags = {"steering": model["car_steer_lag"], "speed": model.get("car_speed_lag") or math.inf}
    for command, lag in lags.items():
        if model["delay"] + lag < _LEAST_RESPONSE[command]:
            doubts.append(
                f"The car seems to follow its {command} command at once, which no real car does. "
                f"If the log holds the measured {command}, log the command and fit again."
            )
    if model.get("car_speed_lag", 0.0) > _LONGEST_SPEED_LAG:
        doubts.append(
            "The car hardly follows its speed command as a speed: it lags by "
            f"{model['car_speed_lag']:.1f} s. Check that it is no throttle or acceleration."
        )
    gain = model.get("car_speed_gain", 1.0)
    if not _USUAL_SPEED_GAINS[0] < gain < _USUAL_SPEED_GAINS[1]:
        doubts.append(
            f"The car drives at {gain:.2g} times its speed command. Check that the command is a "
            "speed in m/s, and the gear ratio in the VESC's driver."
        )
    return doubts


def check_log(
    log: Log, name: str, *, to_fit: bool, to_check: bool, drive: Drivetrain | None = None
) -> None:
    """Raise InputError if the log cannot serve for fitting, for checking, or both."""
    drive = drive or Motor()
    if not log.commands[:, 0].any():
        raise InputError(
            f"{name} holds no commands with any {drive.command}. Log the car while it drives."
        )
    for column, (word, largest, unit) in enumerate(
        [(drive.command, drive.largest, drive.unit), ("steer", _LARGEST_STEER, "in rad")]
    ):
        if (found := largest_command(log, column)) > largest:
            raise InputError(f"{name}: {word} reaches {found:g}. Give it {unit}.")
    if len(log.time) and (speed := np.median(log.speed)) > _FASTEST:
        raise InputError(
            f"{name}: the car would drive at {speed:.0f} m/s. Give x and y in metres, or their "
            "unit in the header: x_mm."
        )
    if drive.command == "speed" and len(log.time) and (reason := why_not_a_speed(log)):
        raise InputError(
            f"{name}: the car does not follow its speed command as a speed: {reason}. Give the "
            "commanded speed in m/s, not an acceleration or a throttle."
        )
    enough = _can_be_fitted(log) if to_fit else len(log.windows(_CHECKED_SECONDS))
    if not enough or (to_fit and to_check and not _cuts(log)):
        raise InputError(
            f"{name} holds too little driving: about {_seconds(log):.0f} s under power and faster "
            f"than {log.slowest:g} m/s, without a gap. Log at least 10 s."
        )
    if to_fit:
        _check_steering(log, name)


def _check_steering(log: Log, name: str) -> None:
    yaw = log.states[:, 2]
    course = yaw + np.arctan2(log.states[:, 4], log.states[:, 3])
    by_yaw, by_course = _turning(log, yaw), _turning(log, course)
    if by_yaw < _LEAST_TURNING and by_course > max(_LEAST_TURNING, 1.5 * by_yaw):
        raise InputError(
            f"{name}: the car's path turns, but its yaw hardly does. Check that the yaw is the "
            "heading in rad, and not a part of a quaternion."
        )
    if by_yaw < _LEAST_TURNING or not log.commands[:, 1].any():
        raise InputError(f"{name} holds no turns that were steered. Log some left and right turns.")
    if centre := steering_centre(log):
        raise InputError(
            f"{name}: the car goes straight at a steering command of {centre:.2f}, which looks "
            "like a servo's position. Give the steering angle, with 0 for straight ahead."
        )


def _turning(log: Log, angles: Array) -> float:
    """The range in rad that `angles`, one for each sample, cover while the car drives."""
    starts = log.windows(WINDOWS[-1])
    turned = np.interp(log.time[starts] + WINDOWS[-1], log.time, angles) - angles[starts]
    return float(np.ptp(np.cumsum(turned)) * WINDOW_SPACING / WINDOWS[-1])


def _seconds(log: Log) -> float:
    starts = log.windows(WINDOWS[-1])
    return WINDOW_SPACING * len(starts) + WINDOWS[-1] if len(starts) else 0.0


def _can_be_fitted(log: Log) -> bool:
    return _seconds(log) >= _LEAST_SECONDS


def _cuts(log: Log) -> list[float]:
    """Where the last third of the log begins, and that of its driving, if they leave enough."""
    of_driving = np.quantile(log.time[log.speed > log.slowest], _FITTED_SHARE)
    return [
        cut
        for cut in (log.time[0] + _FITTED_SHARE * np.ptp(log.time), of_driving)
        if _can_be_fitted(log.only(log.time < cut))
        and len(log.only(log.time >= cut).windows(_CHECKED_SECONDS))
    ]


def _split(log: Log) -> tuple[Log, Log]:
    early = log.time < _cuts(log)[0]
    return log.only(early), log.only(~early)
