import gpytorch
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from coat_mpc_ros.tuning.constants import LAP_TIME
from coat_mpc_ros.tuning.domain import Domain
from coat_mpc_ros.tuning.gp import GaussianProcess, Hyperparameters
from coat_mpc_ros.tuning.learning import AveragedGp


def expand_by_definition(points, members, radius, allowed):
    distances = cdist(points, points)
    while True:
        grown = members | allowed & (distances[members] <= radius[members, None]).any(axis=0)
        if np.array_equal(grown, members):
            return members
        members = grown


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 3, 6]), st.floats(0.01, 0.5), st.booleans())
def test_fast_expansion_equals_the_definition(seed, dimensions, reach, smooth):
    random = np.random.default_rng(seed)
    domain = Domain.around(random.random(dimensions), 400)
    points = domain.points
    shape = (
        np.sin(points @ random.normal(0, 5, dimensions))
        if smooth
        else random.normal(-0.5, 1, len(points))
    )
    radius, allowed = reach * (shape + 0.3), random.random(len(points)) > random.choice([0, 0.3])
    start = np.isin(np.arange(len(points)), random.choice(len(points), 3))
    expected = expand_by_definition(points, start, radius, allowed)
    assert np.array_equal(domain.expand(start, radius, allowed), expected)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 10])
def test_the_seed_is_in_the_domain(dimensions):
    seed = np.full(dimensions, 0.5)
    points = Domain.around(seed, 10_000).points
    assert (points == seed).all(axis=1).sum() == 1 and 9000 < len(points) < 11_000


def test_the_posterior_equals_gpytorchs_own_prediction():
    random = np.random.default_rng(0)
    x, y, points = random.random((20, 2)), random.normal(size=20), random.random((1200, 2))
    lengthscales = np.array([0.2, 0.7])
    mean, std = GaussianProcess(x, y, Hyperparameters(lengthscales, 1.5, 0.1)).predict(points)

    matern = gpytorch.kernels.MaternKernel(2.5, ard_num_dims=2).double()
    matern.lengthscale = torch.tensor(lengthscales)
    kernel = gpytorch.kernels.ScaleKernel(matern).double()
    kernel.outputscale = 1.5**2
    likelihood = gpytorch.likelihoods.GaussianLikelihood().double()
    likelihood.noise = 0.01

    class Plain(gpytorch.models.ExactGP):
        def forward(self, x):
            return gpytorch.distributions.MultivariateNormal(torch.zeros_like(x[:, 0]), kernel(x))

    with torch.no_grad():
        expected = Plain(torch.tensor(x), torch.tensor(y), likelihood).eval()(torch.tensor(points))
        np.testing.assert_allclose(mean, expected.mean, atol=1e-4)
        np.testing.assert_allclose(std, expected.stddev, atol=1e-4)


def averaged(x, y):
    gp = AveragedGp(LAP_TIME, x.shape[1], 0, np.ones(48))
    gp.condition(x, np.tile(y, (48, 1)))
    return gp


def test_the_marginals_equal_a_call_of_the_batched_model():
    random = np.random.default_rng(0)
    gp, points = averaged(random.random((9, 2)), random.normal(0, 0.05, 9)), random.random((7, 2))
    found, expected = gp.predict(points), gp(torch.tensor(points))
    np.testing.assert_allclose(found.means, expected.mean, atol=1e-6)
    np.testing.assert_allclose(found.stds, expected.stddev, atol=1e-6)


def test_one_point_tried_many_times_still_factorises():
    gp = GaussianProcess(
        np.full((200, 2), 0.5), np.ones(200), Hyperparameters(np.ones(2), 1.0, 1e-9)
    )
    assert gp.predict(np.full((1, 2), 0.5))[0] == pytest.approx(1, abs=1e-4)


def test_the_evidence_finds_the_noise():
    random = np.random.default_rng(0)
    x = random.random((40, 1))
    quiet, noisy = (
        averaged(x, 0.1 * np.sin(3 * x[:, 0]) + random.normal(0, noise, 40)).predict(x)
        for noise in (0.002, 0.02)
    )
    assert quiet.weights @ quiet.noise < 0.005 and noisy.weights @ noisy.noise > 0.012
