"""The model's ideal lap, and the setting whose change would gain the most.

Laps are those of a point mass on the race line. A change is a candidate only if the driven lap
shows the car at that limit. None asks for more of a measured grip than the config f1tenth does.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.control.speeds import (
    acceleration_limit,
    acceleration_limits,
    full_grip,
    speed_profile,
)
from coat_mpc_ros.grip_test.pace import MOST_GRIP_USE, TOP_GRIP_USE
from coat_mpc_ros.laps.motion import Motion
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import SECTOR_PACE, DriveSettings
from coat_mpc_ros.track.course import course, real_places
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.sectors import pace_at

STOCK_TOP_SPEED = 5.0  # m/s, at which an F1TENTH car's driver clips.
WORTH_A_RUN = 0.015  # Of the lap. A smaller gain is lost in the noise of a new run.
_STEP = 1.25  # The factor by which a limit is raised.
_AT_THE_LIMIT = 0.9  # A lap that reaches this share of a limit is held by it.
_REALISED = 0.8  # Of a point mass's gain: what the controller makes of it.
_RACING_GAINS = 0.05  # Of a lap. The config race gains 8% on average, and no point mass shows that.
_SWERVES_REACH = 1.5  # A measured grip below this times max_acceleration may be that limit's doing.
_CLIMBED = 0.6  # Of the way to the top of a range.


class Advice(NamedTuple):
    """`changes` are settings, or a `config` to add. They should gain `gain` seconds."""

    limited_by: str
    changes: dict[str, Any]
    gain: float


@dataclass(frozen=True)
class _Change:
    """`effects` are the settings that a new run should end with, besides the `changes`."""

    limited_by: str
    changes: dict[str, Any]
    effects: dict[str, Any] = field(default_factory=dict)


def ideal_lap(track: Track, car: Settings, shown: float) -> float:
    """The lap time on all of the grip, with no margin to the borders and no person's limits.

    The grip is the model's, or the sideways acceleration that the lap has `shown` if that is more.
    """
    highest = {name: declared.high for name, declared in Settings.declarations().items()}
    free = {name: highest[name] for name in ("pace", "max_torque", "max_yaw_rate", "max_speed")}
    if drivetrain(car).command == "speed":  # Its model has no top speed.
        free["max_speed"] = max(car.max_speed, STOCK_TOP_SPEED)
    off = ("grip_use", "border_margin", "unmeasured_acceleration", *acceleration_limits(car))
    grip = _scaled_grip(car, max(shown / full_grip(car), 1.0))
    return _lap(track, car.changed(dict.fromkeys(off, 0.0) | free | grip | {"sector_pace": ()}))


def advise(
    track: Track, car: Settings, motion: Motion, lap_time: float, is_out_of_trials: bool = False
) -> Advice | None:
    """The change that would gain the most time, or None if none is worth a run.

    `car` has the weights that the lap was driven on.
    """
    planned, found = _lap(track, car), []
    for change in _changes(car, motion, is_out_of_trials):
        faster = _lap(track, car.changed(change.changes | change.effects))
        gain = _REALISED * lap_time * (1 - faster / planned)
        found.append(Advice(change.limited_by, change.changes, gain))
    if not car.race_line and drivetrain(car).command == "torque":
        below_max_speed = np.mean(motion.speed < _AT_THE_LIMIT * car.max_speed)
        gain = float(_RACING_GAINS * lap_time * below_max_speed)
        found.append(Advice("race_line", {"config": "race"}, gain))
    best = max(found, key=lambda advice: advice.gain, default=None)
    return best if best and best.gain > WORTH_A_RUN * lap_time else None


def _lap(track: Track, car: DriveSettings) -> float:
    planned_on = course(track, car)
    line = planned_on.line(car.border_margin)
    speeds = speed_profile(line, car, pace_at(real_places(planned_on, track), track, car))
    return float(np.sum(np.diff(line.distances, append=line.length) / speeds))


def _changes(car: Settings, motion: Motion, is_out_of_trials: bool) -> Iterator[_Change]:
    if motion.speed.max() > _AT_THE_LIMIT * car.max_speed * min(car.car_speed_gain, 1.0):
        yield _Change("max_speed", {"max_speed": _raised(car, "max_speed")})
    if car.pace < 1:
        yield _Change("pace", {"pace": 1.0})
    if set(car.sector_pace) - {1.0} and SECTOR_PACE not in car.tuned_weights:
        yield _Change("sector_pace", {"sector_pace": [1.0]})
    if car.max_torque < 1 and drivetrain(car).command == "torque":
        yield _Change("max_torque", {"max_torque": _raised(car, "max_torque")})
    if drivetrain(car).command == "speed" and not car.measured_grip:
        yield _on_untested_grip(car)
    else:
        yield from _higher_cap(car)
        yield from _more_of_the_grip(car, is_out_of_trials)


def _higher_cap(car: Settings) -> Iterator[_Change]:
    cap = car.max_acceleration
    has_held_the_test = 0 < car.measured_grip < _SWERVES_REACH * cap
    if cap and (acceleration_limit(car) > _AT_THE_LIMIT * cap or has_held_the_test):
        changes = {"max_acceleration": _raised(car, "max_acceleration")}
        yield _Change("max_acceleration", changes, _with_more_grip(car))


def _on_untested_grip(car: Settings) -> _Change:
    """The change that lets the car use more of a grip that was not tested.

    Without a test, the cap and the share of the fitted grip both hold, so both must rise.
    """
    limits, (low, high) = acceleration_limits(car), car.grip_use_range
    lowest = min(limits, key=limits.__getitem__, default="grip_use")
    changes: dict[str, Any] = {"max_acceleration": _rounded(_STEP * acceleration_limit(car))}
    if car.grip_use:
        changes["grip_use"] = _more_of(car.grip_use)
    if "grip_use" in car.tuned_weights:
        changes["grip_use_range"] = [low, _more_of(high)]
        lowest = "grip_use_range" if lowest == "grip_use" else lowest
    return _Change(lowest, changes, _with_more_grip(car))


def _more_of(share: float) -> float:
    return max(min(_rounded(_STEP * share), MOST_GRIP_USE), share)


def _with_more_grip(car: Settings) -> dict[str, Any]:
    """The settings to change for one step more of grip and of acceleration.

    A warm-up under a limit has not seen the grip beyond it, so that is taken to rise too.
    """
    limits = {"proven_acceleration": _STEP * acceleration_limit(car), "grip_use": 0.0}
    return _scaled_grip(car, _STEP) | limits


def _scaled_grip(car: Settings, factor: float) -> dict[str, float]:
    return {name: factor * getattr(car, name) for name in ("car_df", "car_dr", "measured_grip")}


def _more_of_the_grip(car: Settings, is_out_of_trials: bool) -> Iterator[_Change]:
    most = TOP_GRIP_USE if car.measured_grip else 1.0
    use, (low, high) = car.grip_use, car.grip_use_range
    higher = min(_rounded(_STEP * use), most)
    if higher <= use or acceleration_limit(car) < use * full_grip(car):
        return
    if "grip_use" not in car.tuned_weights:
        yield _Change("grip_use", {"grip_use": higher})
    elif is_out_of_trials and use < _AT_THE_LIMIT * high:
        trials = {"max_trials": _raised(car, "max_trials", 10)}
        yield _Change("max_trials", trials, _climbed(use, min(higher, high)))
    elif use >= _AT_THE_LIMIT * high and high < most:
        higher = min(_rounded(_STEP * high), most)
        changes = {"grip_use_range": [low, higher], "grip_use": max(_rounded(use), low)}
        yield _Change("grip_use_range", changes, _climbed(use, higher))


def _climbed(use: float, top: float) -> dict[str, float]:
    """The grip_use that tuning can be expected to reach, from `use` towards `top`.

    The tuner ends short of the top, where another step is not worth a lap.
    """
    return {"grip_use": use + _CLIMBED * (top - use)}


def _raised(car: Settings, name: str, least_step: int = 0) -> Any:
    value, declared = getattr(car, name), Settings.declarations()[name]
    raised = max(_rounded(_STEP * value), value + least_step)
    return type(value)(min(raised, declared.high))


def _rounded(value: float) -> float:
    return round(value, 1 - math.floor(math.log10(value))) if value else 0.0
