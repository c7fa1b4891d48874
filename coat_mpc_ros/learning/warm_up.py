"""The warm-up's rules: drive a stage within limits, fit the model, and raise the limits.

A fit cannot know a peak of grip that the car has not reached. So the limit of sideways acceleration
rises in small steps, and only while the car uses it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from coat_mpc_ros.learning.fit import GRIP_MARGIN, QUICK, THOROUGH, WINDOWS, fit, grip_used
from coat_mpc_ros.learning.log import SLOWEST, WINDOW_SPACING, Log
from coat_mpc_ros.learning.prediction import GOOD_ERROR, Model, prediction_error, relative_error
from coat_mpc_ros.learning.prior import grip_of, to_scale, with_rear_grip_up_to
from coat_mpc_ros.settings.catalogue import RunSettings
from coat_mpc_ros.track.geometry import Track

_FIRST_ACCELERATION = RunSettings.warm_up_acceleration
_START_SPEEDS = (0.8, 2.0)  # m/s: the least, and the most.
_SPEED_STEP, _MATCHING_STEP = 1.3, 2.0  # The second is for a model that has needed no fit.
_ACCELERATION_STEP = RunSettings.warm_up_step
_BEYOND_SHOWN = 1.35  # One step, and what a turn's peak has over the mean that `grip_used` gives.
_NEAR_THE_PEAK = 0.9  # Of the fitted grip, which may be a tenth too high until it is reached.
MATCHING_ERROR = 0.05  # Of the distance driven in a second. Noise alone gives 0.01 to 0.04.
_STAGE_SECONDS, _MATCHING_SECONDS = 3.0, 2.5  # The least that a stage drives.
_STAGE_TURNING = 2.0  # The least that it turns by, in rad.
_LAST_STAGE = 0.8  # The least laps of a fitted model at full speed, to meet every kind of turn.
_LONGEST_STAGE = 2.0  # Laps
# A model needs no fit within this factor and margin of its error.
_AS_GOOD, _ERROR_NOISE = 1.3, 0.01
MOST_SETBACKS = 3


@dataclass(frozen=True)
class Stage:
    """`fitted` is false while the model is still the one that the warm-up began with.

    `acceleration` is the most that the plan may use sideways, in m/s². Neither a later stage nor a
    trial gets more than `ceiling`, which lies a step below any stage that has spun the car.
    `grip` and `braking` are what a grip test has measured, in m/s², or 0.
    """

    number: int
    speed_limit: float
    model: Model
    fitted: bool = False
    setbacks: int = 0
    acceleration: float = _FIRST_ACCELERATION
    ceiling: float = math.inf
    grip: float = 0.0
    braking: float = 0.0


@dataclass(frozen=True)
class Review:
    """What a stage showed. `error` is that of its own model, which had not seen it.

    `setback` is why the limit falls. With `done`, the model of `next` is the one to tune on, and
    its `acceleration` is the most that trials should plan with. A first fit is never `done`,
    because it has yet to be driven on.
    """

    next: Stage
    error: dict[str, float] | None
    setback: str = ""
    done: bool = False
    misses: float = 0.0  # The `relative_error` of the model of `next`.
    given_up: str = ""  # Why the grip test ends here without a result.
    remark: str = ""  # What it has found, for the user.


class WarmUp:
    def __init__(
        self,
        given: Model,
        track: Track,
        max_speed: float,
        most_use: float,
        grip_use: float = 1.0,
        max_acceleration: float = math.inf,
        first_acceleration: float = _FIRST_ACCELERATION,
        step: float = _ACCELERATION_STEP,
    ) -> None:
        """Set up the rules of a warm-up from the `given` model.

        `most_use` is the track use up to which the car counts as keeping its line. `grip_use` and
        `max_acceleration` are the most that the trials may plan with.
        """
        self.given, self._track = to_scale(given), track
        self._grip_use, self._max_acceleration, self._step = grip_use, max_acceleration, step
        # While the tyres show no peak, the share of the fitted grip must allow a whole step.
        self._grip_margin = max(GRIP_MARGIN, _BEYOND_SHOWN / grip_use)
        self.first_acceleration = min(first_acceleration, max_acceleration)
        self._max_speed, self._most_use = max_speed, most_use
        turn_speed = math.sqrt(first_acceleration / np.abs(track.curvature).max())
        self._first_limit = min(float(np.clip(turn_speed, *_START_SPEEDS)), max_speed)

    @property
    def slowest(self) -> float:
        """The least speed to learn from. A car with more drag than its model lags far behind."""
        return min(SLOWEST, self._first_limit / 3)

    def first_stage(self, known: Model | None = None, spun_at: float = math.inf) -> Stage:
        """The stage with which the warm-up begins.

        `known` is a model that was learned earlier, and `spun_at` an earlier spin's limit. A known
        model has only the grip that its own driving bore out. It may predict a slow stage well and
        still hold the warm-up back, so it counts as `fitted`, and is fitted again.
        """
        model = {**self.given, **(known or {})}
        ceiling = spun_at / self._step
        first = min(self.first_acceleration, ceiling)
        fitted = model != self.given
        return Stage(1, self._first_limit, model, fitted, acceleration=first, ceiling=ceiling)

    def is_enough(self, stage: Stage, driven: Log, distance: float) -> bool:
        """Whether the stage can be judged."""
        starts = driven.windows(WINDOWS[-1])
        seconds = WINDOWS[-1] + WINDOW_SPACING * len(starts)
        turned = WINDOW_SPACING * np.abs(driven.states[starts, 5]).sum()
        laps = distance / self._track.length
        if stage.fitted and self._may_be_last(stage) and laps < _LAST_STAGE:
            return False
        early = laps < _LAST_STAGE / 2 and len(starts) > 0
        if early and self._is_last(stage, _BEYOND_SHOWN * grip_used(driven)):
            return False  # On a long track, it may not have met a real turn yet.
        least = _STAGE_SECONDS if stage.fitted or stage.number == 1 else _MATCHING_SECONDS
        return (seconds >= least and turned >= _STAGE_TURNING) or laps > _LONGEST_STAGE

    def matches(self, stage: Stage, driven: Log) -> bool:
        """Whether the first model predicts so well that the next stage needs no fit."""
        if stage.fitted or self._may_be_last(stage):
            return False
        return relative_error(stage.model, driven) <= MATCHING_ERROR

    def review(self, stage: Stage, driven: Log, everything: Log, track_use: float) -> Review:
        """Judge a stage that drove `driven`, and reached `track_use`. A fit takes a second."""
        error = prediction_error(stage.model, driven)
        following = replace(stage, number=stage.number + 1)
        misses = relative_error(stage.model, driven)
        matches = self.matches(stage, driven)
        if not matches and misses < math.inf:
            effort = QUICK if stage.fitted else THOROUGH
            model = fit(everything, self.given, stage.model, self._grip_margin, effort).model
            if stage.fitted or misses > _AS_GOOD * relative_error(model, driven) + _ERROR_NOISE:
                following = replace(following, model=model, fitted=True)

        left = relative_error(following.model, driven)
        if strayed := self.strayed(stage, Review(following, error), track_use):
            return strayed
        if left > GOOD_ERROR:
            setback = "no model predicts the car"
            setback += f" (the fit misses by {left:.0%} of the distance)" if left < math.inf else ""
            return self._set_back(stage, Review(following, error), setback)
        step = min(self._step * stage.acceleration, stage.ceiling)
        raised = min(step, max(_BEYOND_SHOWN * grip_used(driven), stage.acceleration))
        most = max(self._highest(following.model), stage.acceleration)
        laps = np.mean(driven.speed) * np.ptp(driven.time) / self._track.length
        settled = following.fitted == stage.fitted and (
            self._may_be_last(stage) or laps > _LAST_STAGE / 2
        )
        if self._is_last(stage, min(raised, most)) and settled:
            # Once the front slides, no driving shows how much the rear has.
            if following.fitted or stage.ceiling < math.inf:
                model = with_rear_grip_up_to(following.model, raised / self._grip_use)
                following = replace(following, model=model)
            return Review(replace(following, acceleration=raised), error, done=True, misses=left)
        following = replace(following, acceleration=min(raised, most))
        limit = (_SPEED_STEP if following.fitted else _MATCHING_STEP) * stage.speed_limit
        if _SPEED_STEP**2 * driven.speed.max() < stage.speed_limit and stage.fitted:
            limit = self._max_speed  # The turns hold the car back, and not this limit.
        return Review(replace(following, speed_limit=min(limit, self._max_speed)), error)

    def strayed(self, stage: Stage, review: Review, track_use: float) -> Review | None:
        """The setback that `track_use` calls for. The car drives on during a fit, so ask again."""
        if track_use <= self._most_use:
            return None
        return self._set_back(stage, review, f"the car strays to a track use of {track_use:.2f}")

    def spun(self, stage: Stage, review: Review) -> Review:
        """The setback after a spin. Whatever the review found, the stage is not driven again."""
        ceiling = stage.acceleration / self._step
        setback = self._set_back(stage, review, "the car has spun")
        return replace(setback, next=replace(setback.next, acceleration=ceiling, ceiling=ceiling))

    def _highest(self, model: Model) -> float:
        """The most acceleration that a stage may have on `model`."""
        return min(min(_NEAR_THE_PEAK, self._grip_use) * grip_of(model), self._max_acceleration)

    def _may_be_last(self, stage: Stage) -> bool:
        return self._is_last(stage, min(self._highest(stage.model), stage.ceiling))

    def _is_last(self, stage: Stage, next_acceleration: float) -> bool:
        """Whether the stage is at full speed, and the next would add less than half a step.

        So little is not worth a stage.
        """
        near = next_acceleration < math.sqrt(self._step) * stage.acceleration
        return near and stage.speed_limit >= self._max_speed

    def _set_back(self, stage: Stage, review: Review, cause: str) -> Review:
        limit = max(stage.speed_limit / _SPEED_STEP, self._first_limit)
        lower = max(stage.acceleration / self._step, self.first_acceleration)
        following = replace(
            review.next,
            speed_limit=limit,
            acceleration=min(lower, stage.ceiling),
            setbacks=stage.setbacks + 1,
        )
        return Review(following, review.error, cause, given_up=review.given_up)
