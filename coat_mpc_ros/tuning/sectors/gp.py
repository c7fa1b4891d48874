"""One GP for each sector, with shared hyperparameters, and a linear part that all share.

The kernel is that of `AveragedGp`. The shared part has p slopes: one for the sectors' weights, and
one for each other weight. They are basis functions with normal priors (Rasmussen and Williams,
section 2.7). gpytorch has that only as one GP over all k × n laps of sectors, which takes seconds
for 32 sectors.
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
_ORDINARY_SLOPE = 1.5  # Signals per lengthscale, about as in the kernel for whole laps.
_LEAST_WEIGHT = 0.02  # Of the likeliest draw's. The rest cost time, and change nothing.


@dataclass(frozen=True)
class Prediction:
    """(h, k, m) each. `shared` is (h, k, m, p): independent errors that all sectors have alike."""

    weights: Array
    means: Array
    variances: Array
    shared: Array
    noise: Array  # (h, 1)

    @property
    def mean(self) -> Array:
        """The mean over the draws, for each sector and point: (k, m)."""
        return np.asarray(np.tensordot(self.weights, self.means, 1))

    def chance_of_lap_below(self, limits: Array) -> Array:
        """The chance that a lap stays below the limit of each sector, at each point: (k, m)."""
        count, stds = len(self.weights), np.sqrt(self.variances + np.sum(self.shared**2, axis=-1))
        overs = (self.means - limits[:, None]).reshape(count, -1)
        each = Mixture(self.weights, overs, stds.reshape(count, -1), self.noise)
        return each.chance_of_lap_below(0.0).reshape(self.means.shape[1:])


class SectorGp:
    """Points are measured from the seed. `influence` is (k, d), and `y` (n, k) may hold NaN."""

    def __init__(self, prior: Prior, slope: Slope, of_sector: Mask, random_seed: int) -> None:
        # All sectors' laps leave few draws with any weight, so these must be spread evenly.
        spread = ndtri(Halton(len(prior), seed=random_seed).random(constants.DRAWS))
        self._all_draws = np.array(prior) * np.exp(constants.SPREAD * spread)
        ordinary = Slope(0.0, _ORDINARY_SLOPE * prior.signal_std / prior.lengthscale)
        self._prior_slopes = np.array([slope, *[ordinary] * int(np.sum(~of_sector))]).T
        self._of_sector = of_sector

    def condition(self, x: Array, y: Array, influence: Array) -> None:
        self._x, self._influence = x, influence
        evidence = self._condition(self._all_draws, y)
        likely = evidence > evidence.max() + math.log(_LEAST_WEIGHT)
        self._weights = softmax(self._condition(self._all_draws[likely], y))

    def predict(self, points: Array) -> Prediction:
        cross = self._whitening @ self._kernel(self._x, points)
        along = self._along(points)
        unexplained = along - np.swapaxes(cross, 2, 3) @ self._basis
        means = np.einsum("hkn,hknm->hkm", self._residuals, cross)
        lengths, signals, noises = self._draws.T[..., None, None]
        linear = constants.TREND * (self._influence @ points.T**2) / lengths**2
        variances = signals**2 * (1 + linear) - np.einsum("hknm,hknm->hkm", cross, cross)
        return Prediction(
            self._weights,
            means + np.einsum("kmp,hp->hkm", along, self._slopes),
            np.maximum(variances, 1e-14),
            unexplained @ self._slope_errors[:, None],
            noises[:, 0],
        )

    def _condition(self, draws: Array, y: Array) -> Array:
        """Condition on `y` under each draw. Returns the logarithm of each draw's evidence."""
        self._draws, x, (prior_means, prior_stds) = draws, self._x, self._prior_slopes
        noise = np.where(np.isnan(y.T), _UNKNOWN, draws[:, 2, None, None] ** 2)
        factor = np.linalg.cholesky(self._kernel(x, x) + noise[..., None] * np.eye(len(x)))
        self._whitening = np.linalg.inv(factor)
        self._basis = basis = self._whitening @ self._along(x)
        whitened = (self._whitening @ np.nan_to_num(y.T)[..., None])[..., 0]
        precision = np.diag(prior_stds**-2) + np.einsum("hknp,hknq->hpq", basis, basis)
        covariance = np.linalg.inv(precision)
        pull = prior_means / prior_stds**2 + np.einsum("hknp,hkn->hp", basis, whitened)
        self._slopes = slopes = np.einsum("hpq,hq->hp", covariance, pull)
        self._slope_errors = np.linalg.cholesky(covariance)
        self._residuals = whitened - np.einsum("hknp,hp->hkn", basis, slopes)
        misfit = np.sum(self._residuals**2, axis=(1, 2))
        misfit += np.sum(((slopes - prior_means) / prior_stds) ** 2, axis=1)
        volume = np.log(np.diagonal(factor, axis1=2, axis2=3)).sum(axis=(1, 2))
        return np.asarray(-misfit / 2 - volume - np.linalg.slogdet(precision)[1] / 2)

    def _along(self, points: Array) -> Array:
        """(k, m, p): the move of the sectors' weights as each sector feels it, and the others."""
        felt = (self._influence * self._of_sector) @ points.T
        ordinary = np.tile(points[:, ~self._of_sector], (len(felt), 1, 1))
        return np.concatenate([felt[..., None], ordinary], axis=2)

    def _kernel(self, first: Array, second: Array) -> Array:
        """The covariance of two sets of points, for each draw and sector: (h, k, n, m)."""
        products = (self._influence[:, None] * first) @ second.T
        squares = [self._influence @ each.T**2 for each in (first, second)]
        distances = np.sqrt(
            np.maximum(squares[0][..., None] + squares[1][:, None] - 2 * products, 0)
        )
        lengths, signals, _ = self._draws.T[..., None, None, None]
        r = math.sqrt(5) * distances / lengths
        matern = (1 + r + r**2 / 3) * np.exp(-r)
        return np.asarray(signals**2 * (matern + constants.TREND * products / lengths**2))
