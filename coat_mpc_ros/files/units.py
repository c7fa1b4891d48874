"""The unit at the end of a column's label, as in `x_mm`, `yaw (deg)` or `speed_mps`."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple


class Units(NamedTuple):
    """The factor from each unit to SI, and what a user should convert any other unit to."""

    factors: Mapping[str, float]
    wanted: str


LENGTH_OR_TIME = Units(
    {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "ft": 0.3048, "in": 0.0254}
    | {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
    | dict.fromkeys(("metres", "meters", "sec", "seconds"), 1.0),
    "metres or seconds",
)
ANGLE = Units(
    {"rad": 1.0, "radians": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180}, "radians"
)
SPEED = Units(  # No speed is in milliseconds, so "ms" is m/s.
    {"mps": 1.0, "ms": 1.0, "cmps": 1e-2, "mmps": 1e-3, "mph": 0.44704}
    | dict.fromkeys(("kmph", "kph", "kmh"), 1 / 3.6),
    "m/s",
)
SHARE = Units(dict.fromkeys(("%", "pct", "percent"), 0.01), "a share from 0 to 1")

_PER = r"(?:/|_per_|_|p)"
_RATE = rf"([cmk]?m){_PER}([sh])"
_SUFFIX = (
    rf"{_RATE}|kph|kmh|e?rpm|[cm]?m|met(?:re|er)s|[mun]?s|rad(?:ians)?|deg(?:rees)?|pct|percent"
)
_IN_BRACKETS = r"[\s_]*[\[(]\s*(?P<inside>[\w/%]+)\s*[\])]"
_AT_THE_END = r"(?=(?:[\s_]+(?:cmd|command|target|ref|des))?$)"  # Also as in steer_deg_cmd.
_UNIT = re.compile(rf"(?:{_IN_BRACKETS}|[\s_]+(?P<after>{_SUFFIX})){_AT_THE_END}")


def without_unit(label: str) -> str:
    return _UNIT.sub("", label)


def factor_to_si(label: str, units: Units) -> float:
    """The factor from the label's unit to SI.

    A label without a unit is in SI already. Raises ValueError for a unit that is not known.
    """
    if not (found := _UNIT.search(label)):
        return 1.0
    unit = re.sub(rf"^{_RATE}$", r"\1p\2", found["inside"] or found["after"])
    if unit not in units.factors:
        raise ValueError(
            f"the unit of {label!r} is not known. Convert the column to {units.wanted}"
        )
    return units.factors[unit]
