"""Which of a file's points go once round the track, and whether they are in driving order."""

from collections.abc import Callable

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.geometry import Array, steps_round, turns_round
from coat_mpc_ros.track.smoothing import is_chain_of_cells
from coat_mpc_ros.track.spurs import spurs_in

_LONG_STEP = 0.5  # Track widths.
_JUMP = 10  # Usual steps. A straight may be one such step too, but the line does not turn at it.
_TURN_ASIDE, _TURN_BACK = 1.05, 2.35  # rad


def one_lap(points: Array, width: float) -> np.ndarray:
    """The indices of the first lap, without repeated points."""
    moved = np.concatenate([[True], steps_round(points)[:-1] > 1e-6 * width])
    kept = np.flatnonzero(moved)
    points = points[kept]
    away = np.linalg.norm(points - points[0], axis=1)
    reach = min(0.5 * width, 0.2 * away.max())
    heading = points[np.argmax(away > reach)] - points[0]
    ahead = (points - points[0]) @ heading
    # The lap ends where the points pass the first one again, going the same way.
    passing = (away[1:] < reach) & (ahead[1:] >= -1e-6 * width**2) & (ahead[:-1] < 0)
    for end in np.flatnonzero(passing) + 1:
        before = np.flatnonzero(away[:end] > reach)
        if before.size:
            approach = points[end] - points[before[-1]]
            if approach @ heading > 0.5 * np.linalg.norm(approach) * np.linalg.norm(heading):
                return kept[:end]
    return kept[:-1] if len(kept) > 1 and away[-1] <= 1e-6 * width else kept


def end_of_loop(points: Array, width: float) -> int:
    """How many of the points make the loop.

    A search through a skeleton's cells may go round once, and then jump to the spurs.
    """
    if not is_chain_of_cells(points):
        return len(points)
    steps = steps_round(points)[:-1]
    usual = np.median(steps)
    is_at_start = np.linalg.norm(points[:-1] - points[0], axis=1) < 3 * usual
    jumps_on = steps > max(_JUMP * usual, _LONG_STEP * width)
    is_late = np.arange(len(steps)) > len(points) / 2
    ends = np.flatnonzero(is_at_start & jumps_on & is_late)
    return int(ends[0]) + 1 if len(ends) else len(points)


def without_spurs(points: Array, lap: np.ndarray, width: float) -> tuple[np.ndarray, list[int]]:
    """The indices of the `lap` that are on no spur, and those of the spurs' tips.

    A lone point far from its neighbours is no spur. It may be a mistyped one, and is refused.
    """
    points, steps = points[lap], steps_round(points[lap])
    is_stray = np.minimum(steps, np.roll(steps, 1)) > _LONG_STEP * width
    if is_chain_of_cells(points):  # A map's contour gives a straight spur by its tip alone.
        is_stray[:] = False
    is_kept, tips = np.ones(len(lap), dtype=bool), []
    for spur in spurs_in(points, width):
        if not is_stray[spur.tip]:
            is_kept[spur.points] = False
            tips.append(int(lap[spur.tip]))
    lap = lap[is_kept]
    return lap[steps_round(points[is_kept]) > 1e-6 * width], tips


def check_order(points: Array, width: float, where: Callable[[int], str]) -> None:
    """Raise InputError unless the points go once round the track, with no stretch missing."""
    steps, turns = steps_round(points), np.abs(turns_round(points))
    usual = np.percentile(steps[:-1], 95)
    if steps[-1] > max(width, 3 * usual, 1.5 * steps[:-1].max()):
        raise InputError(
            f"{where(-1)}: the track is not closed. It ends {steps[-1]:.3g} m "
            "from its first point. Add the missing stretch."
        )
    longer = np.maximum(steps, np.roll(steps, 1))  # Of the two steps at each point.
    is_spike = (turns > _TURN_BACK) & (longer > _LONG_STEP * width)
    is_jump = (turns > _TURN_ASIDE) & (longer > max(width, _JUMP * usual))
    for places, problem in ((is_spike, "doubles back"), (is_jump, "jumps")):
        if places.any():
            place = int(np.argmax(places))
            if place == 0 and steps[-1] > _JUMP * steps[0]:  # The last point is the stray one.
                place = -1
            raise InputError(
                f"{where(place)}: the centre line {problem}. "
                "Put the points in driving order, and remove stray ones."
            )
