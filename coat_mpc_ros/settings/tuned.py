"""What a run tunes: the MPCC's weights, or other nodes' parameters."""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings.catalogue import Settings

_SPELLING = re.compile(
    r"(?P<node>/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*):(?P<name>[^\s=\[\]]+)(\[(?P<index>\d+)\])?"
    r"(=(?P<low>\S+?)\.\.(?P<high>\S+))?",
    re.ASCII,
)


@dataclass(frozen=True)
class Address:
    """A node's parameter, or one element of it. `span` is the range that the user gave."""

    node: str
    name: str
    index: int | None = None
    span: tuple[float, float] | None = None

    @classmethod
    def parse(cls, text: str) -> "Address":
        match = _SPELLING.fullmatch(text)
        try:
            if not match:
                raise ValueError
            span = (float(match["low"]), float(match["high"])) if match["low"] else None
            if span and not (span[0] < span[1] and math.isfinite(span[1] - span[0])):
                raise ValueError
        except ValueError:
            raise InputError(
                f"{text!r} is not a parameter to tune. Write NODE:NAME or NODE:NAME=LOW..HIGH, as "
                "in /pure_pursuit:speed=1..2.5."
            ) from None
        return cls(
            match["node"], match["name"], int(match["index"]) if match["index"] else None, span
        )

    def __str__(self) -> str:
        return f"{self.node}:{self.name}" + ("" if self.index is None else f"[{self.index}]")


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
        found.append(Tuned(name, low, high, getattr(settings, name)))
    return found


def with_details(settings: Settings, details: Iterable[Tuned]) -> Settings:
    return settings.changed({"parameter_details": json.dumps([asdict(d) for d in details])})
