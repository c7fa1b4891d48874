"""messages.jsonl: what the terminal has said, and the laps that the journal does not hold.

It is for people to read, and no run depends on it. It is not synced, and a full disk loses lines.
"""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

FILE_NAME = "messages.jsonl"


class MessageLog:
    """A line has `at` in Unix time, and a `text` or else a `lap_time` and a `track_use`."""

    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        self._path, self._say, self._car = folder / FILE_NAME, say, ""
        self._held: list[str] | None = []

    def open(self) -> None:
        """Begin to write, starting with what was said until now.

        Call once the folder is this run's own.
        """
        held, self._held = self._held or [], None
        self._write("".join(held))

    def say(self, text: str) -> None:
        self._say(text)
        self.add(text=text)

    def hear_car(self, text: str) -> None:
        """Take the controller's status, which repeats itself."""
        if text != self._car:
            self._car = text
            self.add(text=text, of_car=True)

    def add(self, **fields: Any) -> None:
        line = json.dumps({"at": time.time(), **fields}) + "\n"
        if self._held is None:
            self._write(line)
        else:
            self._held.append(line)

    def _write(self, lines: str) -> None:
        with suppress(OSError), self._path.open("a", encoding="utf-8") as file:
            file.write(lines)


def read_messages(folder: Path) -> list[dict[str, Any]]:
    """The folder's messages, without the lines that are torn."""
    found = []
    with suppress(OSError):
        for line in (folder / FILE_NAME).read_bytes().splitlines():
            with suppress(ValueError):
                found.append(json.loads(line))
    return [entry for entry in found if isinstance(entry, dict) and "at" in entry]
