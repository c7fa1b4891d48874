"""Has the car changed since these weights were last driven?"""

import math
from collections import defaultdict
from statistics import fmean, median

from coat_mpc_ros.store.state import Record, RunState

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


def seed_laps_differ(state: RunState) -> bool:
    """Whether there are only the seed's two laps, which set the threshold, and they disagree."""
    laps = state.modelled
    if len(laps) != 2 or state.prior or state.odd_lap is not None or state.best is None:
        return False
    same = laps[0].weights == laps[1].weights
    return same and bool(change(laps[1], laps[:1], state.track_use_limit))


def odd_one(laps: list[Record]) -> Record:
    """The lap that lies farthest from the others, in lap time or in track use."""
    time = median(lap.lap_time or 0.0 for lap in laps)
    use = median(lap.track_use or 0.0 for lap in laps)
    return max(
        laps,
        key=lambda lap: max(
            abs((lap.lap_time or 0.0) / time - 1) / _LEAST_CHANGE,
            abs((lap.track_use or 0.0) - use) / _TRACK_USE_CHANGE,
        ),
    )


def _noise(trials: list[Record]) -> float:
    """The relative spread of laps that were driven with the same weights."""
    groups: dict[tuple[float, ...], list[float]] = defaultdict(list)
    for trial in trials:
        if trial.lap_time:
            groups[tuple(trial.weights.values())].append(math.log(trial.lap_time))
    squares = sum((value - fmean(group)) ** 2 for group in groups.values() for value in group)
    return math.sqrt(squares / max(1, sum(len(group) - 1 for group in groups.values())))
