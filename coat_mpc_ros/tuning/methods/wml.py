"""Weighted maximum likelihood (Romero et al. 2022): refit a Gaussian to the better samples."""

import numpy as np

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.method import Decision, Method
from coat_mpc_ros.tuning.space import Space

_BATCH = 8
_FIRST_VARIANCE = 0.1
_GREED = 5.0  # β: the best lap of a batch weighs e^β times as much as the worst.
_LEAST_VARIANCE = 1e-6


class WeightedLikelihood(Method):
    def __init__(self, space: Space, settings: TuningSettings) -> None:
        super().__init__(space, settings)
        self._mean = space.seed
        self._covariance = _FIRST_VARIANCE * np.eye(len(space.seed))

    def observe(self, history: History) -> None:
        if len(history) == 1 or (len(history) - 1) % _BATCH:
            return
        points, crashed = history.points[-_BATCH:], history.crashed[-_BATCH:]
        if crashed.all():
            return
        lap_times = history.lap_times[-_BATCH:][~crashed]
        weights = np.exp(-_GREED * (lap_times - lap_times.min()) / (np.ptp(lap_times) or 1.0))
        self._mean = np.average(points[~crashed], axis=0, weights=weights)
        if len(lap_times) > 1:
            scatter = np.cov(points[~crashed], rowvar=False, aweights=weights)
            self._covariance = scatter + _LEAST_VARIANCE * np.eye(len(self._mean))

    def decide(self, history: History) -> Decision:
        random = np.random.default_rng([self.settings.random_seed, len(history)])
        point = np.clip(random.multivariate_normal(self._mean, self._covariance), 0, 1)
        return Decision(history.best_by(history.lap_times), point)


METHOD = WeightedLikelihood
