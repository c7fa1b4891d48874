"""The ask-and-tell interface to every method."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning.history import History, Trial
from coat_mpc_ros.tuning.method import Belief, Decision, Status
from coat_mpc_ros.tuning.methods import method_class
from coat_mpc_ros.tuning.sectors.told import with_sectors
from coat_mpc_ros.tuning.space import Array, Space, Weight

if TYPE_CHECKING:
    from coat_mpc_ros.tuning.lap_model import LapModel
    from coat_mpc_ros.tuning.rehearsal import Rehearsal

Simulate = Callable[[dict[str, float]], tuple[float | None, float | None]]


class Result(NamedTuple):
    """How a run ended."""

    status: Status
    reason: str
    best: dict[str, float]


class Tuner:
    """Proposes weights, and learns from the laps driven with them.

    `settings` are those of `TuningSettings`, such as `tau_scale`, `epsilon` and `random_seed`.
    None leaves a setting at its default. `simulate` is a cheap stand-in for the car, which may be
    wrong. It takes weights, and returns lap time and track use.
    """

    def __init__(
        self,
        weights: Sequence[Weight],
        method: str = "coat",
        *,
        simulate: Simulate | None = None,
        **settings: Any,
    ) -> None:
        given = {name: value for name, value in settings.items() if value is not None}
        self._settings = TuningSettings().changed({"method": method, **given})
        kind = method_class(self._settings.method)
        self._space = Space(weights, kind.by_ratio)
        self._method = kind(self._space, self._settings)
        self._trials: list[Trial] = []
        self._observed = 0
        if simulate and method != "coat":
            raise InputError(f"Method {method} cannot use a twin. Use coat, or drop simulate.")
        if simulate and self._space.has_sectors:
            raise InputError("A twin tells nothing of sectors. Drop simulate, or the sectors.")
        self._simulate = simulate
        self._twin_laps: list[Trial] = []
        self._twin: LapModel | None = None
        self._result: Result | None = None

    def ask(self) -> dict[str, float] | None:
        """The weights to drive next, or None when tuning has ended. Asking changes nothing."""
        point = self._decision.point
        return None if point is None else self._space.weights_at(point)

    def tell(
        self,
        weights: Mapping[str, float],
        lap_time: float | None,
        track_use: float | None = None,
        *,
        sector_times: Iterable[float | None] | None = None,
        sector_track_uses: Iterable[float | None] | None = None,
    ) -> None:
        """Report a lap, with `lap_time=None` if it was not finished. The seed comes first.

        The last two have a number for each sector, or None for one that was not driven through.
        """
        trial = self._checked(weights, lap_time, track_use)
        trial = with_sectors(trial, sector_times, sector_track_uses, self._space, self._trials)
        is_seed = all(w.rounds_to(w.seed, trial.weights[w.name]) for w in self._space.weights)
        if not (self._trials or is_seed):
            raise InputError("The first lap sets the threshold. Drive it with the seed weights.")
        self._trials.append(trial)
        self._forget()

    def configure(
        self,
        *,
        tau_scale: float | None = None,
        epsilon: float | None = None,
        max_trials: int | None = None,
    ) -> None:
        """Change settings in mid-run. A tuner that had stopped may start again."""
        given = {"tau_scale": tau_scale, "epsilon": epsilon, "max_trials": max_trials}
        settings = self._settings.changed({k: v for k, v in given.items() if v is not None})
        if settings != self._settings:
            self._settings = settings
            self._method.configure(settings)
            if self._twin:
                self._adopt_twin()
            self._forget()

    @property
    def trials(self) -> tuple[Trial, ...]:
        return tuple(self._trials)

    @property
    def twin_laps(self) -> tuple[Trial, ...]:
        return tuple(self._twin_laps)

    @property
    def status(self) -> Status:
        """How tuning stands: equal to "running", "converged", "no_safe_step" or "budget"."""
        return self._decision.status

    @property
    def reason(self) -> str:
        """Why tuning ended, and what to change to go on. Empty while it runs."""
        return self._decision.reason

    @property
    def best(self) -> dict[str, float]:
        """The best weights that were driven cleanly, or the seed weights before the first lap.

        Raises InputError if the seed weights proved unsafe, as there is then nothing to recommend.
        """
        if not self._trials:
            return dict(self._space.seed_weights)
        if self._history is None:
            raise InputError(self.reason)
        return dict(self._trials[self._decision.best].weights)

    @property
    def best_lap_time(self) -> float | None:
        """The mean of the laps driven with `best`. None without a clean lap."""
        history = self._history
        return history.mean_lap_time(self._decision.best) if history else None

    @property
    def seed_lap_time(self) -> float | None:
        history = self._history
        return history.seed_lap_time if history else None

    @property
    def threshold(self) -> float | None:
        history = self._history
        return history.threshold if history else None

    @property
    def goal(self) -> dict[str, float] | None:
        """The weights that the search heads for, which need not be known to be safe yet."""
        goal = self._decision.goal
        return None if goal is None else self._space.weights_at(goal)

    @property
    def set_sizes(self) -> tuple[int, int]:
        """The number of points in the pessimistic and in the optimistic set."""
        return self._decision.pessimistic_size, self._decision.optimistic_size

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings so far, such as that the laps contradicted the model."""
        _ = self._decision
        return tuple(self._method.notes)

    def _history_of(self, count: int) -> History:
        return History(self._space, self._trials[:count], self._settings, self._method.seed_laps)

    def _forget(self) -> None:
        """Drop what was worked out from the trials and the settings."""
        for cached in ("_history", "_decision", "safe"):
            vars(self).pop(cached, None)

    @cached_property
    def _history(self) -> History | None:
        """The history of all trials, or None unless there is a clean lap to build on."""
        if not self._trials or self._trials[0].lap_time is None:
            return None
        history = self._history_of(len(self._trials))
        return history if history.clean.any() and not history.crashed[0] else None

    @cached_property
    def _decision(self) -> Decision:
        if not self._trials:
            return Decision(0, self._space.seed)
        history = self._history
        if history is None:
            return Decision(0, status=Status.NO_SAFE_STEP, reason=self._unsafe_seed())
        if self._simulate and len(history) >= self._method.seed_laps:
            self._rehearse(self._simulate)
        while self._observed < len(history):
            self._observed += 1
            self._method.observe(self._history_of(self._observed))
        decision = self._method.decide(history)
        if result := self._result:
            told = [trial.weights for trial in self._trials]
            best = told.index(result.best) if result.best in told else decision.best
            return replace(
                decision, best=best, point=None, status=result.status, reason=result.reason
            )
        if decision.status is Status.RUNNING and len(history) >= self._settings.max_trials:
            reason = f"All {self._settings.max_trials} trials are used. Raise max_trials to go on."
            return replace(decision, point=None, status=Status.BUDGET, reason=reason)
        return decision

    @property
    def _rehearsal(self) -> Rehearsal:
        from coat_mpc_ros.tuning.rehearsal import Rehearsal  # Late, as torch takes seconds to load.

        return Rehearsal(self._space, self._settings, self._twin_laps)

    def _rehearse(self, simulate: Simulate) -> None:
        rehearsal = self._rehearsal
        while (weights := rehearsal.ask()) is not None:
            lap = simulate(dict(weights))
            if not isinstance(lap, Sequence | np.ndarray) or len(lap) != 2:
                raise InputError(f"simulate returned {lap!r}. Return lap time and track use.")
            self._twin_laps.append(self._checked(weights, *lap))
        self._adopt_twin()

    def _adopt_twin(self) -> None:
        self._simulate, self._twin = None, self._rehearsal.model()
        self._method.start_from(self._twin)
        self._forget()

    def _checked(
        self, weights: Mapping[str, float], lap_time: float | None, track_use: float | None
    ) -> Trial:
        values = self._space.accepted(weights)
        if lap_time is not None and not 0 < lap_time < math.inf:
            raise InputError(
                f"lap_time is {lap_time}. Give seconds, or None for an unfinished lap."
            )
        if track_use is not None and not 0 <= track_use < math.inf:
            raise InputError(f"track_use is {track_use}. Give a number from 0, or None.")
        return Trial(values, _number(lap_time), _number(track_use))

    def _unsafe_seed(self) -> str:
        limit = self._settings.max_track_use
        uses = [t.track_use or 0.0 for t in self._trials if t.weights == self._trials[0].weights]
        what = "the lap was not finished"
        if max(uses) > limit:
            what = f"track use reached {max(uses):.2f}, over the limit of {limit:g}"
        return f"The seed weights are not safe: {what}. Start a new run from more careful weights."


class OpenTuner(Tuner):
    """What a run and its report need besides. It is apart from `Tuner`, whose names are frozen."""

    @property
    def space(self) -> Space:
        return self._space

    @cached_property
    def safe(self) -> dict[str, float]:
        """The fastest weights whose room is proven. Only `coat` asks that of its best ones."""
        from coat_mpc_ros.tuning.lap_model import LapModel

        if self._settings.method == "coat" or not (history := self._history):
            return self.best
        return dict(
            self._trials[LapModel(self._space, 0).fit(history, self._settings).best].weights
        )

    def conclude(self, result: Result | None) -> None:
        """Stand by an earlier verdict on the same trials, which another release may have given."""
        if result != self._result:
            self._result = result
            self._forget()

    def take_twin_laps(self, laps: Sequence[Trial], ended: bool) -> None:
        """Take the laps of a twin that is driven elsewhere.

        They count once the rehearsal has `ended`.
        """
        self._twin_laps[:] = laps
        if ended:
            self._adopt_twin()

    def ask_twin(self) -> dict[str, float] | None:
        return self._rehearsal.ask()

    def forecast(self, weights: Mapping[str, float]) -> tuple[float, float] | None:
        """The twin's lap time and track use, interpolated between its laps."""
        return self._twin.expected(self._space.point(weights)) if self._twin else None

    def without_effect(self) -> dict[str, tuple[float, float]]:
        """The weights that moved far and changed nothing, with their least and most value."""
        from coat_mpc_ros.tuning.lap_model import LapModel

        if not (history := self._history):
            return {}
        idle = LapModel(self._space, 0).fit(history, self._settings).idle()
        values = self._space.values(history.points)
        spans = zip(self._space.names, values.min(axis=0), values.max(axis=0), idle, strict=True)
        return {name: (low, high) for name, low, high, is_idle in spans if is_idle}

    def belief(self, points: Array) -> Belief | None:
        """The model's view of `points` of `space`. None without a model."""
        history, _ = self._history, self._decision
        return self._method.belief(history, points) if history else None


def _number(value: float | None) -> float | None:
    return None if value is None else float(value)
