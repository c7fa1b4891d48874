"""Time and evaluate a bag while it plays. `--show-args` lists the arguments."""

from coat_mpc_ros.nodes.launch_descriptions import replay


def generate_launch_description():
    return replay()
