"""How a setting is declared and checked."""

import math
import os
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

from typing_extensions import Self

from coat_mpc_ros.errors import InputError, suggest

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Declaration:
    """A setting's type is that of its default. `live` ones can change while a node runs.

    An `optional` number is off at 0, which may be written as off or false.
    """

    default: Any
    description: str
    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    choices: tuple[str, ...] = ()
    live: bool = False
    optional: bool = False

    @property
    def is_numbers(self) -> bool:
        """Whether the setting takes any count of numbers, as an empty list with bounds does."""
        return self.default == () and self.high < math.inf

    @property
    def allowed(self) -> str:
        """What the setting accepts, in words."""
        span = f"from {self.low:g} to {self.high:g} {self.unit}".strip()
        match self.default:
            case bool():
                return "true or false"
            case int():
                return f"a whole number from {self.low:.0f} to {self.high:.0f}"
            case float():
                return f"a number {span}, or off" if self.optional else f"a number {span}"
            case str():
                return f"one of {', '.join(self.choices)}" if self.choices else "text"
            case () if self.is_numbers:
                return f"a list of numbers {span}"
            case ():
                return "a list of texts"
            case (str(), *_):
                return f"a list of different names out of {', '.join(self.choices)}"
            case _:
                return f"two rising numbers {span}"

    def check(self, name: str, value: Any) -> Any:
        """`value` as the setting's type. Text is parsed, and an integer serves as a float."""
        try:
            return self._convert(self.default, value)
        except (TypeError, ValueError, KeyError, OverflowError):
            hint = ""
            if isinstance(self.default, float) and isinstance(value, str) and "," in value:
                hint = " Write the decimal mark as a point."
            value = value.tolist() if isinstance(value, array) else value  # As rclpy gives a list.
            shown = repr(value) if isinstance(value, str) else str(value)
            raise InputError(f"{name} must be {self.allowed}, not {shown[:60]}.{hint}") from None

    def _convert(self, like: Any, value: Any) -> Any:
        if isinstance(like, bool):
            return value if isinstance(value, bool) else _TRUTH[str(value).strip().lower()]
        if isinstance(like, str):
            text = str(value) if type(value) is int else os.fspath(value)
            if self.choices and text not in self.choices:
                raise ValueError
            return text
        if isinstance(like, tuple):
            return self._convert_list(like, value)
        if self.optional and _TRUTH.get(str(value).strip().lower()) is False:
            return 0.0
        if isinstance(value, bool) or not isinstance(value, str | Real):
            raise TypeError
        number = float(value)
        if not self.low <= number <= self.high:
            raise ValueError
        if isinstance(like, Integral) and not number.is_integer():
            raise ValueError
        return type(like)(number)

    def _convert_list(self, like: tuple[Any, ...], value: Any) -> tuple[Any, ...]:
        if self.is_numbers:
            listed = (
                value.strip("[] ").replace(",", " ").split() if isinstance(value, str) else value
            )
            return tuple(
                self._convert(0.0, n) for n in ([value] if isinstance(value, Real) else listed)
            )
        if like == ():  # Its items may end in a bracket themselves.
            text = value[1:-1] if isinstance(value, str) and value.startswith("[") else value
            listed = text.replace(",", " ").split() if isinstance(text, str) else text
            return tuple(os.fspath(item).strip("'\"") for item in listed)
        if isinstance(value, str):
            value = [item.strip(" '\"") for item in value.strip("[] ").split(",")]
        items = tuple(self._convert(like[0], item) for item in value)
        if self.choices:
            valid = bool(items) and len(set(items)) == len(items)
        else:
            valid = len(items) == 2 and items[0] < items[1]
        if not valid:
            raise ValueError
        return items


def setting(default: Any, description: str, *bounds: float, **details: Any) -> Any:
    """Declare a field of a `Group`. `bounds` are the lowest and the highest value."""
    declaration = Declaration(default, description, *bounds, **details)  # type: ignore[arg-type]
    return field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True, kw_only=True)
class Group:
    """Settings that belong together. An instance is always valid."""

    def __post_init__(self) -> None:
        for name, declaration in self.declarations().items():
            object.__setattr__(self, name, declaration.check(name, getattr(self, name)))

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        return {item.name: item.metadata["declaration"] for item in fields(cls)}

    @classmethod
    def values_in(cls, settings: "Group") -> dict[str, Any]:
        """This group's share of `settings`, with lists for tuples, as JSON and YAML hold them."""
        values = {name: getattr(settings, name) for name in cls.declarations()}
        return {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}

    def changed(self, values: Mapping[str, Any]) -> Self:
        """A checked copy with `values` applied."""
        known = self.declarations()
        for name in values:
            if name not in known:
                hint = suggest(name, known, "docs/parameters.md lists them all.")
                raise InputError(f"There is no setting {name!r}. {hint}")
        return replace(self, **values)
