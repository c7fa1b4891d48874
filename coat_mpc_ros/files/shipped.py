"""The package's config/ and msg/ folders, in a checkout or wherever it is installed."""

from pathlib import Path

from coat_mpc_ros.errors import InputError


def shipped(folder: str) -> Path:
    for parent in Path(__file__).resolve().parents:
        for root in (parent, parent / "share" / "coat_mpc_ros"):
            if (root / "msg" / "LapSample.msg").is_file():
                return root / folder
    raise InputError(f"The package's {folder}/ folder is missing. Install coat_mpc_ros again.")
