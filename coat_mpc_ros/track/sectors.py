"""A track's numbered corners, its sectors, and the pace that a person has given each.

Places are metres along the centre line, from the start line.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings.catalogue import PaceSettings
from coat_mpc_ros.track.geometry import Array, Track

_SMOOTHING = 0.6  # Track widths. A map's centre line kinks at every corner of a wall.
_BENT = 0.6  # Of the mean curvature.
_LEAST_TURN = math.radians(30)


class Corner(NamedTuple):
    """It turns by `angle` rad to the left. Its sector begins halfway from the corner before."""

    sector_start: float
    middle: float
    angle: float


def inside(place: Any, start: Any, end: float, length: float) -> Any:
    """Whether a place, or each of an array, lies on a stretch. That may cross the start line."""
    return (place - start) % length <= end - start


@lru_cache(maxsize=4)
def corners(track: Track) -> list[Corner]:
    """The track's corners, in driving order.

    They depend on the track alone, and the first has the number 1.
    """
    width = track.usual_width
    bends = gaussian_filter1d(track.curvature, _SMOOTHING * width / track.spacing, mode="wrap")
    sides = np.where(np.abs(bends) > _BENT * np.abs(bends).mean(), np.sign(bends), 0.0)
    edges = np.flatnonzero(sides != np.roll(sides, 1))
    turns = []
    for first, after in zip(edges, np.r_[edges[1:], edges[:1] + len(bends)], strict=True):
        angle = track.spacing * bends.take(range(first, after), mode="wrap").sum()
        if sides[first] and abs(angle) > _LEAST_TURN:
            turns.append((float(first * track.spacing), float(after * track.spacing), float(angle)))
    if not turns:  # A circle.
        return [Corner(0.0, track.length / 2, float(track.spacing * bends.sum()))]
    ends_before = [turns[-1][1] - track.length, *(end for _, end, _ in turns[:-1])]
    found = [
        Corner((before + start) / 2 % track.length, (start + end) / 2 % track.length, angle)
        for before, (start, end, angle) in zip(ends_before, turns, strict=True)
    ]
    return sorted(found, key=lambda corner: corner.middle)


def sector_at(places: Any, starts: list[float], length: float) -> Any:
    """The index of the sector that began last before each place."""
    return np.argmin(np.subtract.outer(places, starts) % length, axis=-1)


def sector_end(starts: Sequence[float], index: int, length: float) -> float:
    """Where the sector `index` ends, for `starts` in driving order.

    One that ends at the start line ends at the `length`.
    """
    return starts[(index + 1) % len(starts)] or length


def place_text(track: Track, start: float, end: float | None = None) -> str:
    middle = start if end is None else (start + end) / 2
    number = 1 + sector_at(middle, sector_starts(track, PaceSettings()), track.length)
    if end is None:
        return f"at {start % track.length:.1f} m (corner {number})"
    return f"from {start % track.length:.1f} to {end % track.length:.1f} m (corner {number})"


def sector_starts(track: Track, settings: PaceSettings) -> list[float]:
    return list(settings.sector_starts) or [corner.sector_start for corner in corners(track)]


def pace_at(places: Array, track: Track, settings: PaceSettings) -> Array:
    """The person's factor on the limit of acceleration. Raises InputError if it does not fit."""
    check_pace(track, settings)
    if set(settings.sector_pace) <= {1.0}:
        return np.full(len(places), settings.pace)
    sectors = sector_at(places, sector_starts(track, settings), track.length)
    return np.asarray(settings.pace * np.array(settings.sector_pace)[sectors])


def check_pace(track: Track, settings: PaceSettings) -> None:
    starts, paces = sector_starts(track, settings), settings.sector_pace
    if max(starts) >= track.length:
        raise InputError(
            f"sector_starts has {max(starts):g} m, but the track is {track.length:.2f} m long. "
            "Give metres from the start line."
        )
    if len(set(starts)) < len(starts):
        raise InputError("sector_starts has a place twice. Give each sector a start of its own.")
    if set(paces) - {1.0} and len(paces) != len(starts):
        raise InputError(
            f"sector_pace needs {len(starts)} numbers, not {len(paces)}. The sectors begin at "
            f"{', '.join(f'{start:.1f}' for start in starts)} m. To change how many there are on a "
            "running node, first set sector_pace to [1.0]."
        )
