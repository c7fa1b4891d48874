"""The line that the car drove on the seed, for a lap timer that joins a run under way."""

from pathlib import Path

from coat_mpc_ros.laps.motion import Trace
from coat_mpc_ros.store.journal import events_in
from coat_mpc_ros.store.state import RunState
from coat_mpc_ros.store.traces import read_trace


def stored_seed_line(folder: str) -> tuple[dict[str, float], Trace] | None:
    """The seed, and the trace of its last trial. That is empty if the folder has none."""
    if not (events := events_in(folder)):
        return None
    state = RunState.of(events)
    on_seed = [r.trial for r in state.trials if r.lap_time and r.weights == state.seed]
    trace = read_trace(Path(folder).expanduser(), f"trial-{on_seed[-1]}") if on_seed else []
    return state.seed, trace
