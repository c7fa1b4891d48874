"""Notes on disk of the values that a run has set in a node, so that a killed run can be undone.

They are outside the run folder, because the next start may have another one.
"""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote, unquote

from coat_mpc_ros.files.atomic import write_whole

FLOAT32 = 1e-6  # The share by which a value may change when a node stores it.


def _file(name: str) -> Path:
    state = Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state").expanduser()
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    return state / "coat_mpc_ros" / quote(f"{domain}{name}.json", safe="")


def remember(safe: Mapping[str, float], *trials: Mapping[str, float]) -> None:
    """Note each parameter's `safe` value, and its values in the `trials`.

    Call before the values are set. The node may hold those of any of the `trials`.
    """
    for name, value in safe.items():
        _file(name).parent.mkdir(parents=True, exist_ok=True)
        tried = [trial[name] for trial in trials if name in trial]
        write_whole(_file(name), json.dumps({"safe": value, "tried": tried}))


def forget(names: Mapping[str, float]) -> None:
    for name in names:
        _file(name).unlink(missing_ok=True)


def tried(name: str) -> list[float] | None:
    """The values that `name` may hold through a run's doing. None without a note."""
    try:
        return [float(value) for value in json.loads(_file(name).read_text())["tried"]]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def safe_value(name: str, present: float) -> float:
    """`present`, unless a trial left it there. A value that somebody has set since is kept."""
    try:
        note = json.loads(_file(name).read_text())
        left = any(math.isclose(present, tried, rel_tol=FLOAT32) for tried in note["tried"])
        return float(note["safe"]) if left else present
    except (OSError, ValueError, KeyError, TypeError):
        return present


def noted(node: str) -> list[str]:
    """The parameters of `node` that have a note."""
    start = _file(f"{node}:").with_suffix("")
    files = sorted(start.parent.glob(f"{start.name}*.json"))
    return [f"{node}:{unquote(file.stem.removeprefix(start.name))}" for file in files]
