"""The record of a drive without a tuner: its laps, the changes of the car, and the stops."""

import math
from collections.abc import Callable

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.judging.judge import Judge
from coat_mpc_ros.laps.records import Adaptation, Departure, Incident, Lap
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import LARGEST_WEIGHT
from coat_mpc_ros.store.books import Books
from coat_mpc_ros.store.folder import RACE, choose_folder
from coat_mpc_ros.store.journal import Event
from coat_mpc_ros.track.geometry import Track

# A race tunes nothing, so a weight outside the range for tuning must not be refused.
_UNTUNED = {"tuned_weights": ["q_lag"], "q_lag_range": (0.0, LARGEST_WEIGHT)}


class Race:
    """What is delivered twice, as after a restart, counts once. `on_saved` follows each entry."""

    def __init__(self, settings: Settings, track: Track, say: Callable[[str], None]) -> None:
        self.folder = choose_folder(settings.out)
        walls = bool(settings.sim_car) or not settings.simulated
        self.books = Books(self.folder, settings.changed(_UNTUNED), track, RACE, walls, say)
        self._say = say = self.books.messages.say
        self.state, self._judge = self.books.state, Judge(self.books, say, listening=True)
        self.adaptation, self._walls, self._error = Adaptation(), walls, ""
        self.on_saved: Callable[[], None] = lambda: None
        say(f"Recording the race in {self.folder}")
        self.books.save()

    def on_lap(self, lap: Lap) -> None:
        laps, lap_time, use = self.state.laps, lap.lap_time, lap.track_use or 0.0
        if not lap_time or any(earlier["time"] == lap.time for earlier in laps):
            return
        if not (lap_time > 0 and math.isfinite(lap_time + use)):
            raise InputError(f"Ignored a lap of {lap_time} s with a track use of {use}.")
        if all(lap_time < earlier["lap_time"] for earlier in laps):  # The report draws the fastest.
            self.books.add_lap(f"lap-{len(laps) + 1}", lap)
        row: Event = {"time": lap.time, "lap_time": lap_time, "track_use": use}
        row |= {"weights": lap.request.weights, "reason": lap.reason}
        driven = {"laps_driven": lap.laps_driven, "seconds_driven": lap.seconds_driven}
        self.books.record("laps", laps=[row], **driven, **self.adaptation.worth_storing)
        self._save()

    def on_incident(self, incident: Incident) -> None:
        if self._judge.take_incident(incident):
            self.books.messages.add(text=incident.text)  # The controller has said it.
            self._save()

    def on_departure(self, departure: Departure) -> None:
        if self._judge.take_departure(departure):
            self._save()

    def on_touch(self, touch: Departure) -> None:
        if self._walls and self._judge.take_touch(touch):
            self._save()

    def poll(self) -> None:
        """Try a full disk again, and say when that has changed. Call now and then."""
        if self.books.error:
            self.books.flush()
        if self.books.error != self._error:
            self._error = self.books.error
            self._say(
                f"{self._error} Nothing is lost." if self._error else "The race is saved again."
            )

    def close(self) -> None:
        self.books.close()
        self._say(f"{self.state.reason} Run folder: {self.folder}")
        for line in self.books.review.lines:
            self._say(line)

    def _save(self) -> None:
        self.books.save()
        self.on_saved()
