"""What the logic needs of other nodes' parameters. `nodes/remote.py` provides it."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings.tuned import Address


class NoReplyError(InputError):
    """The node is gone or busy, or does not have the parameter at present."""


class RefusedError(InputError):
    """The node did not take a value. `reason` is its own word."""

    def __init__(self, node: str, reason: str) -> None:
        self.reason = " ".join(reason.split()) or "no reason given"
        super().__init__(f"{node} refused the values ({self.reason})")


class Parameters(Protocol):
    """Names are absolute addresses."""

    def read(self, names: list[str]) -> dict[str, float]: ...
    def write(self, values: Mapping[str, float]) -> None: ...
    def announced(self, names: list[str]) -> dict[str, list[float]]:
        """The values that the nodes have announced since the last call, oldest first."""


def by_node(names: Iterable[str]) -> dict[str, list[str]]:
    nodes: dict[str, list[str]] = {}
    for name in names:
        nodes.setdefault(Address.parse(name).node, []).append(name)
    return nodes
