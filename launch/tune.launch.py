"""Tune running nodes' parameters. `--show-args` lists the arguments."""

from coat_mpc_ros.nodes.launch_descriptions import tune


def generate_launch_description():
    return tune()
