"""Read and set other nodes' parameters, through the standard services."""

import math
import time
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import (
    DescribeParameters,
    GetParameters,
    ListParameters,
    SetParametersAtomically,
)
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.foreign.values import Descriptor, number_at, with_number
from coat_mpc_ros.settings.tuned import Address

_SERVICES = {
    DescribeParameters: "describe_parameters",
    GetParameters: "get_parameters",
    ListParameters: "list_parameters",
    SetParametersAtomically: "set_parameters_atomically",
}
_REPLY_TIME = 0.5  # s. A reply is lost if the server has not yet discovered the client.
_LAST_TRIES = 3.0  # s
_SEARCH_TIME = 10.0  # s for a node that starts together with the tuner.


class NoReplyError(InputError):
    """The node is gone, or busy."""


class RefusedError(InputError):
    """The node did not take a value."""


class Remote:
    """Its calls block, so it has a node and an executor of its own. Addresses must be absolute."""

    def __init__(self, owner: Node) -> None:
        self._node = Node(
            f"_{owner.get_name()}_client",
            namespace=owner.get_namespace(),
            use_global_arguments=False,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._clients: dict[str, Any] = {}

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()

    def absolute(self, address: Address) -> Address:
        inside = f"{self._node.get_namespace().rstrip('/')}/{address.node}"
        node = address.node if address.node.startswith("/") else inside
        return Address(node, address.name, address.index, address.span)

    def look_up(self, address: Address) -> tuple[Any, Descriptor]:
        """A parameter's whole value and its descriptor. It waits for the node to appear."""
        node, name = address.node, address.name
        try:
            names = self._call(node, ListParameters, _SEARCH_TIME).result.names
        except NoReplyError:
            found = self._node.get_node_names_and_namespaces()
            nodes = {f"{space.rstrip('/')}/{short}" for short, space in found if short[0] != "_"}
            if node in nodes:
                raise InputError(f"{node} does not answer. Check that it is spinning.") from None
            cure = "Start it first, in this ROS_DOMAIN_ID."
            raise InputError(f"There is no node {node}. {cure}{_nearest(node, nodes)}") from None
        if name not in names:
            raise InputError(f"{node} has no parameter {name}.{_nearest(name, names)}")
        (said,) = self._call(node, DescribeParameters, _SEARCH_TIME, names=[name]).descriptors
        spans = [*said.floating_point_range, *said.integer_range][:1]
        bounds = [(s.from_value, s.to_value, abs(s.step)) for s in spans]
        low, high, step = bounds[0] if bounds else (-math.inf, math.inf, 0)
        held = self._held(node, [name], _SEARCH_TIME)[name]
        return held, Descriptor(said.read_only, low, high, float(step))

    def read(self, names: list[str]) -> dict[str, float]:
        found: dict[str, float] = {}
        for node, addresses in _by_node(names).items():
            held = self._held(node, [address.name for address in addresses])
            found |= {str(a): float(number_at(a, held[a.name])) for a in addresses}
        return {name: found[name] for name in names}

    def write(self, values: Mapping[str, float], patient: bool = False) -> None:
        """Every node gets its values, even if another one fails."""
        errors = []
        for node, addresses in _by_node(list(values)).items():
            try:
                self._write_to(node, addresses, values, _LAST_TRIES * patient)
            except InputError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def _write_to(
        self, node: str, addresses: list[Address], values: Mapping[str, float], patience: float
    ) -> None:
        held = self._held(node, [address.name for address in addresses], patience)
        for address in addresses:
            held[address.name] = with_number(address, held[address.name], values[str(address)])
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in held.items()]
        result = self._call(node, SetParametersAtomically, patience, parameters=parameters).result
        if not result.successful:
            raise RefusedError(f"{node} refused the values ({' '.join(result.reason.split())})")

    def _held(self, node: str, names: list[str], patience: float = 0.0) -> dict[str, Any]:
        values = self._call(node, GetParameters, patience, names=names).values
        unset = any(value.type == ParameterType.PARAMETER_NOT_SET for value in values)
        if len(values) < len(names) or (unset and not patience):
            raise NoReplyError(f"{node} has not declared its parameters yet.")
        held = map(parameter_value_to_python, values)
        return {
            n: v.tolist() if hasattr(v, "tolist") else v for n, v in zip(names, held, strict=True)
        }

    def _call(self, node: str, kind: Any, patience: float = 0.0, **fields: Any) -> Any:
        service = f"{node}/{_SERVICES[kind]}"
        if service not in self._clients:
            self._clients[service] = self._node.create_client(kind, service)
        client, deadline = self._clients[service], time.monotonic() + patience
        while True:
            if client.wait_for_service(_REPLY_TIME):
                reply = client.call_async(kind.Request(**fields))
                self._executor.spin_until_future_complete(reply, _REPLY_TIME)
                if reply.done():
                    return reply.result()
                client.remove_pending_request(reply)
            if time.monotonic() > deadline:
                raise NoReplyError(f"{node} does not answer.")


def _by_node(names: list[str]) -> dict[str, list[Address]]:
    nodes: dict[str, list[Address]] = {}
    for address in map(Address.parse, names):
        nodes.setdefault(address.node, []).append(address)
    return nodes


def _nearest(word: str, known: Any) -> str:
    near = get_close_matches(word, list(known), n=3, cutoff=0)
    return f" The nearest names are {', '.join(near)}." if near else ""
