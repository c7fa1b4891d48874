"""Between the tuner's numbers and the values that nodes hold."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings.parameter_file import format_parameter_file
from coat_mpc_ros.settings.tuned import Address, Tuned


@dataclass(frozen=True)
class Descriptor:
    """What a node says of a parameter."""

    read_only: bool = False
    low: float = -math.inf
    high: float = math.inf
    step: float = 0.0


def number_at(address: Address, held: Any) -> float:
    """The number that `address` names in a parameter's whole value."""
    if isinstance(held, list) and held and _is_number(held[0]):
        if address.index is None or address.index >= len(held):
            raise InputError(
                f"{address.node}:{address.name} is a list of {len(held)}. Name one element, from "
                f"{address.name}[0] to {address.name}[{len(held) - 1}]."
            )
        held = held[address.index]
    elif _is_number(held) and address.index is not None:
        raise InputError(f"{address.node}:{address.name} is no list. Drop [{address.index}].")
    if not _is_number(held):
        raise InputError(f"{address} is {held!r}, not a number. Tune another parameter.")
    return held  # type: ignore[no-any-return, unused-ignore]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def with_number(address: Address, held: Any, number: float) -> Any:
    """`held`, with `number` in the place and of the type of the present one."""
    value = round(number) if isinstance(number_at(address, held), int) else float(number)
    if address.index is None:
        return value
    return [value if index == address.index else other for index, other in enumerate(held)]


def plan_tuning(address: Address, held: Any, descriptor: Descriptor, seed: float) -> Tuned:
    """The range to search, narrowed to whole steps from `seed`."""
    if descriptor.read_only:
        raise InputError(f"{address} is read-only. Tune another parameter, or change its node.")
    low, high = address.span or (descriptor.low, descriptor.high)
    if not math.isfinite(high - low):
        raise InputError(f"The node gives no range for {address}. Write {address}=LOW..HIGH.")
    if low < descriptor.low or high > descriptor.high:
        raise InputError(
            f"{address} takes only {descriptor.low:g} to {descriptor.high:g}. Narrow the range."
        )
    if not low <= seed <= high:
        raise InputError(
            f"{address} is {seed:g}, outside {low:g}..{high:g}. Widen the range, or set a safe "
            "value inside it first."
        )
    if step := descriptor.step or float(isinstance(number_at(address, held), int)):
        low, high = (
            round(seed + math.trunc(round((end - seed) / step, 6)) * step, 12)
            for end in (low, high)
        )
        low, high = min(low, seed), max(high, seed)
    if low == high:
        raise InputError(f"The range of {address} holds only one value. Widen it.")
    return Tuned(str(address), float(low), float(high), float(seed), min(step, high - low), held)


def parameter_file(tuned: Iterable[Tuned], values: Mapping[str, float]) -> str:
    """For `ros2 param load` and `--params-file`. A list is written whole."""
    nodes: dict[str, dict[str, Any]] = {}
    for item in tuned:
        address = Address.parse(item.name)
        section = nodes.setdefault(address.node, {})
        held = section.get(address.name, item.held)
        section[address.name] = with_number(address, held, values[item.name])
    return "".join(format_parameter_file(section, node) for node, section in nodes.items())
