"""How a run reads, in the terminal and in the report."""

import shlex
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path

from coat_mpc_ros.laps.records import LeftOut
from coat_mpc_ros.learning.warm_up import MATCHING_ERROR
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import tuned
from coat_mpc_ros.store.folder import RACE
from coat_mpc_ros.store.journal import Event
from coat_mpc_ros.store.outputs import files_to_load
from coat_mpc_ros.store.review import Review
from coat_mpc_ros.store.state import NO_WEIGHTS, STOPPED, Record, RunState
from coat_mpc_ros.track.sectors import sector_end
from coat_mpc_ros.tuning import Status

_COLUMNS = 72  # With a node's name in front, a line fits 80.
_INDENT = " " * 10


def weights_text(weights: Mapping[str, float]) -> str:
    return "  ".join(f"{name}={value:.4g}" for name, value in weights.items())


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Each name without its node, if that leaves the names apart."""
    short = {name: name.rpartition(":")[2] for name in names}
    return short if len(set(short.values())) == len(short) else {name: name for name in short}


def names_text(settings: Settings) -> str:
    weights = tuned(settings)
    sectors = {item.sector for item in weights} - {None}
    names = [item.name for item in weights if item.sector is None]
    if sectors:
        names.append(count(len(sectors), "sector"))
    return ", ".join(names)


def in_brief(weights: Mapping[str, float], state: RunState) -> str:
    """The weights as a short text, without the nodes' names.

    The weights of sectors are given by their least and their most.
    """
    of_sectors = {item.name for item in tuned(state.settings) if item.sector is not None}
    short = short_names(name for name in weights if name not in of_sectors)
    others = weights_text({brief: weights[name] for name, brief in short.items()})
    if not (values := [value for name, value in weights.items() if name in of_sectors]):
        return others
    ends = dict.fromkeys(f"{value:.3g}" for value in (min(values), max(values)))
    return f"sectors {' to '.join(ends)}  {others}".rstrip()


def _best_lines(state: RunState, best: Mapping[str, float]) -> list[str]:
    if not state.has_sectors:
        return [f"Best weights: {weights_text(best)}"]
    text = weights_text({brief: best[name] for name, brief in short_names(best).items()})
    return textwrap.wrap(f"Best weights: {text}", _COLUMNS, subsequent_indent="  ")


def _where_it_failed(record: Record, state: RunState) -> str:
    uses = [use or 0.0 for use in record.sector_track_uses or ()]
    starts = state.settings.sector_starts
    if max(uses, default=0.0) <= state.track_use_limit:
        return ""
    index = uses.index(max(uses))
    end = sector_end(starts, index, state.start["track"]["length"])
    return f"from {starts[index]:.1f} to {end:.1f} m"


def verdict(record: Record) -> str:
    """What went wrong with a trial. Empty for a good one."""
    if record.lap_time is None:
        overran = (
            ", then left the track" if record.departure and record.outcome == "abandoned" else ""
        )
        return f"{record.outcome}: {record.reason or 'no lap time'}{overran}"
    if record.departure:
        return "left the track"
    return "over the threshold" if record.violation else ""


def lap_line(label: str, record: Record, state: RunState | None = None) -> str:
    """The line that reports a lap.

    With the `state` of a run with sectors or other nodes, it is kept to a terminal's width.
    """
    lap_time = "      –  " if record.lap_time is None else f"{record.lap_time:7.3f} s"
    use = "   –" if record.track_use is None else f"{record.track_use:.2f}"
    weights = in_brief(record.weights, state) if state else weights_text(record.weights)
    remark = verdict(record) or record.reason
    line = f"{label:<9} {lap_time}  track use {use}  {weights}"
    if not (state and (state.has_sectors or state.settings.tuned_parameters)):
        return f"{line}  {remark}".rstrip()
    if place := _where_it_failed(record, state):
        remark = f"{remark or 'over the limit'}, {place}"
    lines = textwrap.wrap(line, _COLUMNS, subsequent_indent=_INDENT)
    lines += textwrap.wrap(remark, _COLUMNS, initial_indent=_INDENT, subsequent_indent=_INDENT)
    return "\n".join(lines)


def left_out_line(lap: LeftOut, began: float) -> str:
    """The line that says why a lap is left out. `began` is the recording's first stamp."""
    took = f" It took {lap.lap_time:.3f} s." if lap.lap_time else ""
    return f"The lap from {lap.time - began:.1f} s on is left out, because {lap.reason}.{took}"


def manoeuvre_text(stage: Event) -> str:
    return f"{stage['manoeuvre']} of {stage['aim']:.1f} m/s²" if "manoeuvre" in stage else ""


def stage_line(stage: Event) -> str:
    parts = [
        f"warm-up {stage['number']:<2}{stage['seconds_driven']:7.1f} s",
        f"track use {stage['track_use']:.2f}",
        f"up to {stage['speed_limit']:.2f} m/s and {stage['acceleration']:.1f} m/s²",
        f"model error {stage['error']['1']:.2f} m after 1 s" if stage["error"] else "",
        manoeuvre_text(stage),
        stage["setback"],
    ]
    return "  ".join(filter(None, parts))


def model_line(model: Mapping[str, float], fitted: bool, misses: float) -> str:
    """The line that says what the warm-up has made of the model.

    `misses` is the model's error after a second ÷ the distance driven in it.
    """
    if not fitted and misses <= MATCHING_ERROR:
        return "The car matches its model."
    if not fitted:
        return f"Kept the model. It misses by {misses:.0%} of the distance, and so does a new fit."
    return (
        f"Learned the car: steering gain {model['car_steer_gain']:.2f}, "
        f"trim {model['car_steer_trim']:+.3f} rad, "
        f"delay and servo lag {1e3 * (model['delay'] + model['car_steer_lag']):.0f} ms."
    )


def twin_line(state: RunState) -> str:
    if state.tuner.forecast(state.seed) is None:
        return "The twin does not lap cleanly on the seed weights, so tuning goes on without it."
    return f"Rehearsed {count(len(state.tuner.twin_laps), 'lap')} on the twin."


def gain_text(state: RunState) -> str:
    best, seed = state.tuner.best_lap_time, state.tuner.seed_lap_time
    if best is None or seed is None:
        return ""
    if best > seed:  # `coat` picks by its model of all laps, and not by one.
        return f"{seed:.3f} s → {best:.3f} s, no gain beyond the noise"
    return f"{seed:.3f} s → {best:.3f} s, a gain of {seed - best:.3f} s ({1 - best / seed:.1%})"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def unproven_line(reason: str) -> str:
    return f"The earlier laps count only once the car has repeated some of them: {reason}."


def prior_lines(prior: Event) -> list[str]:
    if "outside_ranges" not in prior:
        return [f"Starting from the earlier run's model, without its trials: {prior['unproven']}."]
    left_out = prior["outside_ranges"]
    aside = f", leaving out {left_out} outside the ranges" if left_out else ""
    first = f"Starting from {count(len(prior['trials']), 'earlier trial')}{aside}."
    return [first, unproven_line(prior["unproven"])] if prior["unproven"] else [first]


def cost_text(state: RunState) -> str:
    return (
        f"{count(len(state.trials), 'trial')}, {state.laps_driven:.1f} laps driven, "
        f"{count(sum(t.violation for t in state.trials), 'violation')}, "
        f"{count(state.departures, 'departure')}"
    ) + (f", {touches_text(state)}" if state.touches else "")


def touches_text(state: RunState) -> str:
    return "1 touch" if len(state.touches) == 1 else f"{len(state.touches)} touches"


def idle_lines(state: RunState) -> list[str]:
    """A line for each tuned parameter that had no effect, once tuning has ended.

    Setting a parameter that its node has read only once succeeds, and changes nothing.
    """
    if not state.settings.tuned_parameters or state.status == Status.RUNNING:
        return []
    return [
        f"{name} went from {low:.4g} to {high:.4g} with no effect on lap or line. If it should "
        "matter, its node may read it only at the start."
        for name, (low, high) in state.tuner.without_effect().items()
    ]


def reason_text(state: RunState, review: Review | None) -> str:
    """Why tuning ended, without the hint to lower epsilon if the review has advice.

    Where a limit holds the lap back, a lower epsilon would gain next to nothing.
    """
    is_held_back = review and review.advice
    return state.reason.removesuffix(" Lower epsilon to go on.") if is_held_back else state.reason


def closing_lines(state: RunState, review: Review | None = None) -> list[str]:
    lines = [f"Stopped ({state.status}): {reason_text(state, review)}"] if state.reason else []
    if state.best:
        lines += [*_best_lines(state, state.best), f"Lap time: {gain_text(state)}"]
    if state.touches:
        cure = "leave more room" if state.settings.tuned_parameters else "raise border_margin"
        lines.append(
            f"The poses show {touches_text(state)} of a border. Check the car and the track, and "
            f"{cure} before you drive on."
        )
    return [*lines, *idle_lines(state), f"Cost: {cost_text(state)}"]


def replay_lines(state: RunState, folder: Path, review: Review | None = None) -> list[str]:
    headline = review.lines if review else []
    if not state.trials:
        return [state.reason, *headline] if state.reason else []
    return [*closing_lines(state, review), advice(state, folder), *headline]


def advice(state: RunState, folder: Path) -> str:
    """What the user should do next."""
    settings, tuner = state.settings, state.tuner
    if state.status == RACE:
        if state.car_changes or state.touches or state.departures:
            return "Check the car and the floor. If a change is there to stay, tune the car again."
        if not state.laps:
            return "No lap was timed. Enable the car, and let it drive two laps or more."
        return "Nothing in this race calls for tuning the car again."
    if state.status == NO_WEIGHTS:
        return "To have the trials rebuilt too, record with car.launch.py record:=true."
    if state.status == STOPPED:
        return "Mend the cause, and start the run again with the same folder."
    if state.status == Status.RUNNING:
        if state.start["source"] == "replay":
            return (
                f"With tau_scale {settings.tau_scale:g} the tuner would try "
                f"{in_brief(tuner.ask() or {}, state)} next. "
                "To drive on from here, set prior to this folder."
            )
        if state.paused:
            return "Call tuner/resume to go on."
        return "Let it run. If it was stopped, start it again with the same folder."
    if state.best is None:
        return "Find weights with which the car laps safely, and start a new run from them."
    best = shlex.quote(str(folder.absolute() / "best.yaml"))
    if settings.tuned_parameters:
        loads = " and ".join(
            f"ros2 param load {node} {shlex.quote(str(folder.absolute() / name))}"
            for node, name in files_to_load(state).items()
        )
        return f"Start your nodes with --ros-args --params-file {best}, or run {loads}."
    return (
        f"Drive on the best weights: add tune:=false config:={best} to your car.launch.py "
        f"command, or --no-tuner --config {best} to coat-mpc up."
    )
