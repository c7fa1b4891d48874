"""Gaussian-process regression with a fixed Matérn 5/2 kernel, as in the paper.

x  (n, d) tried points of the `Space`        y  (n,) observations, with prior mean 0
m  the number of points to predict
"""

from dataclasses import dataclass

import gpytorch
import numpy as np
import torch
from scipy.special import ndtr

from coat_mpc_ros.tuning.space import Array

_CHUNK = 1000  # Points per prediction. Larger blocks fall out of the processor's cache.
_NOISE_FLOOR = 1e-8  # Of the prior variance: the least noise, so repeated points still factorise.


@dataclass(frozen=True)
class Hyperparameters:
    lengthscales: Array  # (d,)
    signal_std: float
    noise_std: float


# Unit variance and unit lengthscales: the data are scaled instead.
_KERNEL = gpytorch.kernels.MaternKernel(nu=2.5).double().requires_grad_(False)
_KERNEL.lengthscale = 1.0


class GaussianProcess:
    """The exact posterior for fixed hyperparameters, equal to that of gpytorch's ExactGP.

    Only marginals are needed, and setting up an ExactGP would take longer than a whole decision.
    """

    @torch.inference_mode()
    def __init__(self, x: Array, y: Array, hyperparameters: Hyperparameters) -> None:
        self.hyperparameters = hyperparameters
        scale = hyperparameters.signal_std
        self._noise = max((hyperparameters.noise_std / scale) ** 2, _NOISE_FLOOR)
        self._x = self._scaled(x)
        covariance = _KERNEL.forward(self._x, self._x)
        covariance.diagonal().add_(self._noise)
        self._factor = torch.linalg.cholesky(covariance)
        self._whitened = self._whiten(torch.from_numpy(y / scale)[:, None])[:, 0]

    @torch.inference_mode()
    def predict(self, points: Array) -> tuple[Array, Array]:
        """Mean and standard deviation of the noise-free function, (m,) each."""
        means, variances = [], []
        for chunk in self._scaled(points).split(_CHUNK):
            cross = self._whiten(_KERNEL.forward(self._x, chunk))
            means.append(self._whitened @ cross)
            variances.append(1 - cross.square_().sum(dim=0))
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


def expected_improvement(gain: Array, std: Array) -> Array:
    """The mean of max(0, g), where g is normal with mean `gain`."""
    z = gain / std
    improvement: Array = gain * ndtr(z) + std * np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
    return improvement
