"""Read a bag's messages in the order they were written, for as long as the file makes sense.

rosbags needs the index at the end of a file, which a power loss never writes. It also sorts by
time, which shuffles a recording whose clock was set back. These readers need neither.
"""

import bz2
import io
import shutil
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any

import lz4.frame

from coat_mpc_ros.bags.types import Channel

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["Record", "salvage", "zstd"]

Record = tuple[Channel, int, bytes]  # The time is in nanoseconds.

_DAMAGE = (
    struct.error,
    KeyError,
    ValueError,
    EOFError,
    OSError,
    RuntimeError,
    zstd.ZstdError,
    sqlite3.Error,
)
_DECOMPRESSORS: dict[bytes, Any] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}
_LARGEST_RECORD = 1 << 28
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_DATA_END = 3, 4, 5, 6, 15
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


def salvage(path: Path, kind: str) -> Iterator[Record]:
    """Yield the records that can still be read from a damaged file.

    `kind` is the file's usual suffix: .mcap, .db3 or .bag.
    """
    with suppress(*_DAMAGE), path.open("rb") as file:
        if kind == ".mcap":
            file.seek(8)
            yield from _mcap(file, {}, {})
        elif kind == ".bag":
            file.readline()
            yield from _ros1(file, {})
        else:
            yield from _sqlite(path)


def _unpacked(compression: bytes, data: bytes) -> IO[bytes]:
    """The block, decompressed.

    Streaming decompressors return what they can of a block that was cut short.
    """
    if compression not in (b"", b"none"):
        data = _DECOMPRESSORS[compression]().decompress(data)
    return io.BytesIO(data)


def _sized(file: IO[bytes]) -> bytes:
    (size,) = struct.unpack("<I", file.read(4))
    data = file.read(min(size, _LARGEST_RECORD))
    if len(data) < size:
        raise EOFError
    return data


def _mcap(
    file: IO[bytes], schemas: dict[int, tuple[str, str]], channels: dict[int, Channel]
) -> Iterator[Record]:
    while head := file.read(9):
        kind, size = struct.unpack("<BQ", head)
        if kind in (0, _MCAP_DATA_END):
            return
        data = file.read(min(size, _LARGEST_RECORD))
        if kind == _MCAP_CHUNK:
            body = io.BytesIO(data[28:])
            compression = _sized(body)
            yield from _mcap(_unpacked(compression, body.read()[8:]), schemas, channels)
        elif len(data) < size:
            return
        elif kind == _MCAP_MESSAGE:
            channel, _, time = struct.unpack_from("<HIQ", data)
            yield channels[channel], time, data[22:]
        elif kind == _MCAP_SCHEMA:
            body = io.BytesIO(data[2:])
            name, _, definition = (_sized(body).decode(errors="replace") for _ in range(3))
            schemas[int.from_bytes(data[:2], "little")] = name, definition
        elif kind == _MCAP_CHANNEL:
            number, schema = struct.unpack_from("<HH", data)
            channels[number] = Channel(
                _sized(io.BytesIO(data[4:])).decode(), *schemas.get(schema, ("", ""))
            )


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields


def _ros1(file: IO[bytes], channels: dict[bytes, Channel]) -> Iterator[Record]:
    with suppress(struct.error):  # The end of the chunk, or of the file.
        while True:
            header = _ros1_fields(_sized(file))
            if header[b"op"] == _ROS1_CHUNK:
                # The chunk that was open when the recorder died still has a size of zero.
                (size,) = struct.unpack("<I", file.read(4))
                data = file.read(min(size or _LARGEST_RECORD, _LARGEST_RECORD))
                yield from _ros1(_unpacked(header[b"compression"], data), channels)
                continue
            data = _sized(file)
            if header[b"op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield channels[header[b"conn"]], seconds * 10**9 + nanoseconds, data
            elif header[b"op"] == _ROS1_CONNECTION:
                about = _ros1_fields(data)
                name = about[b"type"].decode().replace("/", "/msg/")
                definition = about[b"message_definition"].decode()
                channels[header[b"conn"]] = Channel(
                    header[b"topic"].decode(), name, definition, ros1=True
                )


def _sqlite(path: Path) -> Iterator[Record]:
    """Yield the records of a damaged .db3 file.

    It works on a copy, because sqlite writes to a database to recover it.
    """
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("", "-wal", "-journal"):
            if (part := Path(f"{path}{suffix}")).exists():
                shutil.copyfile(part, f"{folder}/bag{suffix}")
        with closing(sqlite3.connect(f"{folder}/bag")) as database:
            database.execute("PRAGMA writable_schema = ON")  # Tolerate a file that ends early.
            definitions: dict[str, str] = {}
            with suppress(sqlite3.Error):
                definitions.update(
                    database.execute(
                        "SELECT topic_type, encoded_message_definition FROM message_definitions"
                    )
                )
            channels = {
                number: Channel(topic, name, definitions.get(name, ""))
                for number, topic, name in database.execute("SELECT id, name, type FROM topics")
            }
            rows = database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id")
            for number, time, data in rows:
                yield channels[number], time, data
