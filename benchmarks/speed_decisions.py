"""How long a decision takes."""

import resource
import time
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

from coat_mpc_ros.tuning import Tuner, Weight


def _milliseconds(work: Callable[..., Any], *arguments: Any) -> float:
    began = time.perf_counter()
    work(*arguments)
    return 1e3 * (time.perf_counter() - began)


def _lap_time(weights: dict[str, float]) -> float:
    logs = np.log((np.array(list(weights.values())) + 20) / 120)
    return float(4.7 + 0.45 * (np.sqrt(1 + logs**2 @ 0.5 ** np.arange(len(logs))) - 1))


def _weights(count: int) -> list[Weight]:
    return [Weight(f"w{index}", 0, 1000, seed=500) for index in range(count)]


def _decisions(tuner: Tuner) -> list[float]:
    """The time of each `tell` with the `ask` after it."""
    random, times = np.random.default_rng(0), []

    def decide(weights: dict[str, float], lap_time: float) -> None:
        tuner.tell(weights, lap_time, 0.5)
        tuner.ask()

    while (weights := tuner.ask()) is not None:
        times.append(_milliseconds(decide, weights, _lap_time(weights) + random.normal(0, 0.02)))
    return times


def coat_paper() -> None:
    import gpytorch
    import torch

    class Plain(gpytorch.models.ExactGP):
        def __init__(self, x: torch.Tensor, y: torch.Tensor) -> None:
            super().__init__(x, y, gpytorch.likelihoods.GaussianLikelihood())
            self.kernel = gpytorch.kernels.ScaleKernel(gpytorch.kernels.MaternKernel(2.5))

        def forward(self, x: torch.Tensor) -> Any:
            return gpytorch.distributions.MultivariateNormal(
                torch.zeros_like(x[:, 0]), self.kernel(x)
            )

    def predict(x: torch.Tensor, points: torch.Tensor) -> None:
        """In blocks, because in one call it takes seconds and gigabytes."""
        with torch.no_grad(), gpytorch.settings.fast_pred_var():
            model = Plain(x, x.sum(dim=1)).double().eval()
            for block in points.split(400):
                posterior = model(block)
                _ = posterior.mean, posterior.variance

    def last_decisions(size: int) -> float:
        tuner = Tuner(
            _weights(2),
            "coat_paper",
            tau_scale=1.06,
            lengthscale=0.1,
            epsilon=0.05,
            grid_points=size,
            max_trials=75,
        )
        times = _decisions(tuner)
        assert len(times) == 75 and tuner.set_sizes[0] > size / 10
        return median(times[65:])

    small = last_decisions(10_000)
    x, points = torch.rand(70, 2).double(), torch.rand(10_000, 2).double()
    plain = median(_milliseconds(predict, x, points) for _ in range(11))
    large = last_decisions(100_000)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"coat_paper decision, 70 samples: {small:.1f} ms against {plain:.1f} ms = "
        f"{small / plain:.2f} ×. "
        f"At 100,000 points {large:.0f} ms = {large / small:.1f} ×, in {memory:.0f} MB."
    )


def _optuna_decisions(tuner: Tuner) -> list[float]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {name: optuna.distributions.FloatDistribution(0, 1000) for name in tuner.best}
    past, times = [], []
    for trial in tuner.trials:
        past.append(
            optuna.trial.create_trial(
                params=trial.weights, distributions=space, value=trial.lap_time
            )
        )
        study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0, n_startup_trials=2))
        study.add_trials(past)
        times.append(_milliseconds(study.ask, space))
    return times


def coat() -> None:
    for count in (2, 6):
        ours, theirs = [], []
        for random_seed in range(5):
            tuner = Tuner(_weights(count), random_seed=random_seed)
            ours += _decisions(tuner)[2:]
            theirs += _optuna_decisions(tuner)[2:]
        mine, other = median(ours), median(theirs)
        print(
            f"coat decision, {count} weights: {mine:.1f} ms against {other:.0f} ms = "
            f"{mine / other:.2f} ×."
        )
    tuner, random = Tuner(_weights(6)), np.random.default_rng(0)
    for values in [np.full(6, 500.0), *random.uniform(100, 600, (39, 6))]:
        weights = {f"w{index}": value for index, value in enumerate(values)}
        tuner.tell(weights, _lap_time(weights), 0.5)
    print(f"At 40 trials: {_milliseconds(tuner.ask):.0f} ms.")


def sectors() -> None:
    """32 sectors, each with a limit of its own, beside two other weights."""
    random, count = np.random.default_rng(0), 32
    limits = random.uniform(0.75, 1.2, count)
    scalers = [Weight(f"s{index}", 0.3, 1.5, seed=0.5, sector=index) for index in range(count)]
    for others in (0, 2):
        tuner, times = Tuner([*scalers, *_weights(others)]), []
        while (weights := tuner.ask()) is not None:
            speeds = np.array([weights.pop(scaler.name) for scaler in scalers])
            seconds = _lap_time(weights) / 10 / speeds * random.normal(1, 0.01, count)
            uses = (speeds / limits) ** 3 + np.abs(random.normal(0, 0.02, count))
            told = {"sector_times": seconds, "sector_track_uses": uses}
            tuner.tell(tuner.ask() or {}, seconds.sum(), **told)
            times.append(_milliseconds(tuner.ask))
        print(
            f"coat decision, {count} sectors and {others} other weights: {median(times):.0f} ms, "
            f"and at most {max(times):.0f} ms in {len(times)} trials."
        )
