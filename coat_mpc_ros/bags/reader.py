"""A recording as one stream of messages, whatever its storage and its state."""

import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from typing_extensions import Self

from coat_mpc_ros.bags.salvage import Record, salvage, zstd
from coat_mpc_ros.bags.types import Channel
from coat_mpc_ros.errors import InputError

_ZSTD = b"\x28\xb5\x2f\xfd"
_MAGIC = {b"\x89MCAP": ".mcap", b"SQLite format 3": ".db3", b"#ROSBAG V2.0": ".bag", _ZSTD: ".zstd"}


class DamagedBagError(Exception):
    """rosbags gave up in mid-file. `Bag.give_up_on_index` is the way on."""


def kind_of(path: Path) -> str | None:
    """The usual suffix of a bag file, by its content. None for any other file."""
    try:
        with path.open("rb") as file:
            head = file.read(16)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.name == "metadata.yaml" or bool(kind_of(path))


class Bag:
    """`counts` is the number of messages on each channel. `notes` say what was wrong with the bag.

    metadata.yaml is not needed: everything in it is in the storage files too.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stack = ExitStack()
        self._files: list[tuple[Path, str, Any]] = []
        self.counts: Counter[Channel] = Counter()
        self.notes: list[str] = []

    def __enter__(self) -> Self:
        with self._stack:
            self._scratch = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
            for file in self._storage_files():
                self._add(file)
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _storage_files(self) -> list[Path]:
        path = self._path.parent if self._path.name == "metadata.yaml" else self._path
        if not path.is_dir():
            return [path]
        files = [file for file in path.iterdir() if file.is_file() and kind_of(file)]
        files = [
            file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files
        ]
        if not files:
            raise InputError(
                f"{path} holds no .mcap, .db3 or .bag file with data. Give the folder of one bag."
            )
        if not (path / "metadata.yaml").exists() and kind_of(files[0]) != ".bag":
            self.notes.append("metadata.yaml is missing, so the storage files were read directly.")
        return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(9), file.name))

    def _add(self, original: Path) -> None:
        path = self._decompressed(original) if kind_of(original) == ".zstd" else original
        kind = kind_of(path)
        if kind is None:
            raise InputError(f"{original} is not a bag. Give an MCAP, sqlite3 or ROS 1 bag.")
        reader = self._open(path, kind)
        self._files.append((path, kind, reader))
        if reader is None:
            self.counts.update(channel for channel, _, _ in salvage(path, kind))
            self.notes.append(f"{original.name} was cut off or not closed. What it holds was read.")
        else:
            for connection in reader.connections:
                self.counts[_channel(connection, kind)] += connection.msgcount

    def _decompressed(self, path: Path) -> Path:
        target = self._scratch / f"unpacked-{len(self._files)}"
        with (
            target.open("wb") as out,
            zstd.open(path) as packed,
            suppress(EOFError, zstd.ZstdError),
        ):
            while block := packed.read1(1 << 16):
                out.write(block)
        return target

    def _open(self, path: Path, kind: str) -> Any:
        log = Path(f"{path}-wal")
        if log.exists() and log.stat().st_size:  # rosbags would miss what is only in this log.
            return None
        link = self._scratch / f"{len(self._files)}{kind}"  # rosbags goes by the suffix.
        link.symlink_to(path.absolute())
        try:
            return self._stack.enter_context((rosbag1 if kind == ".bag" else rosbag2).Reader(link))
        except Exception:  # Damage surfaces as errors of every kind.
            return None

    def read_as_written(self) -> None:
        """From now on, ignore the files' indices."""
        self._files = [(path, kind, None) for path, kind, _ in self._files]

    def give_up_on_index(self) -> None:
        """Note the damage, and ignore the indices from now on.

        Call after a `DamagedBagError`, and read again.
        """
        self.notes.append("The bag is damaged. What comes before the damage was read.")
        self.read_as_written()

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        for path, kind, reader in self._files:
            records = salvage(path, kind) if reader is None else _indexed(reader, kind, topics)
            for channel, time, data in records:
                if channel.topic in topics:
                    if kind != ".bag" and data[:4] == _ZSTD:  # Compressed message by message.
                        with suppress(zstd.ZstdError):
                            data = zstd.decompress(data)
                    yield channel, time, data


def _channel(connection: Any, kind: str) -> Channel:
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data, kind == ".bag")


def _indexed(reader: Any, kind: str, topics: Collection[str]) -> Iterator[Record]:
    wanted = [connection for connection in reader.connections if connection.topic in topics]
    channels = {connection.id: _channel(connection, kind) for connection in wanted}
    try:
        for connection, time, data in reader.messages(wanted) if wanted else ():
            yield channels[connection.id], time, data
    except Exception as error:
        raise DamagedBagError from error
