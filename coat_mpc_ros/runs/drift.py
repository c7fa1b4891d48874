"""Has the car changed since these weights were last driven?"""

import math
from collections import defaultdict
from statistics import fmean

from coat_mpc_ros.runs.state import Record

_LEAST_CHANGE = 0.02  # Of the lap time.
_SIGMAS = 2.5
_TRACK_USE_CHANGE = 0.15


def change(check: Record, trials: list[Record], track_use_limit: float) -> str:
    """How a check lap differs from the `trials` with its weights. Empty if noise explains it."""
    if check.lap_time is None:
        return f"known weights no longer finish a lap ({check.reason})"
    if (check.track_use or 0.0) > track_use_limit:
        return f"known weights now use {check.track_use:.2f} of the track, over the limit"
    earlier = [trial for trial in trials if trial.weights == check.weights]
    times = [trial.lap_time for trial in earlier if trial.lap_time]
    uses = [trial.track_use for trial in earlier if trial.track_use is not None]
    tolerance = max(_LEAST_CHANGE, _SIGMAS * _noise(trials))
    if times and abs(math.log(check.lap_time / fmean(times))) > tolerance:
        return f"known weights now take {check.lap_time:.2f} s, and took {fmean(times):.2f} s"
    if (
        uses
        and check.track_use is not None
        and abs(check.track_use - fmean(uses)) > _TRACK_USE_CHANGE
    ):
        return (
            f"known weights now use {check.track_use:.2f} of the track, and used {fmean(uses):.2f}"
        )
    return ""


def _noise(trials: list[Record]) -> float:
    """The relative spread of laps that were driven with the same weights."""
    groups: dict[tuple[float, ...], list[float]] = defaultdict(list)
    for trial in trials:
        if trial.lap_time:
            groups[tuple(trial.weights.values())].append(math.log(trial.lap_time))
    squares = sum((value - fmean(group)) ** 2 for group in groups.values() for value in group)
    return math.sqrt(squares / max(1, sum(len(group) - 1 for group in groups.values())))
