import numpy as np
import pytest
from scipy.spatial.distance import cdist

from coat_mpc_ros.tuning import Tuner, Weight
from coat_mpc_ros.tuning.tuner import OpenTuner
from support.landscapes import BOWL, slower, tune


def matern(a, b, lengthscale):
    r = np.sqrt(5) * cdist(a, b) / lengthscale
    return (1 + r + r**2 / 3) * np.exp(-r)


def closure(distances, members, radius):
    while not np.array_equal(
        grown := members | (distances[members] <= radius[members, None]).any(axis=0), members
    ):
        members = grown
    return members


def theorem_run(random_seed, **overrides):
    """Tune a random function of known RKHS norm. Returns whether τ held and ε was reached."""
    random = np.random.default_rng(random_seed)
    dimensions = 1 + random_seed % 2
    side, lengthscale, noise, epsilon = (61, 13)[dimensions - 1], 0.5, 0.005, 0.15
    axes = [np.linspace(0, 1, side)] * dimensions
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dimensions)
    seed = len(grid) // 2
    centres, heights = random.random((6, dimensions)), random.normal(size=6)
    # The tuner's prior mean is the seed's lap, so the function is zero there.
    centres, heights = np.vstack([centres, grid[seed]]), np.append(heights, 0)
    heights[-1] = -(matern(grid[[seed]], centres, lengthscale) @ heights)[0]
    heights /= np.sqrt(heights @ matern(centres, centres, lengthscale) @ heights)
    lap_times = 10 + matern(grid, centres, lengthscale) @ heights
    distances = cdist(grid, grid)
    lipschitz = np.max(np.abs(lap_times[:, None] - lap_times) / (distances + 1e-12))

    settings = {
        "beta_schedule": "theory",
        "rkhs_bound": 1.02,
        "delta": 0.05,
        "lipschitz": lipschitz,
    } | overrides
    tuner = Tuner(
        [Weight(f"w{i}", 0, 1, seed=0.5) for i in range(dimensions)],
        "coat_paper",
        tau_scale=1.025,
        epsilon=epsilon,
        max_trials=300,
        grid_points=len(grid),
        lengthscale=lengthscale,
        kernel_variance=1,
        noise_std=noise,
        **settings,
    )

    def true_time(weights):
        return lap_times[cdist([list(weights.values())], grid).argmin()]

    while (weights := tuner.ask()) is not None:
        tuner.tell(weights, true_time(weights) + random.normal(0, noise))
    held = max(true_time(trial.weights) for trial in tuner.trials) <= tuner.threshold
    reachable = closure(
        distances, np.arange(len(grid)) == seed, (tuner.threshold - lap_times - epsilon) / lipschitz
    )
    optimal = true_time(tuner.best) <= lap_times[reachable].min() + epsilon
    return held, optimal, tuner.status, 10 - true_time(tuner.best)


def test_the_theorem_holds_on_functions_that_meet_its_assumptions():
    held, optimal, statuses, gains = zip(*map(theorem_run, range(100)), strict=True)
    assert np.mean(held) >= 0.95 and np.mean(optimal) >= 0.95
    assert "budget" not in statuses
    assert np.mean(gains) > 0.15, "standing still must not be enough to pass"


def test_the_threshold_fails_when_the_assumptions_do():
    held = [theorem_run(seed, lipschitz=0.01)[0] for seed in range(10)]
    assert np.mean(held) < 0.8


def test_every_choice_is_the_papers():
    """The algorithm written out the slow way, with intersected bounds and both fixed points."""
    grid = np.linspace(0, 1, 101)[:, None]
    distances, epsilon = cdist(grid, grid), 0.12
    tuner = Tuner(
        [Weight("w", 0, 1, seed=0.7)],
        "coat_paper",
        tau_scale=1.06,
        epsilon=epsilon,
        grid_points=101,
        lengthscale=0.2,
        kernel_variance=0.25,
        noise_std=0.02,
        lipschitz=5,
        beta=5,
    )
    prior, safe = -5 - 2 * (0.7 - 0.15) ** 2, np.arange(101) == 70
    lower, upper = prior - np.sqrt(5 * 0.25), prior + np.sqrt(5 * 0.25)
    tried, q, expansions = [], [], 0
    while (weights := tuner.ask()) is not None:
        tried.append([weights["w"]])
        q.append(-5 - 2 * (weights["w"] - 0.15) ** 2)
        tuner.tell(weights, -q[-1])
        cross = 0.25 * matern(grid, tried, 0.2)
        gain = cross @ np.linalg.inv(0.25 * matern(tried, tried, 0.2) + 0.02**2 * np.eye(len(q)))
        mean, width = (
            q[0] + gain @ (np.array(q) - q[0]),
            np.sqrt(5 * (0.25 - (gain * cross).sum(axis=1))),
        )
        lower, upper, tau = (
            np.maximum(lower, mean - width),
            np.minimum(upper, mean + width),
            1.06 * q[0],
        )
        optimistic = closure(distances, safe, (upper - epsilon - tau) / 5)
        safe = closure(distances, safe, (lower - tau) / 5)
        assert tuner.set_sizes == (safe.sum(), (optimistic | safe).sum())
        goal = round(100 * tuner.goal["w"])
        assert upper[goal] == pytest.approx(upper[optimistic | safe].max(), abs=1e-6)
        if not safe[goal]:
            expansions += 1
            candidates = np.flatnonzero(safe & (upper - lower >= epsilon))
            assert tuner.ask()["w"] == pytest.approx(
                candidates[np.abs(candidates - goal).argmin()] / 100
            )
        elif upper[goal] - lower[goal] >= epsilon:
            assert tuner.ask() == tuner.goal
    assert tuner.status == "converged" and expansions > 1
    assert safe[goal] and upper[goal] - lower[goal] < epsilon


def paper_tuner(**settings):
    tuner = OpenTuner([Weight("w", 0, 1000, seed=500)], "coat_paper", grid_points=100, **settings)
    tuner.tell(tuner.ask(), 5.0)
    return tuner


def test_no_candidate_is_not_convergence():
    tuner = paper_tuner(tau_scale=1.01, epsilon=0.2)
    assert (tuner.ask(), tuner.status) == (None, "no_safe_step") and "tau_scale" in tuner.reason


def test_crossed_bounds_are_reported_and_rebuilt():
    tuner = paper_tuner()
    slow = tuner.ask()
    tuner.tell(slow, 9.0)
    assert "contradicted the model" in tuner.notes[0]
    assert not tuner.belief(np.array([[slow["w"] / 1000]])).pessimistic[0]


def test_an_unfinished_lap_closes_its_surroundings_and_leaves_the_model_alone():
    tuner = paper_tuner()
    crash, everywhere = tuner.ask()["w"], np.linspace(0, 1, 50)[:, None]
    before = tuner.belief(everywhere).lap_time
    tuner.tell({"w": crash}, None)
    np.testing.assert_allclose(tuner.belief(everywhere).lap_time, before)
    while (weights := tuner.ask()) is not None:
        assert abs(weights["w"] - crash) > 20
        tuner.tell(weights, 5.0)


def test_the_defaults_scale_with_the_lap():
    short, long = (
        tune(landscape, 0, 0.004, method="coat_paper", grid_points=900, tau_scale=1.1)[0]
        for landscape in (BOWL, slower(BOWL, 12))
    )
    assert long.best_lap_time == pytest.approx(12 * short.best_lap_time, rel=0.01)
    assert long.status == "converged" and long.best_lap_time < 1.04 * 60
