"""Keep the wanted values set in other nodes, and never overwrite one that somebody else set."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterable, Mapping

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.foreign import undo
from coat_mpc_ros.foreign.access import Parameters, RefusedError, by_node
from coat_mpc_ros.laps.waiting import Wait

_REFUSALS = 4  # Of one set of values, by a node that takes others, before they are blamed.
_SAYS_BUSY = re.compile(r"busy|currently running|try again", re.IGNORECASE)
_LATE_ANNOUNCEMENTS = 4  # Values that were sent, and whose announcement may still be on its way.


def _among(value: float, others: Iterable[float]) -> bool:
    return any(math.isclose(value, other, rel_tol=undo.FLOAT32) for other in others)


class Keeper:
    """`held` is what the nodes hold. `changed` is the part of it that somebody else has set.

    While anything is `changed`, the other parameters get their safe values.
    """

    def __init__(self, nodes: Parameters) -> None:
        self._nodes = nodes
        self.held: dict[str, float] = {}
        self.changed: dict[str, float] = {}
        self._ours: dict[str, list[float]] = {}  # What each may hold through our own doing.
        self._sent: dict[str, deque[float]] = {}
        self._taken: dict[str, float] = {}  # What was sent, of which `held` is the node's version.
        self._owed: dict[str, tuple[float, float]] = {}  # Our value, and the one it overwrote.
        self._safe: dict[str, float] = {}
        self._noted: dict[str, tuple[float, list[float]]] = {}
        self._refusals: Counter[str] = Counter()
        self._busy_reasons: set[str] = set()

    def keep(self, wanted: Mapping[str, float], safe: Mapping[str, float]) -> Wait | None:
        """Call again and again. Returns what keeps a node from holding its values, if anything.

        Raises RefusedError if it is the values themselves that a node does not take.
        """
        self._safe = dict(safe)
        for name in wanted.keys() - self._ours.keys():
            tried = undo.tried(name)
            self._ours[name] = [wanted[name], safe[name]] if tried is None else tried
            # The undo of a killed run may have set one of these a moment ago.
            self._sent[name] = deque(self._ours[name], maxlen=_LATE_ANNOUNCEMENTS)
        nodes = by_node(wanted)
        waits = {node: self._look(node, names) for node, names in nodes.items()}
        refusal = None
        for node, names in nodes.items():
            if len(nodes) > 1 and not waits[node]:  # Another node may have taken seconds.
                waits[node] = self._look(node, names)
            if not waits[node]:
                values = safe if self.changed or refusal or any(waits.values()) else wanted
                try:
                    wait = self._set(node, {name: values[name] for name in names})
                    waits[node] = self._put_back(node, names) or wait
                except RefusedError as error:
                    refusal = error
        self._note()
        if refusal:
            raise refusal
        return next(filter(None, waits.values()), None)

    def take_over(self) -> None:
        """Count the changed parameters as ours again, because the person has handed them back."""
        self._ours |= {name: [value] for name, value in self.changed.items()}
        self.changed, self._owed = {}, {}

    def _look(self, node: str, names: list[str]) -> Wait | None:
        try:
            held = self._nodes.read(names)
        except InputError as error:
            return _no_answer(node, error)
        announced = self._nodes.announced(names)
        for name, value in held.items():
            if name in self._owed and value == self._owed[name][0]:
                continue
            self._owed.pop(name, None)
            known = [*self._ours[name], *self._sent[name]]
            theirs = [other for other in announced[name] if not _among(other, known)]
            if theirs and _among(value, self._ours[name]):
                value = theirs[-1]  # It was set just after it was read.
            if name in self.changed or theirs or not _among(value, self._ours[name]):
                self._yield(name, value)
            self.held[name] = value
        return None

    def _yield(self, name: str, value: float) -> None:
        self.held[name] = self.changed[name] = value
        self._ours[name] = []
        self._taken.pop(name, None)

    def _set(self, node: str, values: dict[str, float]) -> Wait | None:
        def due(name: str) -> bool:
            unsure = len(self._ours[name]) > 1 and name in self._taken  # A request went unanswered.
            there = values[name] in (self.held[name], self._taken.get(name))
            return name not in self.changed and (unsure or not there)

        values = {name: values[name] for name in values if due(name)}
        try:
            if values:
                self._write(values)
        except RefusedError as refusal:
            return self._judge(node, values, refusal)
        except InputError as error:
            return _no_answer(node, error)
        return None

    def _judge(self, node: str, values: dict[str, float], refusal: RefusedError) -> Wait:
        """The wait after a refusal. Raises the refusal if a node that is not busy repeats it.

        A node that refuses even the values that it holds is busy, whatever it is asked for.
        """
        asked = repr(values)
        if not (refusal.reason in self._busy_reasons or _SAYS_BUSY.search(refusal.reason)):
            self._refusals[asked] += 1
            if self._refusals[asked] >= _REFUSALS:
                del self._refusals[asked]
                raise refusal
            if self._refusals[asked] % 2 and self._refuses_its_own(node, list(values)):
                self._busy_reasons.add(refusal.reason)
                del self._refusals[asked]
        return Wait(
            f"{node} to take new values",
            f"it refuses them ({refusal.reason})",
            "They are offered again until it is ready.",
        )

    def _refuses_its_own(self, node: str, names: list[str]) -> bool:
        try:
            if not self._look(node, names) and not self.changed:
                self._write({name: self.held[name] for name in names})
        except InputError as error:
            return isinstance(error, RefusedError)
        return False

    def _write(self, values: dict[str, float]) -> None:
        before = {name: self._ours[name] for name in values}
        for name, value in values.items():
            self._ours[name] = list(dict.fromkeys([*before[name], value]))
            self._sent[name].append(value)
        self._note()
        try:
            self._nodes.write(values)
        except RefusedError:
            self._ours |= before
            raise
        held, announced = self._nodes.read(list(values)), self._nodes.announced(list(values))
        for name, value in values.items():
            others = [v for v in announced[name] if not _among(v, self._ours[name])]
            # One announcement is that of our own request, even if the node rounded or clamped it.
            if announced[name] == [held[name]] or (_among(held[name], [value]) and not others):
                self.held[name], self._taken[name] = held[name], value
                self._ours[name] = [held[name]]
                self._sent[name].append(held[name])
            elif _among(held[name], [value]):
                self._owed[name] = held[name], others[-1]
                self._yield(name, others[-1])
            else:
                self._yield(name, held[name])

    def _put_back(self, node: str, names: list[str]) -> Wait | None:
        """Write back what somebody set just before a trial's values. Returns a wait if that fails.

        A node has no way to set a value only if it is still the one last read.
        """
        if theirs := {name: self._owed[name][1] for name in names if name in self._owed}:
            try:
                self._nodes.write(theirs)
            except InputError as error:
                awaited = f"{node} to take back what somebody set just before a trial's values"
                return Wait(awaited, str(error).rstrip("."), "It is offered again and again.")
            for name in theirs:
                del self._owed[name]
        return None

    def _note(self) -> None:
        for name, safe in self._safe.items():
            if self._noted.get(name) != (note := (safe, self._ours[name])):
                undo.remember({name: safe}, *({name: value} for value in self._ours[name]))
                self._noted[name] = note


def _no_answer(node: str, error: InputError) -> Wait:
    return Wait(node, str(error).rstrip("."), "Check that it is running, and has been configured.")
