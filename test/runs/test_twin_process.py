import subprocess

from coat_mpc_ros.compat import module_command


def test_the_twin_ends_quietly_when_its_tuner_was_killed(tmp_path):
    pipe = subprocess.PIPE
    command = module_command("coat_mpc_ros.runs.twin")
    with (tmp_path / "errors").open("w") as errors:
        twin = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, text=True)
    twin.stdout.close()
    print('{"track": "oval"}', file=twin.stdin, flush=True)
    twin.wait(120)
    assert "Traceback" not in (tmp_path / "errors").read_text()
