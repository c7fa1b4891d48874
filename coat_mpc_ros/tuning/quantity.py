"""Lap time or track use over whole laps, as method `coat` models it.

It is the logarithm of a lap's figure ÷ the seed's, so one prior fits a 5 s lap and a 90 s lap.
"""

from dataclasses import replace

import numpy as np

from coat_mpc_ros.tuning.constants import DRAWS, TWIN_ERROR, Prior
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.learning import AveragedGp, Mixture
from coat_mpc_ros.tuning.space import Array


class Quantity:
    """Lap time or track use. With a `twin`, half of the draws take its prediction as their mean."""

    def __init__(self, prior: Prior, dimensions: int, random_seed: int, twin: "Quantity | None"):
        self.prior, self._twin = prior, twin
        self._follows_twin = (np.arange(DRAWS) % 2 == 0)[:, None] & (twin is not None)
        scales = np.where(self._follows_twin[:, 0], TWIN_ERROR, 1.0)
        self._gp = AveragedGp(prior, dimensions, random_seed, scales)

    def fit(self, history: History, values: Array, limit: float) -> None:
        """Fit the GP to `values`, which has one for each trial, or NaN.

        Those far over the `limit` are clipped, because how far a spin went tells nothing.
        """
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
