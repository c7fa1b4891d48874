"""The TunerStatus message, for the tuner node and for recorded simulations."""

import json

from coat_mpc_ros.messages import Fields
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.settings import Settings


def status_fields(session: Session) -> Fields:
    state = session.state
    tuner = state.tuner
    return {
        "state": "paused" if state.paused else state.status,
        "reason": session.books.error or state.reason,
        "trials": len(state.trials),
        "threshold": tuner.threshold or 0.0,
        "seed_lap_time": tuner.seed_lap_time or 0.0,
        "best_lap_time": tuner.best_lap_time or 0.0,
        "names": list(state.seed),
        "best_values": list((state.best or {}).values()),
        "pessimistic_size": tuner.set_sizes[0],
        "optimistic_size": tuner.set_sizes[1],
        "discarded": state.discarded,
        "run_folder": str(session.folder),
        "settings": json.dumps(Settings.values_in(state.driven_on)),
    }
