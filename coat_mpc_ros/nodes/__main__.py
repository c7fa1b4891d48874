"""`python -m coat_mpc_ros.nodes NAME --ros-args ...` does the same as scripts/NAME."""

import sys

from coat_mpc_ros.nodes.process import main

main(sys.argv.pop(1))
