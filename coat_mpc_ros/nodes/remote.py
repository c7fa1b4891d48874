"""Read and set other nodes' parameters, through the standard services."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from rcl_interfaces.msg import ParameterEvent, ParameterType
from rcl_interfaces.srv import (
    DescribeParameters,
    GetParameters,
    ListParameters,
    SetParametersAtomically,
)
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import qos_profile_parameter_events

from coat_mpc_ros.errors import InputError, nearest
from coat_mpc_ros.foreign.access import NoReplyError, RefusedError, by_node
from coat_mpc_ros.foreign.values import Descriptor, number_at, with_number
from coat_mpc_ros.laps.waiting import Wait
from coat_mpc_ros.settings.tuned import Address

_SERVICES = {
    DescribeParameters: "describe_parameters",
    GetParameters: "get_parameters",
    ListParameters: "list_parameters",
    SetParametersAtomically: "set_parameters_atomically",
}
_RETRY = 0.5  # s
# s after which a request counts as lost, as it is when its node dies. Until then no other is sent.
_READ_TIME, _SET_TIME = 2.0, 20.0
_LAST_TRIES = 3.0  # s
_SEARCH_TIME = 10.0  # s for a node that starts together with the tuner.
_DECLARING = 3  # Search times for which a node may go on declaring parameters.
_IN_THE_POST = 0.02  # s for an announcement that was sent just before a reply.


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
        self._clients: dict[str, dict[Any, Any]] = {}
        self._events: deque[ParameterEvent] = deque()
        self._announced: dict[str, list[float]] = {}
        self._node.create_subscription(
            ParameterEvent, "/parameter_events", self._on_event, qos_profile_parameter_events
        )

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()

    def absolute(self, address: Address) -> Address:
        inside = f"{self._node.get_namespace().rstrip('/')}/{address.node}"
        node = address.node if address.node.startswith("/") else inside
        return Address(node, address.name, address.index, address.span)

    def look_up(
        self, address: Address, waiting: Callable[[Wait], None] = lambda _: None
    ) -> tuple[Any, Descriptor]:
        """A parameter's whole value and its descriptor. It waits for the node to declare it."""
        node, name, began = address.node, address.name, time.monotonic()
        while True:
            try:
                names = self._call(node, ListParameters).result.names
                if name in names:
                    (said,) = self._call(node, DescribeParameters, names=[name]).descriptors
                    return self._held(node, [name])[name], _descriptor(said)
                seen = f"{node} has no parameter {name}"
                cure = f"{nearest(name, names)} Nav2 declares a plugin's once it is configured."
            except NoReplyError as error:
                seen, cure = str(error).rstrip("."), "Check that it is spinning."
            waited, nodes = time.monotonic() - began, self._nodes()
            if node not in nodes:
                seen = f"There is no node {node}"
                cure = f"Start it first, in this ROS_DOMAIN_ID. {nearest(node, nodes)}"
            longest = _SEARCH_TIME * (_DECLARING if node in nodes else 1)
            if waited > longest and not self._is_managed(node):
                raise InputError(f"{seen}. {cure.strip()}")
            waiting(Wait(str(address), seen, cure.strip()))
            time.sleep(_RETRY)

    def read(self, names: list[str]) -> dict[str, float]:
        found: dict[str, float] = {}
        for node, own in by_node(names).items():
            addresses = [Address.parse(name) for name in own]
            held = self._held(node, [address.name for address in addresses])
            found |= {str(a): float(number_at(a, held[a.name])) for a in addresses}
        return {name: found[name] for name in names}

    def write(self, values: Mapping[str, float], patient: bool = False) -> None:
        """Set `values` on their nodes.

        With `patient`, it waits a little for a node that has not been discovered yet.
        """
        for node, own in by_node(values).items():
            self._client(node, GetParameters).wait_for_service(_LAST_TRIES if patient else 0)
            addresses = [Address.parse(name) for name in own]
            sent = self._send(node, self._held(node, [a.name for a in addresses]), values)
            if lists := self._lists_changed_meanwhile(node, sent, values):
                self._send(node, lists, values)

    def _send(self, node: str, held: dict[str, Any], values: Mapping[str, float]) -> dict[str, Any]:
        sent = _with_values(node, held, values)
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in sent.items()]
        result = self._call(node, SetParametersAtomically, parameters=parameters).result
        if not result.successful:
            raise RefusedError(node, result.reason)
        return sent

    def _lists_changed_meanwhile(
        self, node: str, sent: dict[str, Any], values: Mapping[str, float]
    ) -> dict[str, Any]:
        """The lists to send again, because somebody changed them while ours were on their way.

        A list is set whole, which undoes what somebody has just done to its other elements.
        """
        if not (lists := {name for name, value in sent.items() if isinstance(value, list)}):
            return {}
        self._collect_events()
        latest = {
            parameter.name: value
            for event in self._events
            for parameter in event.changed_parameters
            if event.node == node and parameter.name in lists
            if (value := _plain(parameter.value)) != sent[parameter.name]
        }
        merged = _with_values(node, latest, values)
        return {name: value for name, value in merged.items() if value != sent[name]}

    def _collect_events(self) -> None:
        deadline = time.monotonic() + _IN_THE_POST
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(left)

    def announced(self, names: list[str]) -> dict[str, list[float]]:
        for name in names:
            self._announced.setdefault(name, [])
        self._collect_events()
        addresses = [Address.parse(name) for name in self._announced]
        while self._events:
            event = self._events.popleft()
            values = {p.name: p.value for p in event.changed_parameters}
            for address in addresses:
                if address.node == event.node and address.name in values:
                    with suppress(InputError):  # The next read says that it is no number.
                        number = number_at(address, _plain(values[address.name]))
                        self._announced[str(address)].append(float(number))
        found = {name: self._announced[name] for name in names}
        self._announced |= {name: [] for name in names}
        return found

    def _on_event(self, event: ParameterEvent) -> None:
        self._events.append(event)

    def _nodes(self) -> set[str]:
        found = self._node.get_node_names_and_namespaces()
        return {f"{space.rstrip('/')}/{short}" for short, space in found if short[0] != "_"}

    def _is_managed(self, node: str) -> bool:
        """Whether `node` is a lifecycle node.

        Such a node declares its parameters when it is told to, which may take any time.
        """
        return f"{node}/change_state" in dict(self._node.get_service_names_and_types())

    def _held(self, node: str, names: list[str]) -> dict[str, Any]:
        values = self._call(node, GetParameters, names=names).values
        unset = any(value.type == ParameterType.PARAMETER_NOT_SET for value in values)
        if len(values) < len(names) or unset:
            raise NoReplyError(f"{node} has no value for {' or '.join(names)} at present.")
        return dict(zip(names, map(_plain, values), strict=True))

    def _client(self, node: str, kind: Any) -> Any:
        """The client for one of the node's services.

        All are made at once, because a reply is lost until the node has found the client.
        """
        if node not in self._clients:
            self._clients[node] = {
                each: self._node.create_client(each, f"{node}/{name}")
                for each, name in _SERVICES.items()
            }
        return self._clients[node][kind]

    def _call(self, node: str, kind: Any, **fields: Any) -> Any:
        client = self._client(node, kind)
        if client.wait_for_service(_RETRY):
            reply = client.call_async(kind.Request(**fields))
            seconds = _SET_TIME if kind is SetParametersAtomically else _READ_TIME
            self._executor.spin_until_future_complete(reply, seconds)
            if reply.done():
                return reply.result()
            client.remove_pending_request(reply)
        raise NoReplyError(f"{node} does not answer.")


def _with_values(node: str, held: dict[str, Any], values: Mapping[str, float]) -> dict[str, Any]:
    """`held`, with those of the `values` that belong to it."""
    changed = dict(held)
    for text, value in values.items():
        address = Address.parse(text)
        if address.node == node and address.name in held:
            changed[address.name] = with_number(address, changed[address.name], value)
    return changed


def _plain(value: Any) -> Any:
    held = parameter_value_to_python(value)
    return held.tolist() if hasattr(held, "tolist") else held


def _descriptor(said: Any) -> Descriptor:
    spans = [*said.floating_point_range, *said.integer_range]
    if not spans:
        return Descriptor(said.read_only, -math.inf, math.inf, 0)
    return Descriptor(said.read_only, spans[0].from_value, spans[0].to_value, abs(spans[0].step))
