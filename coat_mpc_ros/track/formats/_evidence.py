"""What the columns of a table without a header can be."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from coat_mpc_ros.track.borders import evenly
from coat_mpc_ros.track.geometry import Array

_SAMPLES = 500
_OPEN = 0.1  # Of its length. A line whose ends are farther apart is refused for that.
_FOLLOWS_HEADING, _FOLLOWS_TURNS = 0.9, 0.6  # Correlations.
_VARIES = 0.05  # Of its mean. A steadier column follows nothing.
_ITS_OWN = 0.9  # Of its width. A border that is nearer the line lies on another stretch.
_OFTEN = 0.2  # Of the lap. A crossing or a hairpin overlaps for less.


def is_distance_along(column: Array, points: Array) -> bool:
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return bool(np.abs(np.diff(column) - steps).sum() < 0.1 * steps.sum())


def why_not_widths(points: Array, columns: list[Array]) -> str:
    """Why `columns` cannot be widths. Empty if they may be.

    They would be the whole width, or the right and the left.
    """
    stalled = columns[0] <= 0
    if len(columns) == 1 and 1 < stalled.sum() < len(points) / 2:
        return "column 3 is 0 or negative in several rows, as a throttle is"
    length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    if not np.linalg.norm(points[-1] - points[0]) < _OPEN * length < np.inf:
        return ""
    table = evenly(points, length / _SAMPLES, *columns)
    line, sampled = gaussian_filter1d(table[:, :2] @ [1, 1j], 2, mode="wrap"), table[:, 2:].T
    ahead = np.exp(1j * np.angle(np.roll(line, -1) - np.roll(line, 1)))
    turning = gaussian_filter1d(np.abs(np.angle(ahead / np.roll(ahead, 1))), 5, mode="wrap")
    for number, values in enumerate(sampled, start=3):
        angles = (sign * scale * values for sign in (1, -1) for scale in (1, np.pi / 180))
        if any(abs(np.mean(ahead * np.exp(1j * angle))) > _FOLLOWS_HEADING for angle in angles):
            return f"column {number} follows the heading"
        if np.mean(columns[number - 3] < 0) > _OFTEN:
            return f"column {number} is often negative"
    if np.min(columns) < 0:
        return ""  # A slip in one row is refused with its line.
    whole = sampled.sum(axis=0)
    for values in (whole, *sampled) if turning.std() > _VARIES * turning.mean() else ():
        if min(values.std(), whole.std()) > _VARIES * whole.mean() and (
            np.corrcoef(values, turning)[0, 1] < -_FOLLOWS_TURNS
        ):
            return "a column falls in the turns, as a speed does"
    right, left = sampled if len(sampled) == 2 else (whole / 2, whole / 2)
    tree, overlaps = KDTree(table[:, :2]), np.zeros(len(line), dtype=bool)
    for offset in (left, -right):
        border = line + 1j * ahead * offset
        nearest = tree.query(np.column_stack([border.real, border.imag]))[0]
        overlaps |= nearest < _ITS_OWN * np.abs(offset) - length / _SAMPLES
    return "as widths, they would make the borders overlap" if overlaps.mean() > _OFTEN else ""
