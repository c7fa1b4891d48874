"""Laps that were driven under other conditions count only once this car has repeated some."""

import math

from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import MODEL_NAMES
from coat_mpc_ros.store.state import Record, RunState

_LIMITS = (
    *("rate", "horizon", "max_speed", "max_yaw_rate", "max_torque", "max_steer"),
    *("max_torque_rate", "max_steer_rate", "max_acceleration"),
    *("max_steer_left", "max_speed_rate", "track_use_width", "early_signs"),
    *("race_line", "grip_use", "border_margin"),
    *("pace", "sector_starts", "sector_pace"),
)
_HELD_BACK_BY = ("max_speed", "max_acceleration", "grip_use", "pace")  # 0 is no limit.


def changed_settings(before: Settings, after: Settings, with_model: bool = True) -> str:
    """Names the first changed setting on which a lap depends. Empty if there is none."""
    for name in (*_LIMITS, *(MODEL_NAMES if with_model else ())):
        if (then := _in_force(before, name)) != (now := _in_force(after, name)):
            return f"{name} was {_shown(then)}, and is {_shown(now)}"
    return ""


def allows_more(before: Settings, after: Settings) -> bool:
    """Whether the car may now go beyond what its warm-up drove."""
    limits = [(_in_force(before, name), _in_force(after, name)) for name in _HELD_BACK_BY]
    return any((now or math.inf) > (then or math.inf) for then, now in limits)


def _in_force(settings: Settings, name: str) -> float:
    """The value in force for a setting.

    unmeasured_acceleration may stand in for max_acceleration.
    """
    return settings.given_acceleration if name == "max_acceleration" else getattr(settings, name)


def _shown(value: float | tuple[float, ...]) -> str:
    if isinstance(value, tuple):
        return str(list(value))
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"


def to_repeat(state: RunState) -> dict[str, float] | None:
    """The next unproven weights to drive: those halfway to the best lap, and then the best."""
    clean = [lap for lap in state.unproven if _is_clean(lap, state)]
    if not clean:
        return None
    best = min(clean, key=_lap_time)
    halfway = (_lap_time(clean[0]) + _lap_time(best)) / 2
    middle = min(clean, key=lambda lap: abs(_lap_time(lap) - halfway))
    driven = [lap.weights for lap in state.own]
    return next((lap.weights for lap in (middle, best) if lap.weights not in driven), None)


def _is_clean(lap: Record, state: RunState) -> bool:
    return not any(
        other.violation or (other.track_use or 0.0) > state.track_use_limit
        for other in state.unproven
        if other.weights == lap.weights
    )


def _lap_time(lap: Record) -> float:
    return lap.lap_time or 0.0
