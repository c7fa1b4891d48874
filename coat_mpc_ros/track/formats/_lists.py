"""Lists of numbers under the keys of a YAML or JSON mapping."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.survey import MOST_POINTS


def lower_keys(document: Any) -> dict[str, Any]:
    items = document.items() if isinstance(document, dict) else ()
    return {str(key).strip().lower(): value for key, value in items}


def json_mapping(text: str, path: Path) -> dict[str, Any]:
    try:
        return lower_keys(json.loads(text))
    except (json.JSONDecodeError, RecursionError) as error:
        where = f"line {getattr(error, 'lineno', 1)}"
        problem = getattr(error, "msg", "nested too deeply")
        raise InputError(f"{path}, {where}: not valid JSON ({problem}). Mend it there.") from None


def number(value: Any, label: str, path: Path) -> float:
    try:
        if isinstance(value, bool):
            raise TypeError
        return float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{path}: {label} is not a number. Mend it.") from None


def points(document: Mapping[str, Any], x_key: str, y_key: str, path: Path) -> Array:
    columns = []
    for key in (x_key, y_key):
        values = document.get(key.lower())
        if not isinstance(values, list):
            raise InputError(f"{path} has no list {key}. docs/tracks.md shows the formats.")
        _refuse_too_many(values, key, path)
        columns.append([number(v, f"item {i + 1} of {key}", path) for i, v in enumerate(values)])
    if len(columns[0]) != len(columns[1]):
        raise InputError(
            f"{path}: {x_key} has {len(columns[0])} values and {y_key} has {len(columns[1])}. "
            "Make them equally long."
        )
    return np.column_stack(columns)


def pairs(items: Any, key: str, path: Path) -> Array:
    """Points from a list of [x, y]. Further numbers are passed over."""
    if not isinstance(items, list) or not all(isinstance(p, list) and len(p) >= 2 for p in items):
        raise InputError(f"{path}: {key} is not a list of [x, y]. Mend it.")
    _refuse_too_many(items, key, path)
    return np.reshape(
        [[number(v, f"a cone in {key}", path) for v in p[:2]] for p in items], (-1, 2)
    )


def _refuse_too_many(values: list[Any], key: str, path: Path) -> None:
    if len(values) > MOST_POINTS:
        raise InputError(f"{path}: {key} has over {MOST_POINTS:,} points. Thin them out.")
