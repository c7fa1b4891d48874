"""The warm-up's rules: drive a stage under a speed limit, fit the model, and raise the limit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from coat_mpc_ros.learning.fit import WINDOWS, fit
from coat_mpc_ros.learning.log import SLOWEST, WINDOW_SPACING, Log
from coat_mpc_ros.learning.prediction import GOOD_ERROR, Model, prediction_error, relative_error
from coat_mpc_ros.learning.prior import to_scale
from coat_mpc_ros.track.geometry import Track

_FIRST_ACCELERATION = 3.0  # m/s² in the tightest turn. Any tyre on any floor holds that.
_START_SPEEDS = (0.8, 2.0)  # m/s: the least, and the most.
_SPEED_STEP = 1.3
_STAGE_SECONDS, _STAGE_TURNING = 3.0, 2.0  # The least that a stage drives, and turns by in rad.
_LAST_STAGE = 0.8  # The least laps of a fitted model at full speed, to meet every kind of turn.
_LONGEST_STAGE = 2.0  # Laps
_AS_GOOD = 1.3  # The error of a model that needs no fit ÷ the error of the fit.
MOST_SETBACKS = 3


@dataclass(frozen=True)
class Stage:
    """`fitted` is false while the model is still the one that the warm-up began with."""

    number: int
    speed_limit: float
    model: Model
    fitted: bool = False
    setbacks: int = 0


@dataclass(frozen=True)
class Review:
    """What a stage showed. `error` is that of its own model, which had not seen it.

    `setback` is why the limit falls. With `done`, the model of `next` is the one to tune on.
    """

    next: Stage
    error: dict[str, float] | None
    setback: str = ""
    done: bool = False


class WarmUp:
    def __init__(self, given: Model, track: Track, max_speed: float, most_use: float) -> None:
        """`most_use` is the track use up to which the car counts as keeping its line."""
        self._given, self._track = to_scale(given), track
        self._max_speed, self._most_use = max_speed, most_use
        turn_speed = math.sqrt(_FIRST_ACCELERATION / np.abs(track.curvature).max())
        self._first_limit = min(float(np.clip(turn_speed, *_START_SPEEDS)), max_speed)

    @property
    def slowest(self) -> float:
        """The least speed to learn from. A car with more drag than its model lags far behind."""
        return min(SLOWEST, self._first_limit / 3)

    def first_stage(self, known: Model | None = None) -> Stage:
        """`known` is a model that was learned earlier."""
        return Stage(1, self._first_limit, known or self._given)

    def is_enough(self, stage: Stage, driven: Log, distance: float) -> bool:
        """Whether the stage can be judged."""
        starts = driven.windows(WINDOWS[-1])
        seconds = WINDOWS[-1] + WINDOW_SPACING * len(starts)
        turned = WINDOW_SPACING * np.abs(driven.states[starts, 5]).sum()
        laps = distance / self._track.length
        if stage.fitted and stage.speed_limit >= self._max_speed and laps < _LAST_STAGE:
            return False
        return (seconds >= _STAGE_SECONDS and turned >= _STAGE_TURNING) or laps > _LONGEST_STAGE

    def review(self, stage: Stage, driven: Log, everything: Log, track_use: float) -> Review:
        """Judge a stage that drove `driven`, and reached `track_use`. This takes about a second."""
        error = prediction_error(stage.model, driven)
        following = replace(stage, number=stage.number + 1)
        misses = math.inf
        if len(driven.windows(WINDOWS[-1])):
            model = fit(everything, self._given, stage.model).model
            misses = relative_error(model, driven)
            if stage.fitted or relative_error(stage.model, driven) > _AS_GOOD * misses:
                following = replace(following, model=model, fitted=True)

        setback = ""
        if track_use > self._most_use:
            setback = f"the car strays to a track use of {track_use:.2f}"
        elif misses > GOOD_ERROR:
            setback = "no model predicts the car"
        if setback:
            limit = max(stage.speed_limit / _SPEED_STEP, self._first_limit)
            following = replace(following, speed_limit=limit, setbacks=stage.setbacks + 1)
            return Review(following, error, setback)
        if stage.speed_limit >= self._max_speed and following.fitted == stage.fitted:
            return Review(following, error, done=True)
        # A limit that the car stayed far below holds nothing back, and need not rise in steps.
        in_steps = following.fitted and _SPEED_STEP**2 * driven.speed.max() > stage.speed_limit
        limit = _SPEED_STEP * stage.speed_limit if in_steps else math.inf
        return Review(replace(following, speed_limit=min(limit, self._max_speed)), error)
