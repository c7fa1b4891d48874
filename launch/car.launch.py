"""Tune a real car. `--show-args` lists the arguments."""

from coat_mpc_ros.nodes.launch_descriptions import car


def generate_launch_description():
    return car()
