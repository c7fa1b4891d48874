"""Start pure_pursuit.py on this machine only, and tune its sectors as you would your own node's."""

import os
import random
import shlex
import subprocess
import sys
from pathlib import Path

from coat_mpc_ros.cli.main import main
from coat_mpc_ros.nodes.plan import LOOPBACK_ONLY

COMMAND = """tune --track oval --odom-topic /pose \\
    '/pure_pursuit:scale[0]=0.8..2.5@1..2.9' '/pure_pursuit:scale[1]=0.8..2.5@2.9..4.9' \\
    '/pure_pursuit:scale[2]=0.8..2.5@4.9..6.8' '/pure_pursuit:scale[3]=0.8..2.5@6.8..1'"""

if __name__ == "__main__":
    os.environ.update(LOOPBACK_ONLY, ROS_DOMAIN_ID=str(random.randrange(20, 100)))
    nodes = subprocess.Popen(
        [sys.executable, Path(__file__).with_name("pure_pursuit.py")], start_new_session=True
    )
    try:
        print(f"coat-mpc {COMMAND}", flush=True)
        sys.exit(main([*shlex.split(COMMAND.replace("\\", "")), *sys.argv[1:]]))
    finally:
        nodes.terminate()
