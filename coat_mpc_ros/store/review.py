"""The best lap of a run, for the person who races. The terminal and the report both show this."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from coat_mpc_ros.analysis.corners import CornerFigures, corner_figures
from coat_mpc_ros.analysis.limits import STOCK_TOP_SPEED, WORTH_A_RUN, Advice, advise, ideal_lap
from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import as_settings, own_weights
from coat_mpc_ros.store.folder import RACE
from coat_mpc_ros.store.state import Record, RunState
from coat_mpc_ros.store.traces import read_motion
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.tuning import Status

_CLIPPED = "The stock VESC driver clips at 5 m/s, so raise its speed_max too."
_UNKNOWN_GRIP = (
    "Nothing has shown that the floor holds that much. First measure the grip as "
    "docs/grip_test.md says, and stay within 0.7 of it. With an IMU, use test_grip instead."
)


class StoredLap(NamedTuple):
    """`unit` is trial or lap."""

    unit: str
    record: Record

    @property
    def name(self) -> str:
        """The name under which its trace and its motion are stored."""
        return f"{self.unit}-{self.record.trial}"


@dataclass(frozen=True)
class Review:
    """`ideal` is the model's ideal lap time. It is None during tuning, or without a model."""

    lap_time: float | None = None
    corners: list[CornerFigures] = field(default_factory=list)
    ideal: float | None = None
    advice: Advice | None = None
    caution: str = ""

    @property
    def tightest(self) -> CornerFigures | None:
        return min(self.corners, key=lambda corner: corner.room, default=None)

    @property
    def summary(self) -> dict[str, Any]:
        advice, tightest = self.advice, self.tightest
        return {
            "least_room": round(tightest.room, 3) if tightest else None,
            "ideal_lap_time": round(self.ideal, 3) if self.ideal else None,
            "limited_by": advice.limited_by if advice else None,
            "advice": advice and {"changes": advice.changes, "gain": round(advice.gain, 3)},
            "headline": self.lines,
        }

    @property
    def lines(self) -> list[str]:
        if not (self.lap_time and (tightest := self.tightest)):
            return []
        lines = [
            f"Best lap: {self.lap_time:.3f} s. Its least room to a border was "
            f"{tightest.room:.2f} m, in corner {tightest.number}."
        ]
        if self.ideal:
            lines.append(
                f"That is {self.lap_time / self.ideal:.2f} × the model's ideal lap of "
                f"{self.ideal:.2f} s, which uses all the grip and all the room."
            )
            lines.append(f"{_advice_line(self.advice)} {self.caution}".rstrip())
        return lines


def _advice_line(advice: Advice | None) -> str:
    if not advice:
        return (
            f"No setting holds it back by {WORTH_A_RUN:.1%} or more, beyond the reserve of grip "
            "and room that keeps the car off the wall."
        )
    changes = [
        f"{name}={','.join(map(str, value)) if isinstance(value, list) else value}"
        for name, value in advice.changes.items()
    ]
    config = advice.changes.get("config")
    change = f"Add the config {config}" if config else f"Set {' '.join(changes)}"
    return (
        f"{advice.limited_by} holds it back. {change} and tune again, which should gain about "
        f"{advice.gain:.2f} s."
    )


def first_lap(state: RunState) -> StoredLap | None:
    """The seed's trial, or the first lap of a run without trials."""
    if not state.trials and state.timed_laps:
        return StoredLap("lap", state.timed_laps[0])
    return _trial_on(state, state.seed)


def best_lap(state: RunState) -> StoredLap | None:
    if not state.trials and state.timed_laps:
        return StoredLap("lap", min(state.timed_laps, key=lambda lap: lap.lap_time or 0.0))
    return _trial_on(state, state.best)


def _trial_on(state: RunState, weights: dict[str, float] | None) -> StoredLap | None:
    trials = (record for record in state.own if record.lap_time and record.weights == weights)
    return next((StoredLap("trial", record) for record in trials), None)


def has_own_controller(state: RunState) -> bool:
    """Whether the settings and the model are those that the car was driven on."""
    is_bare_recording = state.start["source"] == "replay" and not state.trials
    return not (state.settings.tuned_parameters or is_bare_recording)


def review(folder: Path, state: RunState, track: Track) -> Review:
    """The review of the run's best lap.

    It is empty without a best lap, and for a trace that no car could have driven.
    """
    try:
        return _review(folder, state, track)
    except ValueError:  # A user's own lap timer may send any trace, and the run must go on.
        return Review()


def _review(folder: Path, state: RunState, track: Track) -> Review:
    """The best lap's corner figures, and after tuning the ideal lap and the advice.

    Advice waits for the end of tuning, because the tuner may yet find the gain itself.
    """
    best = best_lap(state)
    if not (best and (driven := best.record.lap_time)):
        return Review()
    if not (motion := read_motion(folder, best.name, driven)):
        return Review()
    car = state.driven_on.changed(as_settings(own_weights(best.record.weights)))
    lap_time = state.tuner.best_lap_time or driven
    corners = corner_figures(track, car, motion, driven)
    if state.status == Status.RUNNING or not has_own_controller(state):
        return Review(lap_time, corners)
    if state.status == RACE and car.grip_use:  # A race tunes nothing, but the next run would.
        car = car.changed({"tuned_weights": ["grip_use"]})
    advice = advise(track, car, motion, lap_time, state.status == Status.BUDGET)
    ideal = ideal_lap(track, car, max(corner.sideways for corner in corners))
    return Review(lap_time, corners, ideal, advice, _caution(advice, car))


def _caution(advice: Advice | None, car: Settings) -> str:
    changes = advice.changes if advice and drivetrain(car).command == "speed" else {}
    if "max_acceleration" in changes and not car.measured_grip:
        return _UNKNOWN_GRIP
    return _CLIPPED if changes.get("max_speed", 0) > STOCK_TOP_SPEED else ""
