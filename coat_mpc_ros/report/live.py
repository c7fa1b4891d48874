"""What the served page shows. It only reads the run folder, and loads no model."""

import json
from pathlib import Path
from typing import Any

from coat_mpc_ros.store.journal import FILE_NAME, Event, is_being_written, read_events
from coat_mpc_ros.store.message_log import read_messages

_LAST_LAPS = 8


def live_view(folder: Path, known: int = 0) -> dict[str, Any]:
    """What the live page shows, without the first `known` messages, which it has already."""
    events = read_events(folder) if (folder / FILE_NAME).exists() else []
    entries, summary = read_messages(folder), _summary(folder)
    # The run of an earlier release has no messages, but its journal has the notes.
    messages = [each for each in entries or events if "text" in each]
    is_running = is_being_written(folder)
    of_car = [each["text"] for each in entries if each.get("of_car")]
    held = [_lap("lap", each, each["at"]) for each in entries if "lap_time" in each]
    laps = sorted([*_journalled_laps(events), *held], key=lambda lap: lap["at"])
    return {
        "running": is_running,
        "car": of_car[-1] if of_car and is_running else "",
        **{name: summary.get(name) for name in ("status", "reason", "best_lap_time")},
        "headline": summary.get("headline", []),
        "laps": laps[: -_LAST_LAPS - 1 : -1],
        "run": events[0]["run"] if events else "",
        "messages": [{"at": m.get("at", 0.0), "text": m["text"]} for m in messages[known:]],
        "has_report": (folder / "report.html").is_file(),
    }


def _summary(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / "summary.json").read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def _journalled_laps(events: list[Event]) -> list[dict[str, Any]]:
    laps, timed = [], 0
    for event in events:
        at = event.get("at", 0.0)
        if event["event"] in ("trial", "check"):
            name = "check" if event["event"] == "check" else f"trial {event['trial']}"
            laps.append(_lap(name, event, at))
        for lap in event["laps"] if event["event"] == "laps" else ():
            timed += 1
            laps.append(_lap(f"lap {timed}", lap, at))
    return laps


def _lap(name: str, lap: Event, at: float) -> dict[str, Any]:
    figures = {key: lap.get(key) for key in ("lap_time", "track_use", "reason")}
    return {"name": name, "at": at, **figures}
