"""The files that derive from the journal, and the lap traces beside it."""

import json
from pathlib import Path
from typing import Any

from coat_mpc_ros.files.atomic import write_whole
from coat_mpc_ros.foreign.access import by_node
from coat_mpc_ros.foreign.values import node_files
from coat_mpc_ros.laps.motion import Trace as Trace
from coat_mpc_ros.laps.records import LIMIT
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import (
    HOW_TO_START,
    NODE_GROUPS,
    REFERENCE_NAMES,
    AdaptSettings,
    WeightSettings,
    model_in,
)
from coat_mpc_ros.settings.parameter_file import format_parameter_file
from coat_mpc_ros.settings.tuned import as_settings, tuned
from coat_mpc_ros.store.folder import RACE
from coat_mpc_ros.store.review import Review
from coat_mpc_ros.store.state import RunState
from coat_mpc_ros.store.traces import read_trace as read_trace
from coat_mpc_ros.store.traces import write_trace as write_trace
from coat_mpc_ros.store.track_copy import track_file

_HOW_TO_WARM_UP = (
    *("warm_up_acceleration", "warm_up_step", "warm_up_q_contour"),
    *("test_grip", "use_twin"),
)
_SEVERAL_NODES = (
    "# For --params-file. ros2 param load mixes up the sections of a file, so give that the\n"
    "# node's own best-*.yaml from this folder.\n"
)


def summarise(state: RunState, review: Review | None = None) -> dict[str, Any]:
    tuner = state.tuner
    summary = {
        "status": state.status,
        "reason": state.reason,
        "method": state.settings.method,
        "best": state.best,
        "best_lap_time": tuner.best_lap_time,
        **(review or Review()).summary,
        "seed_lap_time": tuner.seed_lap_time,
        "threshold": tuner.threshold,
        "violations": sum(trial.violation for trial in state.trials),
        "departures": state.departures,
        "touches": len(state.touches),
        "laps_driven": round(state.laps_driven, 2),
        "seconds_driven": round(state.seconds_driven, 1),
        "warm_up_seconds": round(state.learned.seconds, 1),
        "car": model_in(state.driven_on),
        "grip": state.driven_on.measured_grip or None,
        "model_error": state.learned.error,
        "twin_laps": state.twin_laps,
        "prior_trials": len(state.prior),
        "drifts": [drift["message"] for drift in state.drifts],
        "changes": state.car_changes,
        "trials": [trial.fields for trial in state.trials],
        "left_out": state.left_out,
        "notes": state.notes,
        "step_ms": state.step_ms,
    }
    if state.start["source"] == "replay":
        summary |= {"laps": state.laps, "next": tuner.ask() if state.trials else None}
    if state.start["source"] == RACE:
        fastest = min((lap["lap_time"] for lap in state.laps), default=None)
        limits = [incident for incident in state.incidents if incident["kind"] == LIMIT]
        summary |= {"laps": state.laps, "stops": state.stops, "limits": limits}
        summary["best_lap_time"] = fastest
    return summary


def write_outputs(folder: Path, state: RunState, review: Review | None = None) -> None:
    write_whole(folder / "summary.json", json.dumps(summarise(state, review), indent=2) + "\n")
    if state.best is None:  # Weights from before a drift or a discard must not stay on offer.
        for name in {"best.yaml", *files_to_load(state).values()}:
            (folder / name).unlink(missing_ok=True)
    elif state.settings.tuned_parameters:
        texts, names = node_files(tuned(state.settings), state.best), files_to_load(state)
        for node, name in names.items():
            write_whole(folder / name, texts[node])
        if len(names) > 1:
            write_whole(folder / "best.yaml", _SEVERAL_NODES + "".join(texts.values()))
    else:
        write_whole(folder / "best.yaml", _best_parameters(state))


def files_to_load(state: RunState) -> dict[str, str]:
    """For each node that `tune` tunes, the file that `ros2 param load` should get."""
    nodes = by_node(state.seed) if state.settings.tuned_parameters else {}
    if len(nodes) == 1:
        return dict.fromkeys(nodes, "best.yaml")
    return {node: f"best{node.replace('/', '-')}.yaml" for node in nodes}


def _best_parameters(state: RunState) -> str:
    """The weights, with the model and the controller settings that they were tuned for.

    It also resets what the run has changed to a default, so that it can go on top of its config.
    """
    settings = state.driven_on.changed(as_settings(state.best or {}) | _references(state))
    defaults, given = Settings.values_in(Settings()), Settings.values_in(state.settings)
    values = WeightSettings.values_in(settings) | {"track": ""}
    for group in NODE_GROUPS["controller"]:
        own = group.values_in(settings)
        values |= {k: v for k, v in own.items() if not v == defaults[k] == given[k]}
    if "grip_use" in settings.tuned_weights:  # A new run from this file keeps the same margins.
        kept = (*_HOW_TO_WARM_UP, "tuned_weights", *(f"{n}_range" for n in settings.tuned_weights))
        values |= {name: given[name] for name in kept if given[name] != defaults[name]}
    values["track"] = str(track_file(settings.track) or settings.track)
    for name in HOW_TO_START:
        values.pop(name, None)
    return format_parameter_file(values)


def _references(state: RunState) -> dict[str, float]:
    """The references to save: the learned ones, or else unknown ones after a warm-up.

    Those that the run was started with belong to the model from before its warm-up.
    """
    unknown = {name: getattr(AdaptSettings(), name) for name in REFERENCE_NAMES}
    return state.learned.references or (unknown if state.learned.warmed_up else {})
