"""Write an MCAP bag that `ros2 bag play` and `coat-mpc replay` both take."""

from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys.store import Typestore

from coat_mpc_ros.bags.types import known_types
from coat_mpc_ros.messages import Fields


def build_message(store: Typestore, type_name: str, fields: Fields) -> Any:
    """A rosbags message. Fields that are not given are zero or empty."""
    values = {}
    for name, (kind, detail) in store.fielddefs[type_name][1]:
        about: Any = detail
        value = fields.get(name)
        if kind == Nodetype.NAME:
            value = build_message(store, about, value or {})
        elif kind == Nodetype.BASE:
            value = ("" if about[0] == "string" else 0) if value is None else value
        else:
            (_, (element, _)), length = about
            value = value or ([0] * length if kind == Nodetype.ARRAY else [])
            value = value if element == "string" else np.array(value, dtype=element)
        values[name] = value
    return store.types[type_name](**values)


class BagWriter:
    def __init__(self, path: Path) -> None:
        self._store = known_types()
        self._connections: dict[str, Any] = {}
        self._last = 0
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()

    def write(self, topic: str, type_name: str, time: float, fields: Fields) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=self._store
            )
        data = self._store.serialize_cdr(build_message(self._store, type_name, fields), type_name)
        self._last = max(self._last + 1, round(time * 1e9))  # Readers sort by time.
        self._writer.write(self._connections[topic], self._last, data)

    def flush(self) -> None:
        """Hand what was written to the system, so that it outlives a killed process."""
        storage: Any = self._writer.storage  # rosbags has no flush, and holds back a megabyte.
        if storage.chunk.msgs:
            storage.close_chunk()
            storage.bio.flush()

    def close(self) -> None:
        self._writer.close()
