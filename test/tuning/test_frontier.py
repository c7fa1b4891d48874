import math

import numpy as np
import pytest

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning.frontier import last_gains
from coat_mpc_ros.tuning.history import History, Trial
from coat_mpc_ros.tuning.reach import LONGEST_STEP
from coat_mpc_ros.tuning.space import Space, Weight

SPACE = Space([Weight(name, -1, 0, seed=-0.5) for name in "ab"], by_ratio=True)


def gains(*laps, noise=0.0):
    """Each lap is its steps from the seed in the first weight, and the logarithm of its time."""
    trials = [
        Trial({"a": -0.5 + steps * LONGEST_STEP, "b": -0.5}, None if z is None else math.exp(z))
        for steps, z in [(0, 0.0), *laps]
    ]
    return last_gains(History(SPACE, trials, TuningSettings(), seed_laps=1), noise)


def test_only_the_last_step_each_way_counts():
    found = gains((1, 0.02), (-1, -0.05), (-2, -0.06))
    assert found == pytest.approx(np.array([[0.01, 0], [-0.02, 0]]))


def test_a_short_step_is_scaled_up_and_so_is_its_doubt():
    assert gains((-0.5, -0.02), noise=0.005)[0, 0] == pytest.approx(0.04 - 0.01 * math.sqrt(2))


def test_a_second_lap_at_the_edge_outweighs_a_lucky_one():
    assert gains((-1, -0.03), (-1, 0.01))[0, 0] == pytest.approx(0.01)


def test_a_crash_is_no_ground_gained():
    assert gains((-1, -0.03), (-2, None)) == pytest.approx(gains((-1, -0.03)))
