"""Turns the laps and departures that come in into journal events."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.foreign.undo import FLOAT32
from coat_mpc_ros.judging import drift
from coat_mpc_ros.laps.profile import by_sector
from coat_mpc_ros.laps.records import (
    Adaptation,
    Departure,
    Incident,
    Lap,
    Outcome,
    Purpose,
    Request,
    RunStage,
)
from coat_mpc_ros.settings.tuned import tuned
from coat_mpc_ros.store import trust, wording
from coat_mpc_ros.store.books import Books
from coat_mpc_ros.store.state import Record, RunState

MOST_INTERRUPTIONS = 5  # In a row.
_TOUCHED = "the car touched a border"


class Judge:
    """With `listening`, every trial's lap is taken, and not only the one that was asked for."""

    def __init__(self, books: Books, say: Callable[[str], None], listening: bool) -> None:
        self._books, self._state, self._record = books, books.state, books.record
        self._say, self._listening = say, listening
        self.step_ms: dict[str, float] = {}
        self.adaptation = Adaptation()
        self._judged: set[tuple[str, int]] = set()
        self._recent: deque[Lap] = deque(maxlen=4)
        self._requested: set[str] = set()  # Tokens. Laps from before a restart are in the books.
        self._unbooked = {"laps_driven": 0.0, "seconds_driven": 0.0}

    def note_request(self, request: Request) -> dict[str, float]:
        """Note a request. Returns the driving that no event holds yet, for the request's own."""
        self._requested.add(request.token)
        return self._take_unbooked() if any(self._unbooked.values()) else {}

    def _take_unbooked(self) -> dict[str, float]:
        unbooked, self._unbooked = self._unbooked, dict.fromkeys(self._unbooked, 0.0)
        return unbooked

    def _add_unbooked(self, lap: Lap) -> None:
        self._unbooked["laps_driven"] += lap.laps_driven
        self._unbooked["seconds_driven"] += lap.seconds_driven

    def take_departure(self, departure: Departure) -> bool:
        """Record a departure. Returns whether it is new, and of this run."""
        state = self._state
        if is_new := self._record_once("departure", departure, state.left_track.tokens):
            so_far = wording.count(state.departures, "departure")
            self._say(f"The car left the track: {so_far} so far.")
        return is_new

    def take_touch(self, touch: Departure) -> bool:
        """Record a touch. Returns whether it is new, and of this run."""
        if is_new := self._record_once("touch", touch, self._state.touches):
            so_far = wording.touches_text(self._state)
            self._say(f"The poses show the car touching a border: {so_far} so far.")
        return is_new

    def blame_for_touch(self, touch: Departure, held: Request) -> bool:
        """Count a touch against the values that are held between trials.

        Returns whether they have failed by it.
        """
        lap = Lap(held, Outcome.UNFINISHED, touch.time, None, touch.track_use, _TOUCHED)
        return held.purpose is Purpose.HOLD and touch.during == held.token and self._take_crash(lap)

    def take_incident(self, incident: Incident) -> bool:
        """Record an incident. Returns whether it is new."""
        known = ((each["time"], each["text"]) for each in self._state.incidents)
        if is_new := (incident.time, incident.text) not in known:
            details = asdict(incident)
            self._record("note", text=details.pop("text"), incident=details)
        return is_new

    def _record_once(self, event: str, departure: Departure, tokens: set[str]) -> bool:
        during = departure.during
        foreign = during and not (self._listening or during.startswith(self._state.start["run"]))
        if foreign or departure.token in tokens:
            return False
        if not math.isfinite(departure.time + departure.track_use):
            raise InputError(f"Ignored a {event} with a NaN. Send its stamp and its track use.")
        self._record(event, **asdict(departure))
        return True

    def take_lap(self, lap: Lap, requested: Request) -> bool:
        """Judge and record a lap. Returns whether a new request is due.

        Laps that are unasked or repeated are ignored.
        """
        state, request = self._state, lap.request
        if lap.lap_time is not None and not 0 < lap.lap_time < math.inf:
            raise InputError(f"Ignored a lap with a lap time of {lap.lap_time}. Send seconds.")
        if lap.track_use is not None and not 0 <= lap.track_use < math.inf:
            raise InputError(f"Ignored a lap with a track use of {lap.track_use}. Send 0 or more.")
        if lap in self._recent:
            return False
        self._recent.append(lap)
        asked = self._asked_for(request, requested)
        if state.may_overrun and self._is_overrun(lap, asked):
            self._judged.add((request.token, request.trial))
            self._record("overrun", track_use=lap.track_use, **self._costs(lap))
            self._say(f"The car did not recover from trial {state.trials[-1].trial}: {lap.reason}.")
            self._take_crash(lap)
            return True
        if asked is None and self._take_crash(lap):
            return True
        if asked is None:
            ours = self._listening or request.token in self._requested
            if ours and request.stage is RunStage.AWAITING_TWIN:
                self._add_unbooked(lap)
            return False
        if lap.outcome is Outcome.INTERRUPTED:
            return self._add_interruption(asked, lap)
        self._judged.add((request.token, request.trial))
        weights = asked.weights
        if state.settings.tuned_parameters and _was_changed(weights, request.weights, state):
            weights = request.weights
        record = self._record_of(lap, asked.trial, weights)
        failed = lap.lap_time is None or (lap.track_use or 0.0) > state.track_use_limit
        rescued = failed and state.settings.abandon_trials
        if asked.purpose is Purpose.TRIAL or not state.modelled:
            self._add_trial(record, lap, asked.fallback if rescued else {})
        elif failed and asked.weights != state.seed:
            # The best weights are not safe after all. The seed will tell if the car has changed.
            self._add_trial(record, lap, state.seed)
        else:
            self._add_check(record, lap)
        return True

    def _record_of(self, lap: Lap, trial: int, weights: dict[str, float]) -> Record:
        state = self._state
        record = Record(trial, weights, lap.lap_time, lap.track_use, lap.outcome, lap.reason)
        if not (state.has_sectors and lap.profile):
            return record
        sectors = state.settings.sector_starts, state.start["track"]["length"]
        times, uses = by_sector(lap.profile, *sectors, state.track_use_limit)
        if lap.lap_time and None in (*times, *uses):
            raise InputError("Ignored a completed lap whose profile has a gap. Send it whole.")
        return replace(record, sector_times=times, sector_track_uses=uses)

    def _take_crash(self, lap: Lap) -> bool:
        """Record values on which another controller has crashed as a failed trial.

        That holds between trials too. Returns whether they were the best or the safe ones. The
        seed's crashes are left to a check.
        """
        state, weights = self._state, lap.request.weights
        if not (state.settings.tuned_parameters and lap.outcome is Outcome.UNFINISHED):
            return False
        relied_on = [each for each in (state.best, state.safe) if each and each != state.seed]
        if crashed := next((each for each in relied_on if _are_same(each, weights)), None):
            self._add_trial(self._record_of(lap, state.next_trial, crashed), lap, state.seed)
        return bool(crashed)

    def _asked_for(self, heard: Request, requested: Request) -> Request | None:
        if self._listening:
            wanted = heard.purpose in (Purpose.TRIAL, Purpose.CHECK)
            if not wanted or (heard.token, heard.trial) in self._judged:
                return None
            return replace(heard, trial=max(heard.trial, self._state.next_trial))
        for asked in (requested, self._state.open_request):
            if asked is None or asked.purpose not in (Purpose.TRIAL, Purpose.CHECK):
                continue
            if heard.token == asked.token:
                return asked
            if not heard.token and heard.trial == asked.trial and heard.weights == asked.weights:
                return asked  # From a lap timer of the user's own, which need not echo the token.
        return None

    def _is_overrun(self, lap: Lap, asked: Request | None) -> bool:
        """Whether the lap is a failure to recover from the last trial.

        Leaving the track just after a trial was given up is still that trial's doing.
        """
        if lap.outcome is not Outcome.UNFINISHED:
            return False
        if lap.request.purpose is Purpose.CHECK:
            return not lap.began and asked is not None
        last = self._state.trials[-1]
        return (lap.request.trial, lap.request.weights) == (last.trial, last.weights)

    def _add_interruption(self, asked: Request, lap: Lap) -> bool:
        when = {"time": lap.time} if math.isfinite(lap.time) else {}
        self._record(
            "interrupted", trial=asked.trial, reason=lap.reason, **when, **self._costs(lap)
        )
        if self._listening or self._state.interruptions < MOST_INTERRUPTIONS:
            self._say(f"The lap does not count, because {lap.reason}. It is driven again.")
            return False
        self._record(
            "stopped",
            reason=f"Trial {asked.trial} was interrupted {MOST_INTERRUPTIONS} times in a row, last "
            f"because {lap.reason}. Mend that, and call tuner/resume or start the run again.",
        )
        return True

    def _add_trial(self, record: Record, lap: Lap, recover_on: dict[str, float]) -> None:
        state, tuner = self._state, self._state.tuner
        tuner.space.point(record.weights)  # Refuse foreign weights before they reach the journal.
        threshold = state.open_threshold if state.open_request else tuner.threshold
        record = replace(record, threshold=threshold)
        disputed = drift.seed_laps_differ(state)
        found = self.adaptation.worth_storing if self.adaptation.limit else {}
        self._record("trial", **record.fields, recover_on=recover_on, **self._costs(lap), **found)
        self._books.add_lap(f"trial-{record.trial}", lap)
        self._say(wording.lap_line(f"trial {record.trial}", record, state))
        if disputed and record.weights == state.seed and record.lap_time:
            odd = drift.odd_one(state.modelled)
            self._record("odd_lap", trial=odd.trial)
            self._say(
                f"Trial {odd.trial} is the odd one of the seed's three laps, and is left out."
            )
        elif drift.seed_laps_differ(state):
            self._say("The seed's two laps differ by more than noise. It is driven a third time.")
        if state.unproven:
            self._test_old_laps(record)

    def _test_old_laps(self, record: Record) -> None:
        state = self._state
        if change := drift.change(record, state.unproven, state.track_use_limit):
            self._record("distrust", reason=change)
            self._say(f"The earlier laps are left out, because {change}.")
        elif record.weights != state.seed and not trust.to_repeat(state):
            self._record("trust")
            self._say("The car has repeated the earlier laps, so they count.")

    def _add_check(self, record: Record, lap: Lap) -> None:
        """Record a check lap, and whether it shows a change.

        One odd lap is driven again. Two in a row mean that the car has changed.
        """
        state = self._state
        # Off the seed, the early signs make track use vary too much to show a change.
        has_signs = state.settings.early_signs and record.weights != state.seed
        compared = replace(record, track_use=None) if has_signs else record
        change = drift.change(compared, state.modelled, state.track_use_limit)
        confirmed = change and state.suspect_check
        self._record("check", **record.fields, suspect=bool(change), **self._costs(lap))
        self._say(wording.lap_line("check", record, state))
        if confirmed:
            self._record("drift", message=change)
            self._say(
                f"The car has changed: {change}. Measuring the threshold and the safe set anew."
            )

    def _costs(self, lap: Lap) -> dict[str, Any]:
        self._add_unbooked(lap)
        costs: dict[str, Any] = self._take_unbooked()
        return costs | ({"step_ms": self.step_ms} if self.step_ms else {})


def _was_changed(asked: dict[str, float], driven: dict[str, float], state: RunState) -> bool:
    """Whether a node took other values than it was given, and they are within their ranges."""
    if state.seed == asked or driven.keys() != asked.keys():
        return False
    inside = all(t.low <= driven[t.name] <= t.high for t in tuned(state.settings))
    return inside and not _are_same(asked, driven)


def _are_same(asked: dict[str, float], driven: dict[str, float]) -> bool:
    return driven.keys() == asked.keys() and all(
        math.isclose(driven[name], asked[name], rel_tol=FLOAT32) for name in asked
    )
