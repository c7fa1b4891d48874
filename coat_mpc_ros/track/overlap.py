"""Widths that reach over another part of the track.

A script that measures widths by rays gives such ones, where a ray slips through a wall.
"""

import numpy as np
from numpy.typing import NDArray

from coat_mpc_ros.track.geometry import Array, Track

_SEGMENTS = 400  # Of the centre line.
_SAME_STRETCH = 2.0  # Track widths.
_REACH = 0.9  # Of a width. Its very end may lie on a line that runs along a shared wall.


def place_of_overlap(track: Track) -> Array | None:
    """The first place whose width reaches over the centre line of another stretch, if any.

    A track that crosses itself has none.
    """
    samples = np.unique(np.linspace(0, len(track.points), _SEGMENTS, endpoint=False).astype(int))
    centre = track.points[samples] @ [1, 1j]
    apart = np.abs(samples[:, None] - samples) * track.spacing
    is_other = np.minimum(apart, track.length - apart) > _SAME_STRETCH * track.usual_width
    if (_cross_line(centre, np.roll(centre, -1)) & is_other).any():
        return None
    for border in track.borders:
        ends = centre + _REACH * (border[samples] @ [1, 1j] - centre)
        reaches_over = (_cross_line(centre, ends) & is_other).any(axis=1)
        if reaches_over.any():
            return np.asarray(track.points[samples[np.argmax(reaches_over)]])
    return None


def _cross_line(line: NDArray[np.complex128], ends: NDArray[np.complex128]) -> NDArray[np.bool_]:
    """Whether the way from point i of a closed `line` to `ends[i]` crosses the line's step j."""
    ways, steps = (ends - line)[:, None], np.roll(line, -1) - line
    between = line - line[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        across = (ways.conj() * steps).imag
        on_way, on_step = ((between.conj() * other).imag / across for other in (steps, ways))
    return np.asarray((on_way >= 0) & (on_way <= 1) & (on_step >= 0) & (on_step <= 1))
