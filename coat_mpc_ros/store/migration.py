"""Read a version 1 journal as one of today's. The file itself is never rewritten."""

import json
import math
from pathlib import Path
from typing import Any

from coat_mpc_ros.store.events import Event

# Version 1 fixed these for a lap of 5 s. Today 0 scales them with the seed's lap.
_OLD_DEFAULTS = {"kernel_variance": 0.25, "noise_std": 0.03, "lipschitz": 4.0}
ENDED = ("converged", "no_safe_step", "budget")


def migrated(events: list[Event], folder: Path) -> list[Event]:
    """The events, with those of version 1 upgraded.

    A finished run gains a `result`, because its method has since been replaced.
    """
    old = next((i for i, event in enumerate(events) if event.get("version", 1) > 1), len(events))
    found = [*map(_upgraded, events[:old]), *events[old:]]
    if events and old == len(events) and (result := _result(events, folder)):
        at = events[-1].get("at", 0.0)
        found.append({"event": "result", "version": 2, **result, "at": at})
    return found


def with_new_defaults(settings: dict[str, Any]) -> dict[str, Any]:
    scaled = {name: 0.0 for name, value in _OLD_DEFAULTS.items() if settings.get(name) == value}
    return settings | scaled


def _upgraded(event: Event) -> Event:
    if "settings" not in event:
        return event
    return event | {"settings": with_new_defaults(event["settings"])}


def _result(events: list[Event], folder: Path) -> Event | None:
    """How a run of version 1 ended, or None if it has not.

    Only summary.json has the status. Without it, the last request shows that tuning ended.
    """
    trials = sum((e["event"] == "trial") - (e["event"] == "discard") for e in events)
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        if len(summary["trials"]) == trials and summary["status"] in ENDED and summary["best"]:
            return {name: summary[name] for name in ("status", "reason", "best")}
    except (OSError, ValueError, KeyError, TypeError):
        pass
    commands = [e["event"] for e in events if e["event"] in ("pause", "unpause", "finish")]
    is_held_by_user = bool(commands) and commands[-1] != "unpause"
    if events[-1].get("purpose") != "hold" or is_held_by_user:
        return None
    settings = [event["settings"] for event in events if "settings" in event][-1]
    moved = len({str(event["weights"]) for event in events if event["event"] == "trial"}) > 1
    status = "converged" if moved else "no_safe_step"
    if trials >= settings.get("max_trials", math.inf):
        status = "budget"
    return {"status": status, "reason": "Tuning has ended.", "best": events[-1]["weights"]}
