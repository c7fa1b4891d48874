"""What method `coat` believes: one GP for lap time and one for track use.

Both model the logarithm of a lap's figure ÷ the seed's, so one prior fits a 5 s lap and a 90 s lap.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning import constants
from coat_mpc_ros.tuning.constants import DRAWS, LEAST_USE, TWIN_ERROR, Prior
from coat_mpc_ros.tuning.gp import expected_improvement
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.learning import AveragedGp, Mixture
from coat_mpc_ros.tuning.reach import within_reach
from coat_mpc_ros.tuning.space import Array, Mask, Space


@dataclass(frozen=True)
class Outlook:
    """The model's view of some points."""

    lap_time: Array  # Expected, in seconds.
    loss: Array  # Expected, in seconds, against the best trial. Negative for a gain.
    improvement: Array  # Expected, in seconds, over the best trial.
    feasible: Array  # The chance that track use is within its limit.
    with_room: Array  # The same, with enough to spare that laps there would prove it.
    uncertain: Mask  # A lap there would teach either GP something.
    in_time: Mask  # Sure to keep to the threshold.
    pessimistic: Mask  # Sure to keep both limits, and within a step of a clean trial.
    optimistic: Mask  # Might keep both limits.


class Quantity:
    """Lap time or track use. With a `twin`, half of the draws take its prediction as their mean."""

    def __init__(self, prior: Prior, dimensions: int, random_seed: int, twin: "Quantity | None"):
        self.prior, self._twin = prior, twin
        self._follows_twin = (np.arange(DRAWS) % 2 == 0)[:, None] & (twin is not None)
        scales = np.where(self._follows_twin[:, 0], TWIN_ERROR, 1.0)
        self._gp = AveragedGp(prior, dimensions, random_seed, scales)

    def fit(self, history: History, values: Array, limit: float) -> None:
        """`values` has one for each trial, or NaN. How far a spin went tells nothing."""
        known = np.isfinite(values)
        self._seed = history.points[0]
        of_seed = values[known & history.same[0]]
        self.of_seed = float(of_seed.mean() if len(of_seed) else values[known].mean())
        self.limit = float(np.log(limit / self.of_seed))
        logs = np.log(values[known] / self.of_seed)
        logs = np.minimum(logs, self.limit + self.prior.signal_std)
        points = history.points[known]
        self._gp.condition(points - self._seed, logs - self._prior_means(points))

    def predict(self, points: Array) -> Mixture:
        found = self._gp.predict(points - self._seed)
        return replace(found, means=found.means + self._prior_means(points))

    def at(self, point: Array) -> float:
        return float(self.of_seed * np.exp(self.predict(point[None]).mean[0]))

    def _prior_means(self, points: Array) -> Array:
        foretold = self._twin.predict(points).mean if self._twin else np.zeros(len(points))
        return self._follows_twin * foretold


class LapModel:
    """Call `fit` before the rest. `twin` is the fitted model of a twin's laps."""

    _time: Quantity
    _use: Quantity
    _has_use: bool

    def __init__(self, space: Space, random_seed: int, twin: "LapModel | None" = None) -> None:
        self._space, size = space, (len(space.names), random_seed)
        twins_use = twin._use if twin and twin._has_use else None
        self._time = Quantity(constants.LAP_TIME, *size, twin._time if twin else None)
        self._use = Quantity(constants.TRACK_USE, *size, twins_use)

    def fit(self, history: History, settings: TuningSettings) -> "LapModel":
        self._history, self._confidence = history, settings.confidence
        self._time.fit(history, history.lap_times, history.threshold)
        self._has_use = bool(np.isfinite(history.track_uses[history.clean]).any())
        if self._has_use:
            uses = np.maximum(history.track_uses, LEAST_USE * settings.max_track_use)
            self._use.fit(history, uses, settings.max_track_use)
        trials = self._time.predict(history.points)
        self.best = history.best_by(trials.mean)
        self._incumbent = trials.means[:, [self.best]]
        return self

    def expected(self, point: Array) -> tuple[float, float]:
        """Lap time, and track use or NaN."""
        return self._time.at(point), self._use.at(point) if self._has_use else np.nan

    def idle(self) -> Mask:
        """Which weights have moved by about a first step, to less effect than a lap's noise."""
        points = self._history.points
        one_by_one = np.eye(points.shape[1], dtype=bool)
        ends = [
            np.where(one_by_one, end, points[self.best]) for end in (points.min(0), points.max(0))
        ]
        idle = np.ptp(points, axis=0) > constants.FIRST_STEP / 2
        for quantity in (self._time, self._use) if self._has_use else (self._time,):
            low, high = (quantity.predict(end).mean for end in ends)
            idle &= np.abs(high - low) < quantity.prior.noise_std
        return idle

    def outlook(self, points: Array) -> Outlook:
        history, sure, seconds = self._history, self._confidence, self._time.of_seed
        time = self._time.predict(points)
        improvement = time.weights @ expected_improvement(self._incumbent - time.means, time.stds)
        in_time = time.chance_of_lap_below(self._time.limit)
        on_track = feasible = with_room = np.ones(len(points))
        uncertain = time.uncertain
        if self._has_use:
            use = self._use.predict(points)
            on_track = use.chance_of_lap_below(self._use.limit)
            feasible = use.chance_below(self._use.limit)
            with_room = use.chance_below(self._use.limit - ndtri(sure) * use.scatter_after_a_lap)
            uncertain |= use.uncertain
        keeps = np.minimum(in_time, on_track) * ~history.near(~history.clean, points)
        reached = within_reach(self._space, history.points[history.clean], points)
        return Outlook(
            lap_time=seconds * np.exp(time.mean),
            loss=seconds * time.weights @ (time.means - self._incumbent),
            improvement=seconds * improvement,
            feasible=feasible,
            with_room=with_room,
            uncertain=uncertain,
            in_time=in_time >= sure,
            pessimistic=reached & (keeps >= sure),
            optimistic=keeps > 1 - sure,
        )
