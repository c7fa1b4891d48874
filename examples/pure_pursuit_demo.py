"""Start pure_pursuit.py on this machine only, and tune it as you would your own node."""

import os
import random
import shlex
import subprocess
import sys
from pathlib import Path

from coat_mpc_ros.cli.main import main
from coat_mpc_ros.nodes.plan import LOOPBACK_ONLY

COMMAND = "tune /pure_pursuit:speed=1..3 /pure_pursuit:lookahead --track oval --odom-topic /pose"

if __name__ == "__main__":
    os.environ.update(LOOPBACK_ONLY, ROS_DOMAIN_ID=str(random.randrange(20, 100)))
    nodes = subprocess.Popen(
        [sys.executable, Path(__file__).with_name("pure_pursuit.py")], start_new_session=True
    )
    try:
        print(f"coat-mpc {COMMAND}", flush=True)
        sys.exit(main([*shlex.split(COMMAND), *sys.argv[1:]]))
    finally:
        nodes.terminate()
