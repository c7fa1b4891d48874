"""Learn a GP's hyperparameters from a handful of laps, under a log-normal prior."""

from dataclasses import dataclass

import numpy as np

from coat_mpc_ros.tuning.gp import GaussianProcess, Hyperparameters, log_evidence
from coat_mpc_ros.tuning.space import Array

# A stronger trend would carry the first, steep gains on past the point where laps level out.
_TREND = 0.7
_ROUNDS = 2
_PAIRS_PER_HYPERPARAMETER = 4


@dataclass(frozen=True)
class Prior:
    """Each entry is a median, and the standard deviation of its logarithm."""

    lengthscale: tuple[float, float]
    signal_std: tuple[float, float]
    noise_std: tuple[float, float]


def learn(x: Array, y: Array, prior: Prior) -> GaussianProcess:
    """A GP with a trend, at the mean of the log hyperparameters by adaptive importance sampling.

    With so few laps the posterior's mode jumps about, and its mean does not. Batches of Cholesky
    factorisations are also far cheaper than gradient steps.
    """
    entries = np.array([prior.lengthscale] * x.shape[1] + [prior.signal_std, prior.noise_std])
    median, spread = entries.T
    random = np.random.default_rng(0)
    centre = np.zeros(len(entries))  # In units of the prior's spread.
    centres, draws, evidence = [], [], []
    for _ in range(_ROUNDS):
        half = random.standard_normal((_PAIRS_PER_HYPERPARAMETER * len(entries), len(entries)))
        centres.append(centre)
        draws.append(centre + np.vstack([half, -half]))
        values = median * np.exp(spread * draws[-1])
        evidence.append(log_evidence(x, y, values[:, :-2], values[:, -2], values[:, -1], _TREND))
        drawn = np.vstack(draws)
        proposal = np.logaddexp.reduce([-0.5 * ((drawn - c) ** 2).sum(axis=1) for c in centres])
        log_weights = np.concatenate(evidence) - 0.5 * (drawn**2).sum(axis=1) - proposal
        weights = np.exp(log_weights - log_weights.max())
        # Truncation keeps one lucky draw from deciding everything (Ionides 2008).
        weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
        centre = weights @ drawn / weights.sum()
    centre[:-2] *= np.ptp(x, axis=0) > 0  # Of a weight that never moved, nothing was learned.
    *lengthscales, signal_std, noise_std = median * np.exp(spread * centre)
    found = Hyperparameters(np.array(lengthscales), signal_std, noise_std, _TREND)
    return GaussianProcess(x, y, found)
