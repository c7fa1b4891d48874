"""Tune a twin, which is a cheap stand-in for the car. Its laps become the prior of `coat`."""

from dataclasses import replace

import numpy as np

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning.constants import TWIN_LAPS
from coat_mpc_ros.tuning.history import History, Trial
from coat_mpc_ros.tuning.lap_model import LapModel
from coat_mpc_ros.tuning.methods.coat import Coat
from coat_mpc_ros.tuning.space import Space


class Rehearsal:
    """A twin may crash, so each goal is driven at once, without the safe set."""

    def __init__(self, space: Space, settings: TuningSettings, laps: list[Trial]) -> None:
        self._space, self._settings = space, settings
        self._coat = Coat(space, settings)
        self.laps = laps

    def ask(self) -> dict[str, float] | None:
        """The weights to simulate next, or None at the end."""
        if not self.laps:
            return dict(self._space.seed_weights)
        history = self._history()
        if history is None or len(history) >= TWIN_LAPS * len(self._space.names):
            return None
        points, _, worth = self._coat.survey(history)
        return self._space.weights_at(points[np.argmax(worth)]) if worth.max() > 0 else None

    def model(self) -> LapModel | None:
        """The model of the twin's laps.

        None if the twin cannot lap on the seed weights, and so tells nothing.
        """
        history = self._history()
        return self._coat.model.fit(history, self._settings) if history else None

    def _history(self) -> History | None:
        """The twin's laps as a history, or None unless the seed's lap is clean.

        An unfinished lap counts as one at the border, so that the prior warns of it.
        """
        if not self.laps or self.laps[0].lap_time is None:
            return None
        laps = [
            lap if lap.lap_time else replace(lap, track_use=max(lap.track_use or 0.0, 1.0))
            for lap in self.laps
        ]
        history = History(self._space, laps, self._settings, seed_laps=1)
        return history if history.clean[0] else None
