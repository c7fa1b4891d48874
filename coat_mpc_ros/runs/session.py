"""Runs a tuning session: turns laps into journal events, and the run's state into requests."""

import math
import time
import uuid
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import WARM_UP, CarModel, DriveLog, Lap, Outcome, Purpose, Request
from coat_mpc_ros.runs import drift, wording
from coat_mpc_ros.runs.folder import check_resumable, check_weight_space, choose_folder
from coat_mpc_ros.runs.journal import VERSION, Event, Journal
from coat_mpc_ros.runs.outputs import write_outputs, write_trace
from coat_mpc_ros.runs.prior import prior_event
from coat_mpc_ros.runs.state import NEAR_THE_BORDER, Record, RunState
from coat_mpc_ros.runs.warming_up import Submit, WarmingUp, at_once
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import HOW_TO_START, CarSettings, ControlSettings, model_in
from coat_mpc_ros.track.geometry import Track

_OUTLINE_POINTS = 400
_LEAST_ROOM = 0.2  # Track use, on a track hardly wider than the car.
_WARM_UP_CONTOUR = 500.0  # The least q_contour in a warm-up, which keeps to the centre line.


def _ignore(*_: object) -> None:
    pass


class Session:
    """`source` is `car`, `sim` or `replay`. A replay takes laps as they come and requests nothing.

    `publish` gets each request and `say` each line for the user. `on_saved` is called when the
    run folder has changed. `model` goes with each request. `walls` gives a simulated car a real
    one's limit of track use. `submit` runs the warm-up's fits.
    """

    def __init__(
        self,
        settings: Settings,
        track: Track,
        source: str,
        *,
        publish: Callable[[Request], None] = _ignore,
        say: Callable[[str], None] = _ignore,
        walls: bool = False,
        submit: Submit = at_once,
    ) -> None:
        check_weight_space(settings)
        self.folder = choose_folder(settings.out)
        self.request = Request({})
        self.model: CarModel | None = None  # None until `meet_controller`.
        self.step_ms: dict[str, float] = {}
        self._track, self._submit = track, submit
        self._walls = walls or source == "car" or (source == "sim" and bool(settings.sim_car))
        self._own_controller = False
        self._warm_up: WarmingUp | None = None
        self._publish, self._say = publish, say
        self.on_saved: Callable[[], None] = _ignore
        self._listening = source == "replay"
        self._judged: set[tuple[str, int]] = set()
        self._recent: deque[Lap] = deque(maxlen=4)
        self._notes_said: set[str] = set()
        self._journal = Journal(self.folder)
        try:
            self.state = self._open(settings, track, source)
        except InputError:
            self.close()
            raise

    def _open(self, settings: Settings, track: Track, source: str) -> RunState:
        values = Settings.values_in(settings.changed({"out": ""}))
        if self._walls and not settings.abandon_track_use:
            touching = max(1 - settings.car_width / track.min_width, _LEAST_ROOM)
            values["abandon_track_use"] = round(NEAR_THE_BORDER * touching, 3)
        events = self._journal.events
        if events:
            check_resumable(self.folder, events[0], settings, track, source)
            new: list[Event] = [{"event": "resume", "version": VERSION, "settings": values}]
        else:
            outline = track.outline(_OUTLINE_POINTS)
            start = {
                "event": "start",
                "version": VERSION,
                "source": source,
                "run": uuid.uuid4().hex[:8],
            }
            place = {"name": track.name, "length": track.length, "outline": outline}
            new = [start | {"settings": values, "track": place}]
        if settings.prior and not any(event["event"] in ("prior", "trial") for event in events):
            new.append(prior_event(settings, track))
        for event in new:
            self._journal.append(event | {"at": time.time()})
        state = RunState.of(events + new)
        if events:
            self._say(f"Going on with {self.folder}: {wording.cost_text(state)} so far.")
        if new[-1]["event"] == "prior":
            left_out = new[-1]["outside_ranges"]
            aside = f", leaving out {left_out} outside the ranges" if left_out else ""
            self._say(f"Starting from {wording.count(len(state.prior), 'earlier trial')}{aside}.")
        return state

    def start(self) -> None:
        self._advance()

    def meet_controller(self, values: Mapping[str, Any]) -> None:
        """The controller is this package's, and has these settings. Another gets no warm-up."""
        own = self.state.settings
        names = {*ControlSettings.declarations(), *CarSettings.declarations()} - {*HOW_TO_START}
        theirs = own.changed({k: v for k, v in values.items() if k in {*names, "learn_car"}})
        theirs = theirs.changed({"learn_car": own.learn_car and theirs.learn_car})
        news = {k: v for k, v in asdict(theirs).items() if v != getattr(own, k)}
        if news:
            self.record("controller", values=news)
        if news or not self._own_controller:
            self._own_controller, self._warm_up = True, None
            if self.request.token:
                self._advance()

    def close(self) -> None:
        self._journal.close()

    @property
    def done(self) -> bool:
        if self.request.is_warm_up:
            return self.state.finished_by_user
        return self.request.purpose in (Purpose.HOLD, Purpose.STOP) and not self.state.paused

    def on_drive_log(self, log: DriveLog) -> None:
        if self._warm_up and self._warm_up.add(log):
            self._advance()

    def poll(self) -> None:
        """Call now and then, if `submit` does not run its jobs at once."""
        if self._warm_up and self._warm_up.poll():
            self._advance()

    def on_lap(self, lap: Lap) -> None:
        """Take a lap. One that nobody asked for, or that was counted before, is ignored."""
        state, request = self.state, lap.request
        if lap.lap_time is not None and not 0 < lap.lap_time < math.inf:
            raise InputError(f"Ignored a lap with a lap time of {lap.lap_time}. Send seconds.")
        if lap.track_use is not None and not 0 <= lap.track_use < math.inf:
            raise InputError(f"Ignored a lap with a track use of {lap.track_use}. Send 0 or more.")
        if lap in self._recent:
            return
        self._recent.append(lap)
        if state.may_overrun and self._is_overrun(lap):
            self._judged.add((request.token, request.trial))
            self.record("overrun", track_use=lap.track_use, **self._costs(lap))
            self._say(f"The car did not recover from trial {state.trials[-1].trial}: {lap.reason}.")
            self._advance()
            return
        asked = self._asked_for(request)
        if asked is None:
            return
        record = Record(
            asked.trial, asked.weights, lap.lap_time, lap.track_use, lap.outcome, lap.reason
        )
        if lap.outcome is Outcome.INTERRUPTED:
            self.record("interrupted", trial=asked.trial, reason=lap.reason, **self._costs(lap))
            self._say(f"The lap does not count, because {lap.reason}. It is driven again.")
            return
        self._judged.add((request.token, request.trial))
        failed = lap.lap_time is None or (lap.track_use or 0.0) > state.track_use_limit
        rescued = failed and state.settings.abandon_trials
        if asked.purpose is Purpose.TRIAL or not state.modelled:
            self._add_trial(record, lap, asked.fallback if rescued else {})
        elif failed and asked.weights != state.seed:
            # The best weights are not safe after all. The seed will tell if the car has changed.
            self._add_trial(record, lap, state.seed)
        else:
            self._add_check(record, lap)
        self._advance()

    def _asked_for(self, heard: Request) -> Request | None:
        if self._listening:
            wanted = heard.purpose in (Purpose.TRIAL, Purpose.CHECK)
            if not wanted or (heard.token, heard.trial) in self._judged:
                return None
            return replace(heard, trial=max(heard.trial, self.state.next_trial))
        for asked in (self.request, self.state.open_request):
            if asked is None or asked.purpose not in (Purpose.TRIAL, Purpose.CHECK):
                continue
            if heard.token == asked.token:
                return asked
            if not heard.token and heard.trial == asked.trial and heard.weights == asked.weights:
                return asked  # From a lap timer of the user's own, which need not echo the token.
        return None

    def _is_overrun(self, lap: Lap) -> bool:
        """Leaving the track just after a trial was given up is still that trial's doing."""
        if lap.outcome is not Outcome.UNFINISHED:
            return False
        if lap.request.purpose is Purpose.CHECK:
            return not lap.began and self._asked_for(lap.request) is not None
        last = self.state.trials[-1]
        return (lap.request.trial, lap.request.weights) == (last.trial, last.weights)

    def _add_trial(self, record: Record, lap: Lap, recover_on: dict[str, float]) -> None:
        state, tuner = self.state, self.state.tuner
        tuner.space.point(record.weights)  # Refuse foreign weights before they reach the journal.
        threshold = state.open_threshold if state.open_request else tuner.threshold
        record = replace(record, threshold=threshold)
        write_trace(self.folder, f"trial-{record.trial}", lap.trace)
        self.record("trial", **asdict(record), recover_on=recover_on, **self._costs(lap))
        self._say(wording.lap_line(f"trial {record.trial}", record))

    def _add_check(self, record: Record, lap: Lap) -> None:
        """One odd lap is driven again. Two in a row mean that the car has changed."""
        change = drift.change(record, self.state.modelled, self.state.track_use_limit)
        confirmed = change and self.state.suspect_check
        self.record("check", **asdict(record), suspect=bool(change), **self._costs(lap))
        self._say(wording.lap_line("check", record))
        if confirmed:
            self.record("drift", message=change)
            self._say(
                f"The car has changed: {change}. Measuring the threshold and the safe set anew."
            )

    def _costs(self, lap: Lap) -> dict[str, Any]:
        costs = {"laps_driven": lap.laps_driven, "seconds_driven": lap.seconds_driven}
        return costs | ({"step_ms": self.step_ms} if self.step_ms else {})

    def configure(self, values: Mapping[str, Any]) -> None:
        """Change live settings. A trial that is under way goes on, and the next decision obeys."""
        self.state.settings.changed(values)
        self.record("settings", values=dict(values))
        self._say(
            "Changed " + ", ".join(f"{name} to {value:g}" for name, value in values.items()) + "."
        )
        if self.request.purpose is Purpose.HOLD:
            self._advance()
        else:
            self.save()

    def pause(self) -> str:
        return self._command("pause", "Paused. The car drives on the best weights so far.")

    def resume(self) -> str:
        if not (self.state.paused or self.state.finished_by_user or self.state.stopped):
            raise InputError("The tuner is not paused.")
        return self._command("unpause", "Resumed.")

    def finish(self) -> str:
        return self._command("finish", "Finishing with the best weights so far.")

    def stop(self, reason: str) -> None:
        """End the run for a cause that only a person can mend."""
        self.record("stopped", reason=reason)
        self._advance()

    def discard(self) -> str:
        """Forget the last trial. The journal keeps it."""
        own = self.state.modelled[len(self.state.prior) :]
        if not own:
            raise InputError("There is no trial to discard.")
        return self._command("discard", f"Discarded trial {own[-1].trial}.", trial=own[-1].trial)

    def _command(self, event: str, message: str, **details: Any) -> str:
        self.record(event, **details)
        self._say(message)
        self._advance()
        return message

    def record(self, event: str, **details: Any) -> None:
        """Put an event on disk, and then act on it."""
        entry = {"event": event, **details, "at": time.time()}
        self._journal.append(entry)
        self.state.apply(entry)

    def save(self) -> None:
        write_outputs(self.folder, self.state)
        self.on_saved()

    def _advance(self) -> None:
        if self._listening:
            self.save()
            return
        state, self.model = self.state, self._next_model()
        request = self._next_request()
        token, threshold = f"{state.start['run']}-{state.requests}{request.token}", None
        if request.purpose is Purpose.TRIAL:
            threshold, earlier = state.tuner.threshold, state.open_request
            if earlier and earlier.weights == request.weights:  # Its lap may be on its way.
                token = earlier.token
        self.request = request = replace(request, token=token)
        fields = {name: getattr(request, name) for name in ("trial", "purpose", "weights", "token")}
        self.record("request", **fields, threshold=threshold)
        self._publish(request)
        self.save()
        for note in state.tuner.notes:
            if note not in self._notes_said:
                self._notes_said.add(note)
                self._say(note)
        if self.done:
            for line in (*wording.closing_lines(state), f"Run folder: {self.folder}"):
                self._say(line)

    @property
    def _needs_model(self) -> bool:
        state = self.state
        return self._own_controller and state.settings.learn_car and not state.learned.fixed

    def _next_model(self) -> CarModel | None:
        """Also begins and ends the warm-up. One that is held up begins again at its first stage."""
        state = self.state
        held_up = state.paused or state.finished_by_user or state.stopped
        warm_up, self._warm_up = self._warm_up, None
        if warm_up and (held_up or not self._needs_model):
            warm_up.close()
        if self._needs_model:
            warm_up = warm_up or WarmingUp(state, self._track, self.record, self._say, self._submit)
            self._warm_up = None if held_up else warm_up.begun()
            return warm_up.model
        driven_on = state.driven_on
        model = CarModel(model_in(driven_on), learn_grip=driven_on.learn_grip)
        return model if self._own_controller else None

    def _next_request(self) -> Request:
        state, settings = self.state, self.state.settings
        if state.stopped:
            return Request({}, state.next_trial, Purpose.STOP)
        if self._needs_model:
            centred = {"q_contour": max(settings.q_contour, _WARM_UP_CONTOUR)}
            return Request(state.seed | centred, state.next_trial, Purpose.HOLD, WARM_UP)
        active = not (state.paused or state.finished_by_user)
        known = state.check_due
        # After a lap was given up, the way back to safe weights must not wait for the model.
        if active and known and (state.may_overrun or state.best):
            return Request(known, state.next_trial, Purpose.CHECK, fallback=known)
        weights, best = state.tuner.ask(), state.best
        if best is None and weights is None:
            return Request({}, state.next_trial, Purpose.STOP)
        if weights is None or not active:
            return Request(best or state.seed, state.next_trial, Purpose.HOLD)
        request = Request(weights, state.next_trial, Purpose.TRIAL, fallback=best or {})
        if not settings.abandon_trials or best is None or weights == state.seed:
            return request
        return replace(
            request, time_limit=state.tuner.threshold or 0.0, track_use_limit=state.track_use_limit
        )
