"""journal.jsonl: one JSON event per line, appended and synced before it is acted on."""

import fcntl
import json
import os
import time
from pathlib import Path

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.store.events import Event as Event
from coat_mpc_ros.store.events import first_damaged
from coat_mpc_ros.store.migration import migrated

FILE_NAME = "journal.jsonl"
VERSION = 5
_LOCK_WAIT = 1.0  # s. A process that was just killed may not have let go yet.


class JournalWriteError(InputError):
    """The journal cannot take an event, as on a full disk."""


def read_events(folder: Path) -> list[Event]:
    """Every whole event. The first is `start`, unless the run died before writing it."""
    path = folder / FILE_NAME
    try:
        return migrated(_parse(path.read_bytes(), path)[0], folder)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give the folder of a run."
        ) from None


def is_being_written(folder: Path) -> bool:
    """Whether a run holds the journal's lock. One that starts meanwhile waits for this look."""
    try:
        with (folder / FILE_NAME).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _parse(data: bytes, path: Path) -> tuple[list[Event], int]:
    """The events, and how many bytes they take. What follows them is a torn last line."""
    events: list[Event] = []
    lines = data.splitlines(keepends=True)
    numbers: list[int] = []
    size = 0
    for number, line in enumerate(lines, start=1):
        try:
            if line.strip():
                event = json.loads(line)
                if not isinstance(event, dict) or "event" not in event:
                    raise ValueError
                events.append(event)
                numbers.append(number)
        except ValueError:
            if number == len(lines):
                break
            raise _damaged(path, number) from None
        size += len(line)
    if events and events[0]["event"] != "start":
        raise InputError(f"{path} does not begin with its start event. Restore the file.")
    # An old journal is never rewritten. Its version rises with the event that resumes it.
    for version in (event["version"] for event in events if "version" in event):
        if version not in range(1, VERSION + 1):
            raise InputError(
                f"{path} has format version {version}, and this release reads "
                f"1 to {VERSION}. Update coat_mpc_ros."
            )
    if (index := first_damaged(events)) is not None:
        raise _damaged(path, numbers[index])
    return events, size


def _damaged(path: Path, number: int) -> InputError:
    return InputError(f"{path}, line {number} is damaged. Remove that line, or restore the file.")


class Journal:
    """The one writer of a journal. The system drops its lock when the process dies."""

    def __init__(self, folder: Path) -> None:
        self._path = path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Choose another folder with --out."
            ) from None
        try:
            self._lock(folder)
            data = path.read_bytes()
            written, self._size = _parse(data, path)
            self.events = migrated(written, folder)
            self.unwritten = self.events[len(written) :]
        except InputError:
            self.close()
            raise
        self._torn = data[self._size :]
        self._ends_line = self._size == 0 or data[: self._size].endswith(b"\n")
        directory = os.open(folder, os.O_RDONLY)
        os.fsync(directory)
        os.close(directory)

    def _lock(self, folder: Path) -> None:
        deadline = time.monotonic() + _LOCK_WAIT
        while True:
            try:
                return fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise InputError(
                        f"Another run is writing to {folder}. End it, or choose another folder."
                    ) from None
                time.sleep(0.05)

    def append(self, event: Event) -> None:
        line = (
            (b"" if self._ends_line else b"\n")
            + json.dumps(event, allow_nan=False).encode()
            + b"\n"
        )
        try:
            if self._torn:
                with self._path.with_suffix(".torn").open("ab") as kept:
                    kept.write(self._torn + b"\n")
                self._file.truncate(self._size)
            self._torn = b""
            self._write_whole(line)
        except OSError as error:
            raise JournalWriteError(
                f"Cannot write {self._path}: {error.strerror}. Make room there."
            ) from None
        self._ends_line, self._size = True, self._size + len(line)

    def _write_whole(self, line: bytes) -> None:
        written = 0
        try:
            while written < len(line):
                written += self._file.write(line[written:])
            os.fsync(self._file.fileno())
        except OSError:
            self._file.truncate(self._size)
            raise

    def close(self) -> None:
        self._file.close()


def events_in(folder: str) -> list[Event]:
    """The events of the folder that a setting names. There are none if it holds no run."""
    path = Path(folder).expanduser()
    return read_events(path) if folder and (path / FILE_NAME).exists() else []
