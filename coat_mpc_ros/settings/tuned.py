"""What a run tunes: the MPCC's weights, or other nodes' parameters."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings.catalogue import SECTOR_PACE, TUNABLE_NAMES, Settings

_SPELLING = re.compile(
    r"(?P<node>/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*):(?P<name>[^\s=@\[\]]+)(\[(?P<index>\d+)\])?"
    r"(=(?P<low>[^\s@]+?)\.\.(?P<high>[^\s@]+))?(@(?P<start>\d+(\.\d+)?)\.\.(?P<end>\d+(\.\d+)?))?",
    re.ASCII,
)
FILE_OF_SCALERS = re.compile(r"(?P<path>.+\.ya?ml)(?P<span>=[^=/]*)?", re.IGNORECASE)
_WITHOUT_STRETCH = "NODE:NAME or NODE:NAME=LOW..HIGH, as in /pure_pursuit:speed=1..2.5"
_WITH_STRETCH = "NODE:NAME=LOW..HIGH@START..END, with two distances in m, as in /n:v=1..2@0..12.5"
_SECTOR_WEIGHT = re.compile(rf"{SECTOR_PACE}\[(\d+)\]", re.ASCII)


@dataclass(frozen=True)
class Address:
    """A node's parameter, or one element of it. `span` is the range that the user gave.

    `stretch` is where on the track it acts, in m from the start line.
    """

    node: str
    name: str
    index: int | None = None
    span: tuple[float, float] | None = None
    stretch: tuple[float, float] | None = None

    @classmethod
    def parse(cls, text: str) -> "Address":
        match = _SPELLING.fullmatch(text)
        try:
            if not match:
                raise ValueError
            span = (float(match["low"]), float(match["high"])) if match["low"] else None
            if span and not (span[0] < span[1] and math.isfinite(span[1] - span[0])):
                raise ValueError
            stretch = (float(match["start"]), float(match["end"])) if match["start"] else None
            if stretch and stretch[0] == stretch[1]:
                raise ValueError
        except ValueError:
            cure = _WITH_STRETCH if "@" in text else _WITHOUT_STRETCH
            raise InputError(f"{text!r} is not a parameter to tune. Write {cure}.") from None
        index = int(match["index"]) if match["index"] else None
        return cls(match["node"], match["name"], index, span, stretch)

    def __str__(self) -> str:
        return f"{self.node}:{self.name}" + ("" if self.index is None else f"[{self.index}]")


def is_file_of_scalers(text: str) -> bool:
    """Whether one of tuned_parameters is FILE or FILE=LOW..HIGH."""
    return bool(FILE_OF_SCALERS.fullmatch(text)) and not _SPELLING.fullmatch(text)


@dataclass(frozen=True)
class Tuned:
    """`held` is the whole value that a node's parameter had, which shows its type."""

    name: str
    low: float
    high: float
    seed: float
    step: float = 0.0
    held: float | list[float] | None = None
    sector: int | None = None  # An index of sector_starts.


def tuned(settings: Settings) -> list[Tuned]:
    if settings.tuned_parameters and settings.parameter_details:
        try:
            return [Tuned(**entry) for entry in json.loads(settings.parameter_details)]
        except (TypeError, ValueError):
            raise InputError("parameter_details is damaged. Leave it out.") from None
    found = []
    for name in settings.tuned_weights:
        low, high = getattr(settings, f"{name}_range")
        if name == SECTOR_PACE:
            paces = enumerate(settings.sector_pace)
            found += [Tuned(f"{name}[{k}]", low, high, pace, sector=k) for k, pace in paces]
        else:
            found.append(Tuned(name, low, high, getattr(settings, name)))
    return found


def setting_of(weight: str) -> str:
    """The setting that holds one of the MPCC's weights."""
    return SECTOR_PACE if _SECTOR_WEIGHT.fullmatch(weight) else weight


def own_weights(weights: Mapping[str, float]) -> dict[str, float]:
    """The weights that this package's controller knows."""
    return {k: v for k, v in weights.items() if setting_of(k) in (*TUNABLE_NAMES, SECTOR_PACE)}


def pace_weights(paces: Iterable[float]) -> dict[str, float]:
    return {f"{SECTOR_PACE}[{index}]": pace for index, pace in enumerate(paces)}


def as_settings(weights: Mapping[str, float]) -> dict[str, Any]:
    """The MPCC's weights, with those of the sectors gathered in sector_pace."""
    values: dict[str, Any] = {k: v for k, v in weights.items() if setting_of(k) == k}
    if count := len(weights) - len(values):
        names = pace_weights([1.0] * count)
        if missing := [name for name in names if name not in weights]:
            raise InputError(f"The weights lack {missing[0]}. Give one for each sector.")
        values[SECTOR_PACE] = [weights[name] for name in names]
    return values


def with_details(settings: Settings, details: Iterable[Tuned]) -> Settings:
    return settings.changed({"parameter_details": json.dumps([asdict(d) for d in details])})
