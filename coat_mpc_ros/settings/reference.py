"""docs/parameters.md, written from the declarations. `make docs` runs this."""

import json

from coat_mpc_ros.settings.catalogue import GROUPS, NODE_GROUPS

_INTRODUCTION = """\
# Parameters

<!-- Written by `make docs` from coat_mpc_ros/settings/catalogue.py. -->

Give a setting in a parameter file (`--config FILE`, `config:=FILE`), as `--set NAME=VALUE`, or as a
launch argument `NAME:=VALUE`. The last two win over the file.

```yaml
/**:
  ros__parameters:
    tau_scale: 1.06
    q_contour_range: [0, 800]
```

The nodes of a run share one set of settings. A section may be `/**` or a node's name in any
namespace. The sections are merged, and a node's own wins over `/**`. Sections for other nodes are
left alone, and the output of `ros2 param dump` loads. A misspelt setting or node of ours, or two
different values for one setting, are refused. Files may be up to 1 MB.

Settings in **bold** are live: `ros2 param set` changes them while the node runs. The weights
are live on the controller only, and only while no tuner is waiting for a lap. A refused
`ros2 param set` still exits 0, so scripts should read the value back. `use_sim_time` is accepted by
every node, at the start.
"""


def reference_page() -> str:
    lines = [_INTRODUCTION]
    for group in GROUPS:
        title, _, more = (group.__doc__ or "").partition(".")
        nodes = ", ".join(f"`{node}`" for node, groups in NODE_GROUPS.items() if group in groups)
        lines += [f"## {title}", "", f"Declared by {nodes}.{more}", ""]
        lines += ["| Name | Default | Accepts | Meaning |", "| --- | --- | --- | --- |"]
        for name, entry in group.declarations().items():
            shown = f"**`{name}`**" if entry.live else f"`{name}`"
            default = json.dumps(entry.default)
            lines.append(f"| {shown} | `{default}` | {entry.allowed} | {entry.description} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(reference_page(), end="")
