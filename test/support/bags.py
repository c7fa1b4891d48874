from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from coat_mpc_ros.bags.types import CRS_STATE, known_types
from coat_mpc_ros.bags.writer import build_message
from coat_mpc_ros.messages import odometry_fields

ODOMETRY = "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseStamped"
TF = "tf2_msgs/msg/TFMessage"
CRS = "crs_msgs/msg/CarStateCart"
CRS_ROS1 = "crs_msgs/msg/car_state_cart"


def _fields(type_name, state):
    fields = odometry_fields(state, "map")
    if type_name == POSE:
        return fields | fields["pose"]
    return (
        fields if type_name == ODOMETRY else fields | {"x": state.x, "y": state.y, "yaw": state.yaw}
    )


def write_bag(
    path,
    states,
    storage="mcap",
    type_name=ODOMETRY,
    topics=("/odom",),
    compression=None,
    arrivals=None,
):
    """`compression` is a mode for ROS 2, and a format for ROS 1. Returns the storage file."""
    if storage == "ros1":
        store = get_typestore(Stores.ROS1_NOETIC)
        store.register(get_types_from_msg(CRS_STATE + "float64[] additional_data\n", CRS_ROS1))
        writer, serialise = rosbag1.Writer(path), store.serialize_ros1
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        store = known_types()
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer, serialise = (
            rosbag2.Writer(path, version=8, storage_plugin=plugin),
            store.serialize_cdr,
        )
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    with writer:
        connections = [writer.add_connection(topic, type_name, typestore=store) for topic in topics]
        for index, state in enumerate(states):
            data = serialise(build_message(store, type_name, _fields(type_name, state)), type_name)
            for connection in connections:
                writer.write(
                    connection, round(1e9 * (arrivals[index] if arrivals else state.time)), data
                )
    return path if storage == "ros1" else next(f for f in path.iterdir() if f.suffix != ".yaml")


def transform(state, parent, child):
    fields = odometry_fields(state, parent)
    pose = fields["pose"]["pose"]
    moved = {"translation": pose["position"], "rotation": pose["orientation"]}
    return {"header": fields["header"], "child_frame_id": child, "transform": moved}
