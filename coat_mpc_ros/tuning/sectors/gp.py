"""One GP for each sector, with shared hyperparameters, and a linear part that all share.

The kernel is that of `AveragedGp`. The shared part is a basis function with a normal prior
(Rasmussen and Williams, section 2.7). gpytorch has that only as one GP over all k × n laps of
sectors, which takes seconds for 32 sectors.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, softmax
from scipy.stats.qmc import Halton

from coat_mpc_ros.tuning import constants
from coat_mpc_ros.tuning.constants import Prior, Slope
from coat_mpc_ros.tuning.learning import Mixture
from coat_mpc_ros.tuning.space import Array, Mask

_UNKNOWN = 1e6  # The noise variance of a sector that was not driven.
_LEAST_WEIGHT = 0.02  # Of the likeliest draw's. The rest cost time, and change nothing.


@dataclass(frozen=True)
class Prediction:
    """(h, k, m) each. `shared` is the standard deviation that the shared slope adds, signed."""

    weights: Array
    means: Array
    variances: Array
    shared: Array
    noise: Array  # (h, 1)

    @property
    def mean(self) -> Array:
        """(k, m)"""
        return np.asarray(np.tensordot(self.weights, self.means, 1))

    def chance_of_lap_below(self, limits: Array) -> Array:
        """(k, m), for a limit in each sector."""
        count, stds = len(self.weights), np.sqrt(self.variances + self.shared**2)
        overs = (self.means - limits[:, None]).reshape(count, -1)
        each = Mixture(self.weights, overs, stds.reshape(count, -1), self.noise)
        return each.chance_of_lap_below(0.0).reshape(self.means.shape[1:])


class SectorGp:
    """Points are measured from the seed. `influence` is (k, d), and `y` (n, k) may hold NaN."""

    def __init__(self, prior: Prior, slope: Slope, of_sector: Mask, random_seed: int) -> None:
        # All sectors' laps leave few draws with any weight, so these must be spread evenly.
        spread = ndtri(Halton(len(prior), seed=random_seed).random(constants.DRAWS))
        self._all_draws = np.array(prior) * np.exp(constants.SPREAD * spread)
        self._prior_slope, self._of_sector = slope, of_sector

    def condition(self, x: Array, y: Array, influence: Array) -> None:
        self._x, self._influence = x, influence
        evidence = self._condition(self._all_draws, y)
        likely = evidence > evidence.max() + math.log(_LEAST_WEIGHT)
        self._weights = softmax(self._condition(self._all_draws[likely], y))

    def predict(self, points: Array) -> Prediction:
        cross = self._whitening @ self._kernel(self._x, points)
        along = self._along(points)
        unexplained = along - np.einsum("hkn,hknm->hkm", self._basis, cross)
        means = np.einsum("hkn,hknm->hkm", self._residuals, cross)
        lengths, signals, noises = self._draws.T[..., None, None]
        linear = constants.TREND * (self._influence @ points.T**2) / lengths**2
        variances = signals**2 * (1 + linear) - np.einsum("hknm,hknm->hkm", cross, cross)
        return Prediction(
            self._weights,
            means + self._slope[:, None, None] * along,
            np.maximum(variances, 1e-14),
            self._slope_std[:, None, None] * unexplained,
            noises[:, 0],
        )

    def _condition(self, draws: Array, y: Array) -> Array:
        """Returns the logarithm of each draw's evidence."""
        self._draws, x, (prior_mean, prior_std) = draws, self._x, self._prior_slope
        noise = np.where(np.isnan(y.T), _UNKNOWN, draws[:, 2, None, None] ** 2)
        factor = np.linalg.cholesky(self._kernel(x, x) + noise[..., None] * np.eye(len(x)))
        self._whitening = np.linalg.inv(factor)
        self._basis = basis = (self._whitening @ self._along(x)[..., None])[..., 0]
        whitened = (self._whitening @ np.nan_to_num(y.T)[..., None])[..., 0]
        precision = prior_std**-2 + np.sum(basis**2, axis=(1, 2))
        slope = (prior_mean / prior_std**2 + np.sum(basis * whitened, axis=(1, 2))) / precision
        self._slope, self._slope_std = slope, precision**-0.5
        self._residuals = whitened - slope[:, None, None] * basis
        misfit = np.sum(self._residuals**2, axis=(1, 2)) + ((slope - prior_mean) / prior_std) ** 2
        volume = np.log(np.diagonal(factor, axis1=2, axis2=3)).sum(axis=(1, 2))
        return np.asarray(-misfit / 2 - volume - np.log(precision) / 2)

    def _along(self, points: Array) -> Array:
        """(k, m): the mean move of the sectors' weights, as each sector feels it."""
        return np.asarray((self._influence * self._of_sector) @ points.T)

    def _kernel(self, first: Array, second: Array) -> Array:
        """(h, k, n, m)"""
        products = (self._influence[:, None] * first) @ second.T
        squares = [self._influence @ each.T**2 for each in (first, second)]
        distances = np.sqrt(
            np.maximum(squares[0][..., None] + squares[1][:, None] - 2 * products, 0)
        )
        lengths, signals, _ = self._draws.T[..., None, None, None]
        r = math.sqrt(5) * distances / lengths
        matern = (1 + r + r**2 / 3) * np.exp(-r)
        return np.asarray(signals**2 * (matern + constants.TREND * products / lengths**2))
