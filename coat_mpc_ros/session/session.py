"""A tuning session: it takes laps and commands, and answers each with a request."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from coat_mpc_ros.car.state import SensorLog
from coat_mpc_ros.control.speeds import useless_settings
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.judging.judge import Judge
from coat_mpc_ros.laps.records import (
    Adaptation,
    CarModel,
    Departure,
    DriveLog,
    Incident,
    Lap,
    Purpose,
    Request,
    RunStage,
)
from coat_mpc_ros.laps.waiting import Wait
from coat_mpc_ros.replay.prior import prior_event
from coat_mpc_ros.session.next_request import next_request
from coat_mpc_ros.session.rehearsing import Rehearsing
from coat_mpc_ros.session.twin import Figures, twin_lap
from coat_mpc_ros.session.warming_up import Submit, WarmingUp, at_once, strays_while_held
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import HOW_TO_START, PROVEN_NAMES, DriveSettings, model_in
from coat_mpc_ros.store import wording
from coat_mpc_ros.store.books import Books
from coat_mpc_ros.store.folder import check_weight_space, choose_folder
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.manoeuvre import Manoeuvre
from coat_mpc_ros.track.sector_layout import with_sectors
from coat_mpc_ros.track.sectors import sector_starts

# The warm-up and the twin must know these of the controller too.
_ALSO_THEIRS = ("learn_car", "twist_frame", "imu_topic", "wheel_speed_topic")


def _ignore(*_: object) -> None:
    pass


class Session:
    """`source` is `car`, `sim` or `replay`. A replay takes laps as they come and requests nothing.

    `publish` gets each request and `say` each line for the user. `on_saved` is called when the
    run folder has changed. `model` goes with each request. `walls` gives a simulated car a real
    one's limit of track use. `submit` runs the warm-up's fits, and each lap of the `twin`.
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
        twin: Callable[[Settings, Track], Figures] = twin_lap,
    ) -> None:
        check_weight_space(settings)
        settings = with_sectors(settings, track)
        if settings.tuned_parameters and source == "sim":
            raise InputError("tuned_parameters needs your own nodes running. Use coat-mpc tune.")
        self.folder = choose_folder(settings.out)
        self.request = Request({})
        self.model: CarModel | None = None  # None until `meet_controller`.
        self.step_ms: dict[str, float] = {}
        self.adaptation = Adaptation()  # The controller's latest.
        self._track, self._submit = track, submit
        self._own_controller = False
        self._warm_up: WarmingUp | None = None
        self._publish = publish
        self.on_saved: Callable[[], None] = _ignore
        self._listening = source == "replay"
        self._notes_said: set[str] = set()
        self._held_by_disk = False
        self._held_lap: Lap | None = None
        walls = walls or source == "car" or (source == "sim" and bool(settings.sim_car))
        self._walls = walls
        prior = partial(prior_event, settings, track, walls) if settings.prior else None
        self.books = books = Books(self.folder, settings, track, source, walls, say, prior)
        self.state, self.record = books.state, books.record
        self._say = say = books.messages.say
        self._judge = Judge(books, say, self._listening)
        self._rehearsal = Rehearsing(books, lambda given: twin(given, track), submit, say)

    def start(self) -> None:
        self._advance()

    def meet_controller(self, values: Mapping[str, Any]) -> None:
        """Take the settings of a controller that is this package's. Another gets no warm-up."""
        own = self.state.settings
        names = {*DriveSettings.declarations()} - {*HOW_TO_START, *own.tuned_weights}
        theirs = own.changed({k: v for k, v in values.items() if k in {*names, *_ALSO_THEIRS}})
        theirs = theirs.changed({"learn_car": own.learn_car and theirs.learn_car})
        if self.state.has_sectors:
            theirs = self._on_own_sectors(theirs)
        news = {k: v for k, v in asdict(theirs).items() if v != getattr(own, k)}
        if news:
            self.books.change_settings("controller", values=news)
        if news or not self._own_controller:
            self._own_controller, self._warm_up = True, None
            if self.request.token:
                self._advance()

    def _on_own_sectors(self, theirs: Settings) -> Settings:
        """`theirs`, with this run's sectors. Stops the run if the controller's differ.

        A controller may leave its sectors to the track, but must end up with this run's.
        """
        starts = self.state.settings.sector_starts
        other = tuple(round(start, 3) for start in sector_starts(self._track, theirs))
        if other != starts and not self.state.stopped:
            self.stop(
                f"The controller's sectors begin at {list(other)} m, and the tuner's at "
                f"{list(starts)}. Give both the same sector_starts."
            )
        return theirs.changed({"sector_starts": starts})

    def close(self) -> None:
        self.books.close()

    @property
    def manoeuvre(self) -> Manoeuvre | None:
        """The manoeuvre of the grip test, if any. It goes with the request, once."""
        return self._warm_up.manoeuvre if self._warm_up else None

    @property
    def done(self) -> bool:
        if self.books.error or self._held_by_disk:
            return False
        if self.request.stage in (RunStage.WARM_UP, RunStage.AWAITING_TWIN):
            return self.state.finished_by_user
        return self.request.stage in (RunStage.HOLD, RunStage.STOPPED) and not self.state.paused

    @property
    def wait(self) -> Wait | None:
        """What the session itself is waiting for, other than a lap."""
        if self.state.paused:
            seen = "the run is paused"
            return Wait("tuner/resume", seen, self.state.pause_reason or "Call it to go on.")
        if self.request.stage is RunStage.AWAITING_TWIN:
            seen = f"it has driven {wording.count(len(self.state.tuner.twin_laps), 'lap')}"
            cure = "The car laps on meanwhile. use_twin=false does without it."
            return Wait("the twin", seen, cure)
        if self._warm_up and self._warm_up.is_fitting:
            return Wait("the fit of the car", "it is still running", "Free a core for the tuner.")
        return None

    def on_drive_log(self, log: DriveLog) -> None:
        if self._warm_up and self._warm_up.add(log):
            self._advance()
        elif self._is_held_in_warm_up and (reason := strays_while_held(self.state, log)):
            self.stop(reason)

    def on_sensor_log(self, log: SensorLog) -> None:
        if self._warm_up:
            self._warm_up.add_sensors(log)

    def on_note(self, text: str, is_said: bool = True) -> None:
        """Keep what the controller has found out about the car."""
        is_new = text not in self.state.notes
        if is_new or not is_said:
            self._keep(text, is_said)
        if is_new:
            self.record("note", text=text)
            self.save()

    def on_incident(self, incident: Incident, is_said: bool = True) -> None:
        """Keep what the controller reports.

        A change of the car ends the trial that is under way.
        """
        if is_said and not incident.is_change:
            self._keep(incident.text, is_said)
        if not (incident.is_change and self._judge.take_incident(incident)):
            return
        self._keep(incident.text, is_said)
        if self._must_compare_anew:
            self._advance()
        else:
            self.save()

    def _keep(self, text: str, is_said: bool) -> None:
        """Say a line, or only write it to the run folder if another node has said it."""
        if is_said:
            self.books.messages.add(text=text)
        else:
            self._say(text)

    @property
    def _must_compare_anew(self) -> bool:
        """Whether the car has changed while tuning is under way.

        A run that has ended keeps its result, and one that is paused its best weights.
        """
        state = self.state
        is_over = state.result or state.finished_by_user or state.stopped
        return state.car_has_changed and not (is_over or state.paused or self._needs_model)

    def on_touch(self, touch: Departure) -> None:
        if self._walls and self._judge.take_touch(touch):
            if self._judge.blame_for_touch(touch, self.request):
                self._advance()
            else:
                self.save()

    def poll(self) -> None:
        """Take up fits and twin laps, and try a full disk again. Call now and then."""
        if self.books.error:
            self.books.flush()
        stage_ended = self._warm_up and self._warm_up.poll()
        rehearsed = self._rehearses and self._rehearsal.poll()
        waits = self.request.purpose is Purpose.HOLD
        if stage_ended or (rehearsed and waits) or self._disk_has_changed:
            self._advance()

    def on_lap(self, lap: Lap) -> None:
        self._judge.step_ms, self._judge.adaptation = self.step_ms, self.adaptation
        if self._judge.take_lap(lap, self.request):
            self._advance()
        elif lap.lap_time and lap.request.purpose is Purpose.HOLD and lap != self._held_lap:
            self._held_lap = lap  # Each may be delivered twice.
            self.books.messages.add(lap_time=lap.lap_time, track_use=lap.track_use)

    def on_departure(self, departure: Departure) -> None:
        if self._judge.take_departure(departure):
            self.save()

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

    def give_way(self, changed: str, token: str) -> None:
        """Pause, because somebody has set a tuned parameter. `token` is unique to that change."""
        if token not in self.state.changes and not self.done:
            reason = f"{changed} Call tuner/resume to let the tuner set it again."
            self._command("pause", f"Paused. {reason}", reason=reason, token=token)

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
        own = self.state.own
        if not own:
            raise InputError("There is no trial to discard.")
        return self._command("discard", f"Discarded trial {own[-1].trial}.", trial=own[-1].trial)

    def _command(self, event: str, message: str, **details: Any) -> str:
        self.record(event, **details)
        self._say(message)
        self._advance()
        return f"{message} {self.books.error}".strip()

    def save(self) -> None:
        self.books.save()
        self.on_saved()

    @property
    def _disk_has_changed(self) -> bool:
        """Whether the disk has become full, or has room again, since that was last said."""
        is_full = bool(self.books.error)
        return is_full != self._held_by_disk

    def _note_disk(self) -> None:
        if self._disk_has_changed:
            self._held_by_disk = bool(self.books.error)
            waits = f"{self.books.error} Until then no trial is driven, and nothing is lost."
            self._say(waits if self._held_by_disk else "The run is saved again.")

    def _advance(self) -> None:
        self._note_disk()
        if self._listening:
            self.save()
            return
        if self._must_compare_anew:
            reason = "the car or the floor has changed"
            self.record("unproven", reason=reason, relearn=False)
            self._say(wording.unproven_line(reason))
        state, self.model = self.state, self._next_model()
        if self._rehearses:
            self._rehearsal.poll()
        request = next_request(state, self._needs_model, not self._held_by_disk, self._rehearses)
        if request.purpose is Purpose.HOLD and not (state.result or self._rehearses):
            self._note_result()
        token, threshold = f"{state.start['run']}-{state.requests}{request.token}", None
        if request.purpose is Purpose.TRIAL:
            threshold, earlier = state.tuner.threshold, state.open_request
            if earlier and earlier.weights == request.weights:  # Its lap may be on its way.
                token = earlier.token
        self.request = request = replace(request, token=token)
        fields = {name: getattr(request, name) for name in ("trial", "purpose", "weights", "token")}
        fields |= self._judge.note_request(request)
        final = request.stage is RunStage.FINAL_CHECK
        self.record("request", **fields, threshold=threshold, final=final)
        self._publish(request)
        self.save()
        for note in state.tuner.notes:
            if note not in self._notes_said:
                self._notes_said.add(note)
                self._say(note)
        if self.done:
            closing = *wording.closing_lines(state, self.books.review), f"Run folder: {self.folder}"
            for line in (*closing, *self.books.review.lines):
                self._say(line)

    def _note_result(self) -> None:
        """Record the result once tuning has ended.

        The run then keeps its verdict under a later release, whose method may differ.
        """
        tuner = self.state.tuner
        if tuner.ask() is None and self.state.best:
            self.record("result", status=tuner.status, reason=tuner.reason, best=tuner.best)

    @property
    def _rehearses(self) -> bool:
        return self._own_controller and not self._listening and self.state.rehearsal_due

    @property
    def _needs_model(self) -> bool:
        state = self.state
        return self._own_controller and state.settings.learn_car and not state.learned.fixed

    @property
    def _is_held_in_warm_up(self) -> bool:
        return self.request.is_warm_up and not self._warm_up

    def _end_warm_up(self) -> None:
        car = self.state.driven_on
        if self.state.learned.grip:
            self.books.add_warm_up()
        for line in useless_settings(car, may_rise="grip_use" in car.tuned_weights):
            self.on_note(line, is_said=False)

    def _next_model(self) -> CarModel | None:
        """The model to send to the controller, if it is this package's.

        This also begins and ends the warm-up. One that is held up goes back to its first stage.
        """
        state = self.state
        held_up = state.paused or state.finished_by_user or state.stopped or self._held_by_disk
        warm_up, self._warm_up = self._warm_up, None
        if warm_up and (held_up or not self._needs_model):
            warm_up.close()
            warm_up = None
            if not self._needs_model:
                self._end_warm_up()
        if self._needs_model:
            warm_up = warm_up or WarmingUp(state, self._track, self.record, self._say, self._submit)
            self._warm_up = None if held_up else warm_up.begun()
            return warm_up.model
        driven_on = state.driven_on
        proven = (getattr(driven_on, name) for name in PROVEN_NAMES)
        model = CarModel(model_in(driven_on), 0.0, driven_on.learn_grip, *proven)
        return model if self._own_controller else None
