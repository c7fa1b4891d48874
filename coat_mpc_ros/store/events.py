"""The kinds of event in a journal, and the fields without which each cannot be read.

docs/journal.md has the other fields.
"""

from typing import Any

from coat_mpc_ros.laps.records import Purpose

Event = dict[str, Any]

_LAP = "weights lap_time track_use"
_FIELDS = {
    "start": "version source run settings track",
    "resume": "settings",
    "request": "trial purpose weights token threshold",
    "trial": f"trial {_LAP} recover_on",
    "check": f"trial {_LAP} suspect",
    "overrun": "track_use",
    "prior": "trials",
    "drift": "message",
    "discard": "trial",
    "odd_lap": "trial",
    "laps": "laps",
    "note": "text",
    "stage": "number speed_limit car",
    "stage_end": "number seconds_driven departures error setback",
    "model": "car error",
    **dict.fromkeys(("departure", "touch"), "token time track_use"),
    "unproven": "relearn",
    "twin_lap": _LAP,
    "result": "status reason best",
    **dict.fromkeys(("settings", "controller"), "values"),
    **dict.fromkeys(("interrupted", "stopped", "distrust"), "reason"),
    **dict.fromkeys(("pause", "unpause", "finish", "trust", "twin_end"), ""),
}
# Optional fields that need another one beside them.
_BESIDE = {
    "stage_end": {"manoeuvre": "aim", "spun": "acceleration"},
    **{kind: {"token": "reason"} for kind in ("pause", "unpause")},
}
# Fields that hold a mapping or a list of them, and what each mapping needs.
_INSIDE = {
    "start": {"track": "name length outline"},
    "prior": {"trials": f"trial {_LAP}"},
    "laps": {"laps": _LAP},
    "note": {"incident": "time kind size start end"},
    **{kind: {"error": "1"} for kind in ("stage_end", "model")},
}


def first_damaged(events: list[Event]) -> int | None:
    """The index of the first event that cannot be read, if there is one."""
    for index, event in enumerate(events):
        if not _is_whole(event):
            return index
    laps = {i: e["weights"] for i, e in enumerate(events) if e["event"] in ("trial", "twin_lap")}
    tuned = " ".join({name for weights in laps.values() for name in weights or ()})
    return next((index for index, weights in laps.items() if not _has(weights, tuned)), None)


def _is_whole(event: Event) -> bool:
    """Whether the event is of a known kind, and has every field that is needed."""
    kind = str(event["event"])
    if kind not in _FIELDS or not _has(event, _FIELDS[kind]):
        return False
    if kind == "request" and event["purpose"] not in list(Purpose):
        return False
    beside = [other for field, other in _BESIDE.get(kind, {}).items() if event.get(field)]
    return all(other in event for other in beside) and all(
        _has(item, needed)
        for field, needed in _INSIDE.get(kind, {}).items()
        for item in _items(event.get(field))
    )


def _has(mapping: Any, fields: str) -> bool:
    return isinstance(mapping, dict) and mapping.keys() >= set(fields.split())


def _items(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]
