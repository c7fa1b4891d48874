"""What a run's journal says of the car's model."""

import math
from dataclasses import dataclass, field

from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import MODEL_NAMES, PROVEN_NAMES, model_in
from coat_mpc_ros.store.journal import Event


@dataclass
class Learned:
    """`model` is the latest one, or None while the settings' own holds.

    `fixed` is whether trials have to be driven on it as it is. `stage` is the event of the
    warm-up's current stage, and `stages` are the events of those that have ended.
    `acceleration` is the most that the warm-up has made safe to plan with, or 0 if it is unknown.
    `grip` and `braking` are what its grip test measured, or 0.
    """

    model: dict[str, float] | None = None
    error: dict[str, float] | None = None
    acceleration: float = 0.0
    grip: float = 0.0
    braking: float = 0.0
    warmed_up: bool = False
    fixed: bool = False
    stage: Event | None = None
    stages: list[Event] = field(default_factory=list)
    references: dict[str, float] = field(default_factory=dict)  # As measured on this model.
    spun_at: float = math.inf  # The least acceleration at which this warm-up spun the car.
    _has_trials: bool = False

    @property
    def seconds(self) -> float:
        return float(sum(stage["seconds_driven"] for stage in self.stages))

    @property
    def last_stages(self) -> list[Event]:
        """The stages of the last warm-up."""
        firsts = [index for index, stage in enumerate(self.stages) if stage["number"] == 1]
        return self.stages[max(firsts, default=0) :]

    def applied_to(self, settings: Settings) -> Settings:
        """The settings that the controller drives on."""
        if not (self.model and (settings.learn_car or self.warmed_up)):
            return settings
        if not self.warmed_up:
            return settings.changed(self.model)
        # A tuner of grip_use goes on where the warm-up ended, in steps that are as small.
        goes_on = "grip_use" in settings.tuned_weights and not self.grip
        shown = 0.0 if goes_on else self.acceleration
        proven = dict(zip(PROVEN_NAMES, (shown, self.grip, self.braking), strict=True))
        return settings.changed(self.model | proven | {"learn_grip": False})

    def apply(self, event: Event, settings: Settings) -> None:
        match event["event"]:
            case "prior":
                self.model = event.get("car")
            case "stage":
                self.references = {}
                self.stage, self.model = event, event["car"]
            case "stage_end":
                self.stages.append(event)
                if event.get("spun"):
                    self.spun_at = min(self.spun_at, event["acceleration"])
            case "model":
                self.model, self.error, self.stage = event["car"], event["error"], None
                self.acceleration = event.get("acceleration", 0.0)
                self.grip, self.braking = event.get("grip", 0.0), event.get("braking", 0.0)
                self.warmed_up = self.fixed = True
                self._has_trials, self.spun_at = False, math.inf
            case "stopped":
                self.stage = None
                if not (self.warmed_up or self.fixed):  # The model of a warm-up that failed.
                    self.model = None
            case "resume":
                self.stage = None
                given = model_in(Settings().changed(event["settings"]))
                if not (self.warmed_up or self.fixed) and given != model_in(settings):
                    self.model = None
            case "trial":
                self.references = event.get("references") or self.references
                if not (self.warmed_up or (self.fixed and settings.learn_car)):  # As in version 1.
                    self.model, self.error, self.warmed_up = model_in(settings), None, False
                self.fixed = self._has_trials = True
            case "controller" if not self.warmed_up and event["values"].keys() & MODEL_NAMES:
                self.model = None  # The tuner's own parameters were never the controller's.
            case "unproven" if event["relearn"]:  # The model has not seen such speeds.
                self.fixed = self._has_trials = False
            case "drift" if self._has_trials:  # Else only the prior is old, and the model is new.
                self.fixed = self._has_trials = False
