"""How a car is tuned once its grip is measured."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coat_mpc_ros.control.speeds import speed_profile
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.track.course import course
from coat_mpc_ros.track.geometry import Track

BORDER_MARGIN = 0.16  # m. With less, the first laps leave the tuner no room for a step.
FIRST_GRIP_USE, MOST_GRIP_USE = 0.7, 0.9  # The second holds whatever the range.
TOP_GRIP_USE = 0.85  # Of the range.
_SEEDS_AND_RANGES = {
    "grip_use": (FIRST_GRIP_USE, [0.4, TOP_GRIP_USE]),
    "border_margin": (BORDER_MARGIN, [0.03, BORDER_MARGIN]),
}
_EPSILON = 0.0125  # Of a lap. Laps at this pace under a particle filter differ by almost as much.


def measured_margins(settings: Settings) -> dict[str, Any]:
    """Seeds and ranges in place of those of the config f1tenth, but of no others."""
    shipped = load_settings(["f1tenth"])
    values: dict[str, Any] = {}
    for weight, seed_and_range in _SEEDS_AND_RANGES.items():
        names = weight, f"{weight}_range"
        is_untouched = all(getattr(settings, name) == getattr(shipped, name) for name in names)
        if is_untouched and weight in settings.tuned_weights:
            values |= dict(zip(names, seed_and_range, strict=True))
        elif settings.measured_grip and list(getattr(settings, names[1])) == seed_and_range[1]:
            # An earlier best.yaml has spent its margins on another measurement.
            safer = min if weight == "grip_use" else max
            values[weight] = safer(getattr(settings, weight), seed_and_range[0])
    return values


def tuning_on_measured_grip(
    settings: Settings, measured: Mapping[str, float], track: Track
) -> dict[str, Any]:
    """The settings to change for tuning on a measured grip.

    `measured` has the model and the grip.
    """
    values = measured_margins(settings)
    if values and not settings.epsilon:
        line = course(track, settings).line(settings.border_margin)
        lap_time = line.length * np.mean(
            1 / speed_profile(line, settings.changed({**measured, **values}))
        )
        values["epsilon"] = float(f"{_EPSILON * lap_time:.2g}")
    return values
