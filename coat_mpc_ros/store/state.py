"""A run as its journal tells it. The live session, a resumed one and the report all use this."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

from coat_mpc_ros.laps.records import FOR_TWIN as FOR_TWIN
from coat_mpc_ros.laps.records import (
    HELD_BY_DRIVER,
    LIMIT,
    STOP,
    Incident,
    Outcome,
    Purpose,
    Request,
    RunStage,
)
from coat_mpc_ros.settings import Settings, TuningSettings
from coat_mpc_ros.settings.tuned import tuned
from coat_mpc_ros.store.departure_count import DepartureCount
from coat_mpc_ros.store.folder import RACE
from coat_mpc_ros.store.journal import Event
from coat_mpc_ros.store.learned import Learned
from coat_mpc_ros.store.migration import with_new_defaults
from coat_mpc_ros.tuning import Status, Trial, Weight
from coat_mpc_ros.tuning.tuner import OpenTuner, Result

FINISHED = "finished"  # The status of a run that the user ended.
STOPPED = "stopped"  # The status of a run that cannot go on without a person.
NO_WEIGHTS = "no_weights"  # The status of a replay that has laps but no trials.
NEAR_THE_BORDER = 0.95
_SEED_LAPS = 2
_MOST_TRIALS = int(TuningSettings.declarations()["max_trials"].high)


@dataclass(frozen=True)
class Record:
    """A trial or a check lap. `threshold` is the one that held when it was driven.

    Only a run with sectors has the last two. A sector that was not driven through has None.
    """

    trial: int
    weights: dict[str, float]
    lap_time: float | None
    track_use: float | None
    outcome: str = Outcome.COMPLETED
    reason: str = ""
    threshold: float | None = None
    sector_times: list[float | None] | None = None
    sector_track_uses: list[float | None] | None = None

    @classmethod
    def of(cls, event: Event) -> "Record":
        return cls(**{name: event[name] for name in cls.__annotations__ if name in event})

    @property
    def fields(self) -> Event:
        """The record as the journal and summary.json hold it."""
        fields = asdict(self)
        return {k: v for k, v in fields.items() if v is not None or not k.startswith("sector_")}

    @property
    def violation(self) -> bool:
        return self.lap_time is None or (
            self.threshold is not None and self.lap_time > self.threshold
        )

    @property
    def departure(self) -> bool:
        return (self.track_use or 0.0) > 1


class RunState:
    """`trials` are this run's own. The model holds the prior ones, and those since any drift."""

    def __init__(self, start: Event, events: Iterable[Event] = ()) -> None:
        self.start = start
        self.launched_with: dict[str, Any] = start["settings"]
        self.settings = Settings().changed(start["settings"])
        self.trials: list[Record] = []
        self.prior: list[Record] = []
        self.unproven: list[Record] = []  # From other conditions. Not in the model, unless trusted.
        self.odd_lap: int | None = None  # The seed lap that the other two outvoted.
        self.discarded: list[int] = []
        self.left_track = DepartureCount(start["version"])
        self.touches: set[str] = set()  # Their tokens.
        self.drifts: list[Event] = []
        self.laps: list[Event] = []  # Of a replay or a race: every flying lap.
        self.left_out: list[Event] = []  # The laps that do not count, each with its cause.
        self.notes: list[str] = []
        self.incidents: list[Event] = []  # Each with the count of laps or trials before it.
        self.car_has_changed = False  # Since the laps that are in the model.
        self.limit: list[float] = []  # The latest along the lap, unless it was even.
        self.open_request: Request | None = None  # The last trial asked for, until it is answered.
        self.open_threshold: float | None = None
        self.requests = self.next_trial = self.trials_since_check = self.interruptions = 0
        self.check_due: dict[str, float] | None = None  # Known weights to drive before a new trial.
        self.suspect_check = False  # Whether the last check lap was odd.
        self.may_overrun = False  # The last trial was abandoned, and the car has not recovered yet.
        self.paused = self.finished_by_user = False
        self.pause_reason = ""  # Of a pause that nobody asked for.
        self.changes: list[str] = []  # The tokens of the changes that somebody else has made.
        self.resumed_from = ""  # The last of them that a person has handed back.
        self.stopped = ""  # Why, if it is.
        self.learned = Learned()
        self._displaced: dict[str, Any] = {}  # The values that `unmeasured` has instead.
        self.twin_laps = 0  # On every model of the car.
        self._rehearsed: list[Trial] = []  # On the present one.
        self._rehearsal_ended = False
        self._result: tuple[Result, object] | None = None  # With what it followed from.
        self.laps_driven = self.seconds_driven = 0.0
        self.step_ms: dict[str, float | None] = {"median": None, "p99": None}
        self._model_from = self._prior_from = 0
        self.stage = RunStage.HOLD  # Of the last request.
        self._tuner: OpenTuner | None = None
        for event in events:
            self.apply(event)

    @classmethod
    def of(cls, events: list[Event]) -> "RunState":
        return cls(events[0], events[1:])

    @property
    def seed(self) -> dict[str, float]:
        return {item.name: item.seed for item in tuned(self.settings)}

    @property
    def has_sectors(self) -> bool:
        return any(item.sector is not None for item in tuned(self.settings))

    @property
    def unmeasured(self) -> Settings:
        """The settings, without the values that a grip test has put in their place."""
        return self.settings.changed(self._displaced)

    @property
    def driven_on(self) -> Settings:
        """The settings, with the model that the controller was given."""
        return self.learned.applied_to(self.settings)

    @property
    def departures(self) -> int:
        return self.left_track.total

    @property
    def car_changes(self) -> list[Event]:
        return [each for each in self.incidents if each["kind"] not in (LIMIT, STOP)]

    @property
    def stops(self) -> list[Event]:
        return [each for each in self.incidents if each["kind"] == STOP]

    @property
    def timed_laps(self) -> list[Record]:
        """The `laps`, numbered from 1."""
        return [
            Record(number, lap["weights"], lap["lap_time"], lap["track_use"])
            for number, lap in enumerate(self.laps, start=1)
        ]

    @property
    def own(self) -> list[Record]:
        """This run's trials that are in the model."""
        return [t for t in self.trials if t.trial >= self._model_from and t.trial != self.odd_lap]

    @property
    def modelled(self) -> list[Record]:
        own = self.own
        first = sum(record.trial < self._prior_from for record in own)
        return own[:first] + self.prior + own[first:]

    @property
    def tuner(self) -> OpenTuner:
        if self._tuner is None:
            self._tuner = self.new_tuner()
            if self._rehearsed and self.settings.use_twin:
                self._tuner.take_twin_laps(self._rehearsed, self._rehearsal_ended)
        for record in self.modelled[len(self._tuner.trials) :]:
            self._tuner.tell(
                record.weights,
                record.lap_time,
                record.track_use,
                sector_times=record.sector_times,
                sector_track_uses=record.sector_track_uses,
            )
        self._tuner.conclude(self.result)
        return self._tuner

    @property
    def result(self) -> Result | None:
        """How tuning ended, unless the trials or the tuning settings have changed since."""
        return self._result[0] if self._result and self._result[1] == self._grounds else None

    @property
    def _grounds(self) -> object:
        """What a result rests on: the trials, the tuning settings and the limit of track use.

        A parameter file that spells out the defaults of version 1 changes nothing.
        """
        settings = with_new_defaults(TuningSettings.values_in(self.settings))
        return self.modelled, settings, self.track_use_limit

    @property
    def rehearsal_due(self) -> bool:
        settings, learned = self.settings, self.learned
        wanted = settings.use_twin and settings.method == "coat" and not self.has_sectors
        over = self._rehearsal_ended or self.result or self.stopped or self.finished_by_user
        budget_left = settings.max_trials > max(len(self.trials), _SEED_LAPS)
        return wanted and learned.warmed_up and learned.fixed and budget_left and not over

    def new_tuner(self) -> OpenTuner:
        settings = self.settings
        weights = [Weight(t.name, t.low, t.high, t.seed, t.step, t.sector) for t in tuned(settings)]
        options: dict[str, Any] = TuningSettings.values_in(settings)
        options["max_trials"] = self._budget
        options["max_track_use"] = self.track_use_limit
        return OpenTuner(weights, **options)

    @property
    def track_use_limit(self) -> float:
        """The most track use that tuning aims for.

        If trials are given up at some track use, there is no point in aiming for more.
        """
        settings = self.settings
        abandon_at = settings.abandon_track_use or NEAR_THE_BORDER
        return min(settings.max_track_use, abandon_at if settings.abandon_trials else 1.0)

    @property
    def status(self) -> str:
        if self.start["source"] == RACE:
            return RACE
        if self.laps and not self.trials:
            return NO_WEIGHTS
        if self.stopped:
            return STOPPED
        if self.finished_by_user:
            return FINISHED
        goes_on = self.stage in (RunStage.FINAL_CHECK, RunStage.AWAITING_TWIN)
        return str(Status.RUNNING if goes_on else self.tuner.status)

    @property
    def reason(self) -> str:
        if self.status == RACE:
            counts = len(self.laps), len(self.car_changes), len(self.stops)
            return "Timed laps: {}. Changes of the car or the floor: {}. Stops: {}.".format(*counts)
        if self.status == NO_WEIGHTS:
            return "The recording does not hold the weights, so its laps were only timed."
        if self.stopped:
            return self.stopped
        if self.finished_by_user:
            return "Ended on request."
        if self.paused and self.pause_reason:
            return self.pause_reason
        if self.stage is RunStage.FINAL_CHECK:
            return "Driving the seed once more, to see whether the car has changed."
        if self.stage is RunStage.AWAITING_TWIN:
            return "Rehearsing on the twin."
        if stage := self.learned.stage:
            return f"Warm-up, stage {stage['number']}: up to {stage['speed_limit']:.2f} m/s."
        if self.tuner.status is Status.BUDGET:
            return f"All {self.settings.max_trials} trials are used. Raise max_trials to go on."
        return self.tuner.reason

    @property
    def best(self) -> dict[str, float] | None:
        return None if self.tuner.best_lap_time is None else self.tuner.best

    @property
    def safe(self) -> dict[str, float] | None:
        """The weights to go back to: the fastest whose room is proven."""
        return None if self.tuner.best_lap_time is None else self.tuner.safe

    @property
    def routine_check(self) -> dict[str, float]:
        """The weights that show whether the car has changed.

        Sectors scale speeds, and a sudden drop to the seed's would brake the car in mid-corner.
        """
        return (self.has_sectors and self.safe) or self.seed

    @property
    def _budget(self) -> int:
        left = self.settings.max_trials - len(self.trials) + len(self.modelled)
        return min(max(left, 1), _MOST_TRIALS)

    def apply(self, event: Event) -> None:
        self.laps_driven += event.get("laps_driven", 0.0)
        self.seconds_driven += event.get("seconds_driven", 0.0)
        self.step_ms = event.get("step_ms", self.step_ms)
        self.limit = event.get("limit", self.limit)
        self.learned.apply(event, self.settings)
        self.left_track.apply(event)
        if event["event"] in ("trial", "check", "stopped", "resume", "unpause"):
            self.interruptions = 0
        match event["event"]:
            case "stopped":
                self.stopped = event["reason"]
            case "interrupted":
                self.interruptions += event["reason"] != HELD_BY_DRIVER
                lap = {"time": event.get("time"), "reason": event["reason"], "lap_time": None}
                self.left_out.append(lap)
            case "controller":
                self.settings = self.settings.changed(event["values"])
            case "request":
                self.requests += 1
                self.stage = RunStage.of(event["purpose"], event["token"])
                if event["purpose"] == Purpose.TRIAL:
                    self.open_threshold = event["threshold"]
                    self.open_request = Request(
                        event["weights"], event["trial"], Purpose.TRIAL, event["token"]
                    )
            case "trial":
                self._add_trial(event)
            case "overrun":
                use = max(self.trials[-1].track_use or 0.0, event["track_use"] or 0.0)
                self.trials[-1] = replace(self.trials[-1], track_use=use or None)
                self.may_overrun, self._tuner = False, None
            case "check":
                self.may_overrun = False
                self.suspect_check = event["suspect"]
                if not event["suspect"]:
                    self.check_due, self.trials_since_check = None, 0
            case "drift":
                self.drifts.append(event | {"trial": self.next_trial})
                self._start_afresh(unproven=[])
            case "result":
                ended = Result(Status(event["status"]), event["reason"], event["best"])
                self._result = ended, self._grounds
            case "twin_lap":
                self._rehearsed.append(
                    Trial(event["weights"], event["lap_time"], event["track_use"])
                )
                self.twin_laps += 1
                if self._tuner:
                    self._tuner.take_twin_laps(self._rehearsed, ended=False)
            case "twin_end":
                self._rehearsal_ended, self._tuner = True, None
            case "model":
                self._tune_with(event.get("tuning", {}))
                self._forget_twin()
                self.car_has_changed = False
            case "unproven":
                self._start_afresh(unproven=self.modelled)
            case "trust":
                fastest = self.tuner.best_lap_time or 0.0  # A faster lap would be only hearsay.
                self.prior = [lap for lap in self.unproven if (lap.lap_time or fastest) >= fastest]
                self.unproven, self._prior_from, self._tuner = [], self.next_trial, None
            case "distrust":
                self.unproven = []
            case "odd_lap":
                self.odd_lap, self._tuner = event["trial"], None
            case "discard":
                self.discarded.append(event["trial"])
                self.trials = [record for record in self.trials if record.trial != event["trial"]]
                self.open_request, self._tuner, self.may_overrun = None, None, False
                self.check_due = self.check_due if self.modelled else None
            case "prior":
                self._tune_with(event.get("tuning", {}))
                trials = [Record.of(trial) for trial in event["trials"]]
                if event.get("unproven"):
                    self.unproven = trials
                else:
                    self.prior, self.check_due, self._tuner = trials, self.seed, None
            case "resume":
                self._resume(event["settings"])
            case "settings":
                self._configure(event["values"])
            case "pause" | "unpause":
                self.paused, self.finished_by_user = event["event"] == "pause", False
                self.stopped = self.stopped if self.paused else ""
                self._note_change(event)
                if not self.paused and self.modelled:  # Pauses are when batteries are swapped.
                    self.check_due = self.seed
            case "finish":
                self.paused, self.finished_by_user = False, True
            case "laps":
                self.laps += event["laps"]
                self.left_out += event.get("left_out", [])
            case "touch":
                self.touches.add(event["token"])
            case "note" if "incident" in event:
                incident = Incident(**event["incident"], text=event["text"])
                self.incidents.append(asdict(incident) | {"lap": len(self.laps or self.trials)})
                self.car_has_changed |= incident.is_change
            case "note":
                self.notes.append(event["text"])

    def _note_change(self, event: Event) -> None:
        if "token" in event:
            self.changes.append(event["token"])
            self.pause_reason = event["reason"]
        elif not self.paused:
            self.pause_reason = ""
            self.resumed_from = self.changes[-1] if self.changes else ""

    def _tune_with(self, values: dict[str, Any]) -> None:
        """Take the settings that a warm-up has chosen. Trials from other ranges do not count."""
        before, unmeasured = tuned(self.settings), self.unmeasured
        self._displaced = {name: getattr(unmeasured, name) for name in values}
        self.settings = unmeasured.changed(values)
        if tuned(self.settings) != before:
            self._start_afresh(unproven=[])

    def _forget_twin(self) -> None:
        self._rehearsed, self._rehearsal_ended, self._tuner = [], False, None

    def _start_afresh(self, unproven: list[Record]) -> None:
        self._forget_twin()
        self.prior, self.unproven, self._model_from = [], unproven, self.next_trial
        self.check_due = self.open_request = self.odd_lap = self._tuner = None
        self.car_has_changed = False
        self.trials_since_check, self.suspect_check, self.may_overrun = 0, False, False

    def _add_trial(self, event: Event) -> None:
        record = Record.of(event)
        self.trials.append(record)
        self.next_trial, self.open_request = record.trial + 1, None
        self.trials_since_check += 1
        self.may_overrun = record.outcome == Outcome.ABANDONED
        if event["recover_on"]:
            self.check_due = event["recover_on"]
        elif 0 < self.settings.check_interval <= self.trials_since_check:
            self.check_due = self.routine_check

    def _resume(self, launched_with: dict[str, Any]) -> None:
        """Go on after a restart, with the settings that the user changed for this start.

        Only those apply, so live changes outlast a restart.
        """
        changes = {k: v for k, v in launched_with.items() if self.launched_with.get(k) != v}
        self.launched_with, self._tuner = launched_with, None
        self._change(changes)
        self.suspect_check, self.may_overrun, self.stopped = False, False, ""
        self.check_due = self.seed if self.modelled else None

    def _change(self, values: dict[str, Any]) -> None:
        """Change settings as a person has asked.

        What a person has set stays, whatever the next warm-up finds.
        """
        self.settings = self.settings.changed(values)
        self._displaced = {k: v for k, v in self._displaced.items() if k not in values}

    def _configure(self, values: dict[str, Any]) -> None:
        self._change(values)
        settings = self.settings
        if self._tuner is not None:
            self._tuner.configure(
                tau_scale=settings.tau_scale, epsilon=settings.epsilon, max_trials=self._budget
            )
