"""What must hold of a race line before it is written or driven, whatever the track's file held."""

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.geometry import Array, Track, named_places, steps_round, turns_round
from coat_mpc_ros.track.lines import Line
from coat_mpc_ros.track.overlap import place_of_overlap

_LENGTHS = (0.5, 1.25)  # Of the centre line's. Wide hairpins shorten a line, and tight ones add.
_LONGEST_STEP, _CHECKED_EVERY = 0.5, 0.05  # Track widths.


class RaceLineError(InputError):
    """The track has no race line that a car may be given."""


def require_drivable(line: Line, track: Track) -> None:
    """Raise RaceLineError unless the car can drive `line`.

    It must be inside the `track`, near its length, closed, and without loops.
    """
    require_inside(line, track)
    points, steps, turns = line.points, steps_round(line.points), turns_round(line.points)
    if steps.max() > max(_LONGEST_STEP * track.usual_width, 4 * track.spacing):
        raise _refusal(track, "the line has a gap", points[np.argmax(steps)])
    if np.abs(turns).max() > np.pi / 2:
        raise _refusal(track, "the line doubles back", points[np.argmax(np.abs(turns))])
    if abs(turns.sum() - turns_round(track.points).sum()) > np.pi:
        raise _refusal(track, "the line loops", points[np.argmax(np.abs(turns))])


def require_inside(line: Line, track: Track) -> None:
    """Raise RaceLineError unless the `line` is inside the `track`, and near its length."""
    if not _LENGTHS[0] < line.length / track.length < _LENGTHS[1]:  # Also if it holds a NaN.
        raise _refusal(track, f"the line is {line.length:.1f} m long, not about {track.length:.1f}")
    s, stride = 0.0, max(int(_CHECKED_EVERY * track.usual_width / line.track.spacing), 1)
    for x, y in line.points[::stride].tolist():
        feet = track.project(x, y, s)[0], track.foot(x, y, s)  # They differ in a tight turn.
        s = feet[1]
        if max(track.room(x, y, foot) for foot in feet) < 0:
            raise _refusal(track, "the line leaves the track", np.array([x, y]))


def require_borders_apart(track: Track) -> None:
    """Refuse a track on which a race line could cut through a wall that its widths ignore."""
    if (place := place_of_overlap(track)) is not None:
        raise _refusal(track, "a width reaches over another part of the track", place)


def _refusal(track: Track, fault: str, place: Array | None = None) -> RaceLineError:
    where = "" if place is None else f" at {named_places(place[None])}"
    return RaceLineError(
        f"{track.name} gives no race line for this car: {fault}{where}. Look at the track with "
        "coat-mpc track --draw, and mend its centre line or its widths."
    )
