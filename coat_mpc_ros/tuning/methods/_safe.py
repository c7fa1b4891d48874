"""Intersected bounds and the pessimistic set, which COAt-MPC and SafeOpt share.

l, u  `lower` and `upper` bounds on q      w = u − l      τ  −threshold      L  `lipschitz`
"""

import numpy as np

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.method import Belief
from coat_mpc_ros.tuning.methods._finite import FiniteMethod
from coat_mpc_ros.tuning.space import Array, Mask, Space


class SafeMethod(FiniteMethod):
    def __init__(self, space: Space, settings: TuningSettings) -> None:
        super().__init__(space, settings)
        size = len(self.domain.points)
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        self.allowed: Mask = np.ones(size, dtype=bool)
        self._seed_set: Mask = np.arange(size) == self.domain.nearest(space.seed)
        self.pessimistic_set = self.previous_set = self._seed_set
        self._sets_outdated = False

    def observations(self, history: History) -> tuple[Array, Array]:
        return history.points[history.finished], history.lap_times[history.finished]

    def configure(self, settings: TuningSettings) -> None:
        if settings.tau_scale != self.settings.tau_scale:
            self.pessimistic_set, self._sets_outdated = self._seed_set, True
        super().configure(settings)

    def observe(self, history: History) -> None:
        self.update_model(history)
        if len(history) == 1:  # The prior's mean comes from the seed's lap.
            self.lower[:] = self.prior_mean - self.root_beta * self.prior_std
            self.upper[:] = self.prior_mean + self.root_beta * self.prior_std
        lower, upper = self.mean - self.half_width, self.mean + self.half_width
        self.lower, self.upper = np.maximum(self.lower, lower), np.minimum(self.upper, upper)
        if np.any(self.lower > self.upper):
            self.notes.append(
                f"Lap {len(history)} contradicted the model, so the bounds and the safe sets were "
                "rebuilt. If this repeats, shorten lengthscale, or raise beta or noise_std."
            )
            self.lower, self.upper, self.pessimistic_set = lower, upper, self._seed_set
        self._sets_outdated = True
        self.update_sets(history)

    def update_sets(self, history: History) -> None:
        if not self._sets_outdated:
            return
        self._sets_outdated = False
        # With a right model and L, the sets never reach what is excluded here.
        too_slow = self.upper < -history.threshold
        tried = self.domain.nearest(history.points)
        failed = history.crashed | too_slow[tried] & ~history.clean
        allowed = ~history.near(failed, self.domain.points) & ~too_slow
        allowed[tried[~history.clean]] = False
        allowed |= self._seed_set
        if np.any(self.pessimistic_set & ~allowed):  # What it vouched for may be unsafe too.
            self.pessimistic_set = self._seed_set
        self.allowed, self.previous_set = allowed, self.pessimistic_set
        radius = (self.lower + history.threshold) / self.lipschitz
        self.pessimistic_set = self.domain.expand(self.previous_set, radius, allowed)

    def belief(self, history: History, points: Array) -> Belief:
        safe = self.pessimistic_set[self.domain.nearest(points)]
        return Belief(self.expected_lap_times(points), safe)
