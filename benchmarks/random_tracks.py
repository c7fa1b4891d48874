"""Random tracks and cars, so that there are always some that nothing was developed on."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from coat_mpc_ros.lockstep.loop import Rig
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.builtin import Layout
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.loading import survey_of
from coat_mpc_ros.track.survey import build_track

_RATES: tuple[dict[str, Any], ...] = (
    {"rate": 20, "horizon": 27, "delay": 0.05, "sim_delay": 0.05},
    {"rate": 30, "horizon": 40},
    {"rate": 40, "horizon": 50},
    {"rate": 50, "horizon": 60},
)


@dataclass(frozen=True)
class Setup:
    """A track, and the settings in which the car and its controller differ from the defaults."""

    track: Track
    values: dict[str, Any]

    def rig(self, **changes: Any) -> Rig:
        return Rig(Settings().changed({"autostart": True, **self.values, **changes}), self.track)

    def __str__(self) -> str:
        return (
            f"{self.track.length:.0f} × {self.track.min_width:.2f} m, {self.values['rate']} Hz, "
            f"grip {self.values['sim_grip']:.2f}, power {self.values['sim_power']:.2f}"
        )


@cache
def random_setup(number: int) -> Setup:
    random = np.random.default_rng([7, number])
    while (layout := _rounded_polygon(random)) is None or _touches_itself(layout):
        pass
    track = build_track(f"random track {number}", survey_of(layout))
    car = {"sim_grip": random.uniform(0.8, 1.05), "sim_power": random.uniform(0.85, 1.1)}
    return Setup(track.reversed() if number % 2 else track, _RATES[random.integers(4)] | car)


def _rounded_polygon(random: np.random.Generator) -> Layout | None:
    """None if the turns do not fit between the corners."""
    count = random.integers(5, 11)
    angles = math.tau * (np.arange(count) + random.uniform(-0.35, 0.35, count)) / count
    corners = random.uniform(1.6, 3.2) * random.uniform(0.3, 1, count) * np.exp(1j * angles)
    sides = np.roll(corners, -1) - corners
    turns = np.angle(np.roll(sides, -1) / sides)
    width = random.uniform(0.45, 0.85)
    radii = width * random.uniform(0.6, 1.4, count)
    cuts = radii * np.tan(np.abs(turns) / 2)
    straights = np.abs(sides) - cuts - np.roll(cuts, 1)
    if straights.min() < 0.01 or np.abs(turns).sum() < 1.3 * math.tau:
        return None
    segments = []
    for straight, turn, radius in zip(straights, turns, radii, strict=True):
        segments += [(straight, 0.0), (abs(turn) * radius, math.copysign(1 / radius, turn))]
    return Layout((0.0, 0.0), width, tuple(segments))


def _touches_itself(layout: Layout) -> bool:
    points = np.array(layout.centre_line(0.05))
    steps = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)
    along = pdist(np.cumsum(steps)[:, None])
    apart = np.minimum(along, steps.sum() - along) > 2 * layout.width
    return bool(pdist(points)[apart].min() < 1.05 * layout.width)
