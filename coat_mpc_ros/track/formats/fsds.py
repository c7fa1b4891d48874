"""Cones as the Formula Student Driverless Simulator saves them: a colour, x and y on each row."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from coat_mpc_ros.files.table import rows_of
from coat_mpc_ros.track.cones import between_cones
from coat_mpc_ros.track.formats import _lists
from coat_mpc_ros.track.survey import Survey


def read(text: str, path: Path) -> Survey:
    sides: dict[str, list[list[float]]] = {"blue": [], "yellow": []}
    others = []
    for line, (colour, *cells) in rows_of(text, path):
        if colour.lower() in sides:
            pair = [*cells, "", ""][:2]
            sides[colour.lower()].append([_lists.number(c, f"line {line}", path) for c in pair])
        elif "orange" not in colour.lower() and re.search(r"\d", "".join(cells[1:2])):
            others.append(line)
    left, right = (np.reshape(cones, (-1, 2)) for cones in sides.values())
    survey = between_cones(left, right, path)
    if not others:
        return survey
    said = f" Rows without a known colour were left out: {len(others)}, from line {others[0]}."
    return replace(survey, read_as=survey.read_as + said)
