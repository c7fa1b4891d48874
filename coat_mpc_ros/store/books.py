"""A run's folder and its state, kept in step even while the disk is full."""

import json
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.motion import Motion, Trace
from coat_mpc_ros.laps.recent_motion import RecentMotion
from coat_mpc_ros.laps.records import Lap
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.store import wording
from coat_mpc_ros.store.folder import check_resumable, from_this_car
from coat_mpc_ros.store.journal import VERSION, Event, Journal, JournalWriteError
from coat_mpc_ros.store.message_log import MessageLog
from coat_mpc_ros.store.outputs import write_outputs
from coat_mpc_ros.store.review import Review, best_lap, review
from coat_mpc_ros.store.state import NEAR_THE_BORDER, RunState
from coat_mpc_ros.store.traces import WARM_UP, write_motion, write_trace
from coat_mpc_ros.store.track_copy import keep_copy
from coat_mpc_ros.store.trust import allows_more, changed_settings
from coat_mpc_ros.track.geometry import Track

_OUTLINE_POINTS = 400
_LEAST_TOUCHING_USE = 0.2  # Track use, on a track hardly wider than the car.


class Books:
    """What cannot be written waits in memory for `flush`, and `error` says why.

    `walls` gives the run a real car's limit of track use. `prior` gives the event with the earlier
    trials, and is called only while the run has none of its own. `motion` takes the estimator's
    states. What is said through `messages` is kept in the folder too.
    """

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        track: Track,
        source: str,
        walls: bool,
        say: Callable[[str], None],
        prior: Callable[[], Event] | None = None,
    ) -> None:
        self.messages = MessageLog(folder, say)
        self.folder, self._say, self._prior = folder, self.messages.say, prior
        self._track, self.error = track, ""
        self.motion, self.review = RecentMotion(), Review()
        self._reviewed: object = None  # What the review followed from.
        self._motions: dict[str, Motion] = {}
        self._is_copy_due = True
        self._events: deque[Event] = deque()
        self._traces: dict[str, Trace] = {}
        self._outputs_due = False
        self._journal = Journal(folder)
        try:
            self._open(settings, track, source, walls)
        except InputError:
            self._journal.close()
            raise
        self.messages.open()

    def _open(self, settings: Settings, track: Track, source: str, walls: bool) -> None:
        values = Settings.values_in(settings.changed({"out": ""}))
        if walls and not settings.abandon_track_use:
            touching = max(settings.touching_use(track.use_width), _LEAST_TOUCHING_USE)
            values["abandon_track_use"] = round(NEAR_THE_BORDER * touching, 3)
        events = self._journal.events
        if events:
            check_resumable(self.folder, events[0], settings, track, source)
        begun = any(event["event"] in ("prior", "trial") for event in events)
        prior = self._prior() if self._prior and not begun else None
        if events:
            self.state = RunState.of(events)
            self._events += self._journal.unwritten
            self._say(f"Going on with {self.folder}: {wording.cost_text(self.state)} so far.")
            self.change_settings("resume", version=VERSION, settings=values)
            if self.state.result and self.state.learned.grip and self.state.learned.fixed:
                again = from_this_car(self.folder)
                self._say(f"This run has ended. To measure the grip again, {again}.")
        else:
            shape = {"outline": track.outline(_OUTLINE_POINTS), "inset": track.inset}
            start = {
                "event": "start",
                "version": VERSION,
                "source": source,
                "run": uuid.uuid4().hex[:8],
                "settings": values,
                "track": {"name": track.name, "length": track.length, **shape},
                "at": time.time(),
            }
            self._journal.append(start)
            self.state = RunState(start)
        if prior:
            self.record(**prior)
            for line in wording.prior_lines(prior):
                self._say(line)
        if self.error:
            raise JournalWriteError(self.error)

    def record(self, event: str, **details: Any) -> None:
        """Put an event on disk, and then act on it."""
        entry = {"event": event, **details, "at": time.time()}
        json.dumps(entry, allow_nan=False)  # What can never be written must not block the queue.
        self._events.append(entry)
        self.flush()
        self.state.apply(entry)

    def change_settings(self, event: str, **details: Any) -> None:
        """Record an event after which the controller may no longer drive the same laps."""
        before = self.state.driven_on
        self.record(event, **details)
        after = self.state.driven_on
        if (reason := changed_settings(before, after)) and self.state.modelled:
            self.record("unproven", reason=reason, relearn=allows_more(before, after))
            self._say(wording.unproven_line(reason))
        elif self.state.learned.warmed_up and allows_more(before, after):
            self.record("unproven", reason=reason, relearn=True)  # Before the first trial's end.

    def add_trace(self, name: str, trace: Trace) -> None:
        self._traces[name] = trace

    def add_lap(self, name: str, lap: Lap) -> None:
        """Keep the lap's trace, and its motion if the estimator was heard throughout."""
        self.add_trace(name, lap.trace)
        if motion := self.motion.of_lap(lap, self.state.driven_on.car_pose_offset):
            self._motions[name] = motion

    def add_warm_up(self) -> None:
        """Keep the motion of the warm-up that has just ended."""
        seconds = sum(stage["seconds_driven"] for stage in self.state.learned.last_stages)
        if motion := self.motion.of_last(seconds, self.state.driven_on.car_pose_offset):
            self._motions[WARM_UP] = motion

    def save(self) -> None:
        """Bring the files that derive from the journal up to date."""
        self._outputs_due = True
        self.flush()

    def flush(self) -> None:
        try:
            while self._events:
                self._journal.append(self._events[0])
                self._events.popleft()
            for name in list(self._traces):
                write_trace(self.folder, name, self._traces[name])
                del self._traces[name]
            for name in list(self._motions):
                write_motion(self.folder, name, self._motions[name])
                del self._motions[name]
            if self._is_copy_due:
                keep_copy(self.folder, self._track)
                self._is_copy_due = False
            if self._outputs_due:
                self._update_review()
                write_outputs(self.folder, self.state, self.review)
            self.error, self._outputs_due = "", False
        except JournalWriteError as error:
            self.error = str(error)
        except OSError as error:
            self.error = f"Cannot write to {self.folder}: {error.strerror}. Make room there."

    def _update_review(self) -> None:
        state = self.state
        grounds = best_lap(state), state.tuner.best_lap_time, state.status, state.driven_on
        if grounds != self._reviewed:
            self.review, self._reviewed = review(self.folder, state, self._track), grounds

    def close(self) -> None:
        if self.error:
            self.flush()
        self._journal.close()
        if self._events:
            lines = map(json.dumps, self._events)
            print(
                "These lines could not be written. Add them to the end of journal.jsonl:",
                *lines,
                sep="\n",
                file=sys.stderr,
            )
            self._events.clear()
