"""Between the tuner's numbers and the values that nodes hold."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings.parameter_file import format_parameter_file
from coat_mpc_ros.settings.tuned import Address, Tuned

# generate_parameter_library writes the largest int32, int64 or double for a bound that is missing.
_NO_BOUND = 2**31 - 1
_WIDEST_RANGE = 100  # × the seed. On a wider range, the first step would more than double it.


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
    """The range to search, narrowed to whole steps."""
    if descriptor.read_only:
        raise InputError(f"{address} is read-only. Tune another parameter, or change its node.")
    low, high = address.span or (descriptor.low, descriptor.high)
    if not address.span and not max(-low, high) < _NO_BOUND:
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
    if max(-low, high) > (widest := _WIDEST_RANGE * (abs(seed) or 1)):
        raise InputError(
            f"The range {low:g}..{high:g} is too wide for {address}, which is {seed:g}: one step "
            f"could multiply it. Write {address}=LOW..HIGH, with both within ±{widest:g}."
        )
    if step := float(descriptor.step or isinstance(number_at(address, held), int)):
        low, high = _on_steps(low, high, step, _origin(descriptor, seed))
        if not low <= seed <= high:  # ROS also allows a descriptor's to_value, on a step or not.
            low, high = min(low, seed), max(high, seed)
    if not low < high:
        raise InputError(f"The range of {address} holds only one value. Widen it.")
    return Tuned(str(address), float(low), float(high), float(seed), min(step, high - low), held)


def _origin(descriptor: Descriptor, seed: float) -> float:
    """A value that is on a step. ROS counts them from the descriptor's from_value."""
    if isinstance(descriptor.low, int) and descriptor.step:  # Exact, even from the least int64.
        return descriptor.low % descriptor.step
    return descriptor.low if descriptor.step and -descriptor.low < _NO_BOUND else seed


def _on_steps(low: float, high: float, step: float, origin: float) -> tuple[float, float]:
    first, last = (round((end - origin) / step, 6) for end in (low, high))
    return round(origin + math.ceil(first) * step, 12), round(origin + math.floor(last) * step, 12)


def parameter_file(tuned: Iterable[Tuned], values: Mapping[str, float]) -> str:
    """The text of one file for `--params-file`. A list is written whole."""
    return "".join(node_files(tuned, values).values())


def node_files(tuned: Iterable[Tuned], values: Mapping[str, float]) -> dict[str, str]:
    """The text of a parameter file for each node.

    Jazzy's `ros2 param load` gives a node all a file's sections, so one file would not do.
    """
    nodes: dict[str, dict[str, Any]] = {}
    for item in tuned:
        address = Address.parse(item.name)
        section = nodes.setdefault(address.node, {})
        held = section.get(address.name, item.held)
        section[address.name] = with_number(address, held, values[item.name])
    return {
        node: format_parameter_file({k: _loadable(v) for k, v in section.items()}, node)
        for node, section in nodes.items()
    }


def _loadable(value: Any) -> Any:
    """`value`, with each float that prints without a point raised to the next float.

    `ros2 param load` takes a float that prints as 1e-05, with no point, for text.
    """
    if isinstance(value, list):
        return [*map(_loadable, value)]
    pointless = isinstance(value, float) and "." not in repr(value)
    return math.nextafter(value, math.inf) if pointless else value
