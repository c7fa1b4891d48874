"""A GP that averages over its hyperparameters, as one batched gpytorch model.

h  the number of hyperparameter draws      n  observations      m  points to predict
"""

import math
from dataclasses import dataclass

import gpytorch
import numpy as np
import torch
from gpytorch.constraints import Positive
from gpytorch.distributions import MultivariateNormal
from gpytorch.kernels import LinearKernel, MaternKernel, ScaleKernel
from gpytorch.priors import LogNormalPrior
from scipy.special import ndtr, softmax

from coat_mpc_ros.tuning import constants
from coat_mpc_ros.tuning.constants import Prior
from coat_mpc_ros.tuning.space import Array, Mask


@dataclass(frozen=True)
class Mixture:
    """One normal for each draw. `means` and `stds` are (h, m), and leave out the `noise` (h, 1)."""

    weights: Array
    means: Array
    stds: Array
    noise: Array

    @property
    def mean(self) -> Array:
        return self.weights @ self.means

    @property
    def uncertain(self) -> Mask:
        """Whether one more lap would tell more than all the laps so far."""
        variance = self.weights @ (self.stds**2 + (self.means - self.mean) ** 2)
        return variance > self.weights @ self.noise**2

    @property
    def scatter_after_a_lap(self) -> Array:
        """How far a second lap may lie from what is expected after a first one at each point."""
        return np.sqrt(self.noise**2 + 1 / (self.stds**-2 + self.noise**-2))

    def chance_below(self, limit: float | Array) -> Array:
        """The chance that the noise-free function is below `limit`."""
        return self.weights @ ndtr((limit - self.means) / self.stds)

    def chance_of_lap_below(self, limit: float) -> Array:
        return self.weights @ ndtr((limit - self.means) / np.hypot(self.stds, self.noise))


class AveragedGp(gpytorch.models.ExactGP):
    """Matérn 5/2 plus a linear term through the origin. `scales` (h,) multiply the signal."""

    @torch.no_grad()
    def __init__(self, prior: Prior, dimensions: int, random_seed: int, scales: Array) -> None:
        batch = {"batch_shape": torch.Size([len(scales)])}
        likelihood = gpytorch.likelihoods.GaussianLikelihood(
            noise_prior=_log_normal(prior.noise_std, power=2), noise_constraint=Positive(), **batch
        )
        super().__init__(None, None, likelihood)
        lengthscale_prior = _log_normal(prior.lengthscale)
        matern = MaternKernel(
            2.5, ard_num_dims=dimensions, lengthscale_prior=lengthscale_prior, **batch
        )
        linear = LinearKernel(ard_num_dims=dimensions, **batch)
        self.kernel = ScaleKernel(
            linear + matern, outputscale_prior=_log_normal(prior.signal_std, power=2), **batch
        )
        self.double()
        random = np.random.default_rng(random_seed)  # torch's own generator belongs to the user.
        for _, module, hyperprior, read, write in self.named_priors():
            write(module, hyperprior.icdf(torch.from_numpy(random.random(read(module).shape))))
        linear.variance = constants.TREND / matern.lengthscale**2
        self.kernel.outputscale = self.kernel.outputscale * torch.from_numpy(scales**2)
        self.requires_grad_(False).eval()
        self.weights = np.full(len(scales), 1 / len(scales))

    def forward(self, x: torch.Tensor) -> MultivariateNormal:
        return MultivariateNormal(torch.zeros_like(x[:, 0]), self.kernel(x).evaluate_kernel())

    @torch.no_grad()
    def condition(self, x: Array, y: Array) -> None:
        """Take `x` (n, d) and `y` (h, n), and weigh each draw by its evidence."""
        inputs, targets = torch.from_numpy(x), torch.from_numpy(y)
        self.set_train_data(inputs, targets, strict=False)
        laps = self.likelihood(self.forward(inputs))
        self.weights = softmax(laps.log_prob(targets).numpy())
        self._whitening = laps.scale_tril.inverse()

    @torch.no_grad()
    def predict(self, points: Array) -> Mixture:
        """The marginals of calling the model, which works out the covariance of all pairs too."""
        x = torch.from_numpy(points)
        cross = self._whitening @ self.kernel(self.train_inputs[0], x).to_dense()
        means = ((self._whitening @ self.train_targets[..., None]).mT @ cross)[:, 0]
        variances = self.kernel(x, diag=True) - cross.square_().sum(dim=1)
        stds, noise = variances.clamp(min=1e-14).sqrt(), self.likelihood.noise.sqrt()
        return Mixture(self.weights, means.numpy(), stds.numpy(), noise.numpy())


def _log_normal(median: float, power: int = 1) -> LogNormalPrior:
    return LogNormalPrior(power * math.log(median), power * constants.SPREAD)
