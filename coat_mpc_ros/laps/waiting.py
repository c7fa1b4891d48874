"""What a node is waiting for, and when to say so."""

from dataclasses import dataclass

PATIENCE = 10.0  # s of waiting after which the user is told.
SILENCE = 2.0  # s without a message after which a topic counts as silent.
_SETTLED = 1.0  # s for which a cause must hold, so that one on its way to another is not named.


@dataclass(frozen=True)
class Wait:
    """`awaited` and `seen` are parts of a sentence, and `cure` is a whole one."""

    awaited: str
    seen: str
    cure: str

    def __str__(self) -> str:
        return f"Waiting for {self.awaited}: {self.seen}. {self.cure}".strip()


@dataclass(frozen=True)
class NodeStatus:
    """Mirrors msg/NodeStatus.msg."""

    hears_car: bool = False
    hears_weights: bool = False
    token: str = ""
    wait: Wait | None = None
    changed: str = ""
    change_token: str = ""


class Notice:
    """`line` describes a wait that has lasted `PATIENCE`, and is empty otherwise.

    `seen` may hold numbers that keep changing, so it does not make a wait a new one.
    """

    def __init__(self) -> None:
        self.line = ""
        self._began = self._changed = 0.0
        self._cause: tuple[str, str] | None = None
        self._said: set[tuple[str, str]] = set()

    def update(self, wait: Wait | None, now: float) -> str:
        """Take the present wait, and return its line if it is to be printed now.

        That is once for each cause.
        """
        if wait is None:
            self.line, self._cause, self._said = "", None, set()
            return ""
        cause = wait.awaited, wait.cure
        if self._cause is None:
            self._began = now
        if cause != self._cause:
            self._cause, self._changed = cause, now
        if now - self._began < PATIENCE or now - self._changed < _SETTLED:
            return ""
        self.line = str(wait)
        is_new = cause not in self._said
        self._said.add(cause)
        return self.line if is_new else ""
