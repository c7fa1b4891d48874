"""Drives a rehearsal: asks the tuner for the twin's laps, has them simulated, and journals them."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.session.twin import Figures
from coat_mpc_ros.session.warming_up import Submit
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import model_in
from coat_mpc_ros.store import wording
from coat_mpc_ros.store.books import Books


class Rehearsing:
    def __init__(
        self,
        books: Books,
        drive: Callable[[Settings], Figures],
        submit: Submit,
        say: Callable[[str], None],
    ) -> None:
        self._state, self._record = books.state, books.record
        self._drive, self._submit, self._say = drive, submit, say
        self._under_way: tuple[Settings, Future[Figures]] | None = None

    def poll(self) -> bool:
        """Take up a finished lap, and start the next. Returns whether the rehearsal has ended."""
        state = self._state
        while state.rehearsal_due:
            if self._under_way is None:
                if (weights := state.tuner.ask_twin()) is None:
                    return self._end()
                settings = state.driven_on.changed(weights)
                self._under_way = settings, self._submit(partial(self._drive, settings))
            settings, lap = self._under_way
            if not lap.done():
                break
            self._under_way = None
            if isinstance(error := lap.exception(), InputError | OSError):
                self._say(f"The twin failed: {error}. Tuning goes on with the laps that it drove.")
                return self._end()
            weights = {name: getattr(settings, name) for name in state.seed}
            if model_in(settings) == model_in(state.driven_on):  # Else the car was learned anew.
                lap_time, track_use = lap.result()
                self._record("twin_lap", weights=weights, lap_time=lap_time, track_use=track_use)
        return False

    def _end(self) -> bool:
        self._record("twin_end")
        self._say(wording.twin_line(self._state))
        return True
