"""Gaussian-process regression with a Matérn 5/2 kernel, and optionally a linear one added.

x  (n, d) tried points of the `Space`        y  (n,) observations, with prior mean 0
m  the number of points to predict           h  the number of hyperparameter sets in a batch
"""

from dataclasses import dataclass

import gpytorch
import numpy as np
import torch
from scipy.special import ndtr

from coat_mpc_ros.tuning.space import Array

_CHUNK = 1000  # Points per prediction. Larger blocks fall out of the processor's cache.
_JITTER = 1e-8  # Of the prior variance: the least noise, so repeated points still factorise.


@dataclass(frozen=True)
class Hyperparameters:
    """A plane through the origin is added. Its slopes are about trend × signal ÷ lengthscale."""

    lengthscales: Array  # (d,)
    signal_std: float
    noise_std: float
    trend: float = 0.0


# Unit variance and unit lengthscales: the data are scaled instead.
_KERNEL = gpytorch.kernels.MaternKernel(nu=2.5).double().requires_grad_(False)
_KERNEL.lengthscale = 1.0


def _correlation(a: torch.Tensor, b: torch.Tensor, trend: float) -> torch.Tensor:
    matrix: torch.Tensor = _KERNEL.forward(a, b)
    return matrix + trend**2 * a @ b.mT if trend else matrix


class GaussianProcess:
    """The exact posterior for fixed hyperparameters, equal to that of gpytorch's ExactGP.

    Only marginals are needed, and setting up an ExactGP would take longer than a whole decision.
    """

    @torch.inference_mode()
    def __init__(self, x: Array, y: Array, hyperparameters: Hyperparameters) -> None:
        self.hyperparameters = hyperparameters
        scale = hyperparameters.signal_std
        self._noise = max((hyperparameters.noise_std / scale) ** 2, _JITTER)
        self._x = self._scaled(x)
        covariance = _correlation(self._x, self._x, hyperparameters.trend)
        covariance.diagonal().add_(self._noise)
        self._factor = torch.linalg.cholesky(covariance)
        self._whitened = self._whiten(torch.from_numpy(y / scale)[:, None])[:, 0]

    @torch.inference_mode()
    def predict(self, points: Array) -> tuple[Array, Array]:
        """Mean and standard deviation of the noise-free function, (m,) each."""
        means, variances, trend = [], [], self.hyperparameters.trend
        for chunk in self._scaled(points).split(_CHUNK):
            cross = self._whiten(_correlation(self._x, chunk, trend))
            means.append(self._whitened @ cross)
            prior = 1 + trend**2 * chunk.square().sum(dim=1) if trend else 1
            variances.append(prior - cross.square_().sum(dim=0))
        scale = self.hyperparameters.signal_std
        std = torch.cat(variances).clamp(min=1e-14).sqrt()
        return scale * torch.cat(means).numpy(), scale * std.numpy()

    @property
    def information_gain(self) -> float:
        """½·ln det(I + K/σₙ²): what the observations have told about the function."""
        return float((self._factor.diagonal() / self._noise**0.5).log().sum())

    def _scaled(self, points: Array) -> torch.Tensor:
        return torch.from_numpy(points / self.hyperparameters.lengthscales)

    def _whiten(self, columns: torch.Tensor) -> torch.Tensor:
        solved: torch.Tensor = torch.linalg.solve_triangular(self._factor, columns, upper=False)
        return solved


@torch.inference_mode()
def log_evidence(
    x: Array, y: Array, lengthscales: Array, signal_std: Array, noise_std: Array, trend: float
) -> Array:
    """The log marginal likelihood, up to a constant.

    The hyperparameters are (h, d), (h,) and (h,), and share one trend.
    """
    scaled = torch.from_numpy(x / lengthscales[:, None, :])
    covariance = _correlation(scaled, scaled, trend)
    covariance *= torch.from_numpy(signal_std**2)[:, None, None]
    noise = np.maximum(noise_std**2, _JITTER * signal_std**2)
    covariance.diagonal(dim1=1, dim2=2).add_(torch.from_numpy(noise)[:, None])
    factor = torch.linalg.cholesky(covariance)
    whitened = torch.linalg.solve_triangular(factor, torch.from_numpy(y)[:, None], upper=False)
    evidence = -0.5 * whitened.square().sum(dim=(1, 2)) - factor.diagonal(dim1=1, dim2=2).log().sum(
        dim=1
    )
    result: Array = evidence.numpy()
    return result


def expected_improvement(gain: Array, std: Array) -> Array:
    """The mean of max(0, g), where g is normal with mean `gain`."""
    z = gain / std
    improvement: Array = gain * ndtr(z) + std * np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
    return improvement
