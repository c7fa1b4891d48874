"""Tune the simulated car. `--show-args` lists the arguments."""

from coat_mpc_ros.nodes.launch_descriptions import sim


def generate_launch_description():
    return sim()
