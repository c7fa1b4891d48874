"""What the published method and the GP baselines share: one fixed model over a finite domain.

q = −lap time, so larger is better, as in the papers. `mean` and `std` are its posterior on D.
"""

import math

import numpy as np

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning.domain import Domain
from coat_mpc_ros.tuning.gp import GaussianProcess, Hyperparameters
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.method import Belief, Method
from coat_mpc_ros.tuning.space import Array, Mask, Space

_SLOWEST_LAP = 1.3  # × the threshold. One far slower lap would wreck the GP everywhere else.
_PRIOR_STD, _NOISE, _LIPSCHITZ = 0.1, 0.006, 0.8  # Of the seed's lap, unless they are set.


class FiniteMethod(Method):
    gp: GaussianProcess
    mean: Array
    std: Array
    prior_mean: float
    prior_std: float
    lipschitz: float

    def __init__(self, space: Space, settings: TuningSettings) -> None:
        super().__init__(space, settings)
        self.domain = Domain.around(space.seed, settings.grid_points)

    def observations(self, history: History) -> tuple[Array, Array]:
        """Points and lap times for the GP.

        A method without a safe set would return to a crash for ever, so by default a crash counts
        as a lap just over the threshold.
        """
        penalty = history.threshold + 0.5 * (history.threshold - history.seed_lap_time)
        return history.points, np.where(history.crashed, penalty, history.lap_times)

    def update_model(self, history: History) -> None:
        settings = self.settings
        self.prior_mean = -settings.prior_scale * (lap := history.seed_lap_time)
        self.prior_std = math.sqrt(settings.kernel_variance) or _PRIOR_STD * lap
        self.lipschitz = settings.lipschitz or _LIPSCHITZ * lap
        points, lap_times = self.observations(history)
        lap_times = np.minimum(lap_times, _SLOWEST_LAP * history.threshold)
        lengthscales = np.full(points.shape[1], settings.lengthscale)
        fixed = Hyperparameters(lengthscales, self.prior_std, settings.noise_std or _NOISE * lap)
        self.gp = GaussianProcess(points, -lap_times - self.prior_mean, fixed)
        mean, self.std = self.gp.predict(self.domain.points)
        self.mean = mean + self.prior_mean

    @property
    def root_beta(self) -> float:
        """√β, the half-width of the confidence bounds in standard deviations.

        The theorem's γ is taken as the information that the trials so far have gained.
        """
        settings = self.settings
        if settings.beta_schedule == "fixed":
            return math.sqrt(settings.beta)
        spread = math.sqrt(self.gp.information_gain + 1 + math.log(1 / settings.delta))
        return settings.rkhs_bound + 4 * self.gp.hyperparameters.noise_std * spread

    @property
    def half_width(self) -> Array:
        return self.root_beta * self.std

    def expected_lap_times(self, points: Array) -> Array:
        return -self.gp.predict(points)[0] - self.prior_mean

    def best(self, history: History) -> int:
        return history.best_by(self.expected_lap_times(history.points))

    def argmax(self, scores: Array, among: Mask | None, history: History) -> int:
        """The index of the highest score, of all or of those `among`.

        Ties are common on a grid. They are broken at random, and repeatably.
        """
        scores = scores if among is None else np.where(among, scores, -np.inf)
        ties = np.flatnonzero(scores >= scores.max() - 1e-12)
        return int(np.random.default_rng([self.settings.random_seed, len(history)]).choice(ties))

    def belief(self, history: History, points: Array) -> Belief:
        return Belief(self.expected_lap_times(points))
