"""Message definitions, and decoding by them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.shipped import shipped

_CRS_STATE_FIELDS = (
    "x y z roll pitch yaw vx_w vy_w vz_w v_tot ax_w ay_w az_w vx_b vy_b vz_b ax_b ay_b az_b "
    "droll dpitch dyaw steer"
)
CRS_STATE = "std_msgs/Header header\n" + "".join(
    f"float64 {n}\n" for n in _CRS_STATE_FIELDS.split()
)
_CRS_INPUT = (
    "std_msgs/Header header\nfloat64 torque\nfloat64 velocity\nfloat64 steer\nbool steer_override\n"
)
ACKERMANN_DRIVE = "".join(
    f"float32 {name}\n"
    for name in ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
)
ACKERMANN_STAMPED = "std_msgs/Header header\nackermann_msgs/AckermannDrive drive\n"
_IDL_SEPARATOR = "=" * 80 + "\nIDL: "


@dataclass(frozen=True)
class Channel:
    """A topic in a bag. `definition` is the text of its type, which old sqlite3 bags lack."""

    topic: str
    type_name: str
    definition: str = ""
    ros1: bool = False


@cache
def known_types() -> Typestore:
    """The standard messages, this package's, CRS's state and input, and ackermann_msgs.

    All callers share the store, so register nothing more in it.
    """
    store = get_typestore(Stores.ROS2_JAZZY)
    texts = {
        f"coat_mpc_ros/msg/{file.stem}": file.read_text() for file in shipped("msg").glob("*.msg")
    }
    texts |= {"crs_msgs/msg/CarStateCart": CRS_STATE, "crs_msgs/msg/CarInput": _CRS_INPUT}
    texts["ackermann_msgs/msg/AckermannDrive"] = ACKERMANN_DRIVE
    texts["ackermann_msgs/msg/AckermannDriveStamped"] = ACKERMANN_STAMPED
    for name, text in texts.items():
        store.register(get_types_from_msg(text, name))
    return store


def decoder(channel: Channel) -> Callable[[bytes], Any]:
    """Decodes by the bag's own definition where it has one."""
    name = channel.type_name
    try:
        store = _store_with(name, channel.definition)
        store.get_msgdef(name)
    except (TypesysError, KeyError):
        raise InputError(
            f"The bag has no usable definition of {name}, the type of {channel.topic}. "
            "Record it as MCAP, or choose another topic with --odom-topic."
        ) from None
    return partial(store.deserialize_ros1 if channel.ros1 else store.deserialize_cdr, typename=name)


@lru_cache(maxsize=64)
def _store_with(name: str, text: str) -> Typestore:
    """The types in the definition `text`, over the known ones. A store is slow to build."""
    if not text.strip():
        return known_types()
    types: dict[str, Any] = {}
    if _IDL_SEPARATOR in text:
        for part in text.split(_IDL_SEPARATOR)[1:]:
            types |= get_types_from_idl(part.split("\n", 1)[1])
    else:
        types = get_types_from_msg(text, name)
    store = get_typestore(Stores.EMPTY)
    store.register(known_types().fielddefs | types)
    return store
