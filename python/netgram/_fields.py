"""The fields of a report, with the caller's labels for nodes, and with arrays for vectors and matrices."""

import csv
import math
import pathlib
from typing import Any

import numpy as np

from ._options import with_keywords
from ._request import Request
from ._result import Result

_NODE_FIELDS = {"nodes", "added_nodes", "output_nodes", "unreachable_nodes", "hardest_nodes", "clusters", "top"}
_VECTORS = {"node_energy", "state"}
# The field of each matrix that a command writes, where it is not named as its keyword is.
_MATRICES = {
    ("gramian", "out"): "matrix",
    ("generate", "out"): "matrix",
    ("steer", "out"): "input",
    ("estimate", "out"): "state",
    ("metrics", "save_target"): "hardest_target",
    ("transitions", "out"): "energy",
}


def _labelled(value: Any, request: Request) -> Any:
    if isinstance(value, str):
        return request.label(value)
    if isinstance(value, list):
        return [_labelled(item, request) for item in value]
    if isinstance(value, dict):
        return {key: _labelled(item, request) if key in ("name", "nodes") else item for key, item in value.items()}
    return value


def _shape_transitions(fields: dict[str, Any], energy: Any, is_cohort: bool) -> None:
    """Each figure becomes an array of shape (k, k), or (count, k, k). NaN stands for none."""
    k = len(fields["states"])
    subjects = fields.get("networks", [fields])
    shape = (-1, k, k) if is_cohort or "networks" in fields else (k, k)
    blank = [[None] * k] * k

    def of_energies(key: str) -> Any:
        cells = (cell for subject in subjects for row in subject["energy"] or blank for cell in row)
        figures = (None if not cell or cell.get("kind") == "upper-bound" else cell[key] for cell in cells)
        return np.array(list(figures), float).reshape(shape)

    energy = energy.reshape(shape)
    log10, rel_error = np.where(energy == 0, -math.inf, of_energies("log10")), of_energies("rel_error")
    nulls = [subject.get("nulls") or {} for subject in subjects]
    names = next(filter(None, nulls), {})
    fields["nulls"] = {
        name: np.array([own.get(name, blank) for own in nulls], float).reshape(shape) for name in names
    } or None
    fields.update(energy=energy, log10_energy=log10, rel_error=rel_error)


def _cell(text: str) -> Any:
    for kind in (int, float):
        try:
            number = kind(text)
        except ValueError:
            continue
        # A figure beyond the range of a double stays as it was written.
        return number if isinstance(number, int) or 0 < abs(number) < math.inf else text
    return {"": None, "true": True, "false": False}.get(text, text)


def _read_study(fields: dict[str, Any]) -> str:
    """A study keeps its table in a file, so as to resume. Adds its rows, and gives its plot."""
    with open(fields["table"], newline="", encoding="utf-8") as table:
        fields["rows"] = [{name: _cell(text) for name, text in row.items()} for row in csv.DictReader(table)]
    return pathlib.Path(fields["plot"]).read_text(encoding="utf-8")


def result(request: Request, reply: dict[str, Any]) -> Result:
    fields: dict[str, Any] = reply["fields"]
    for name in fields.keys() & _NODE_FIELDS:
        fields[name] = _labelled(fields[name], request)
    for name in fields.keys() & _VECTORS:
        fields[name] = None if fields[name] is None else np.array(fields[name], float)
    for subject in [fields, *fields.get("networks", [])]:
        subject["notes"] = [with_keywords(note) for note in subject.get("notes", [])]
    if isinstance(fields.get("subsets"), str):
        fields["subsets"] = int(fields["subsets"])
    if fields.get("out") in request.held:
        fields["out"] = None
    if request.command == "rank":
        fields.update(
            {score: np.array([row[score] for row in fields["nodes"]], float) for score in ("average", "modal")}
        )

    svg = _read_study(fields) if request.command == "study" else None
    for keyword, path in request.outputs.items():
        content = reply["written"].get(path)
        name = _MATRICES.get((request.command, keyword), keyword)
        if isinstance(content, str):
            svg = content
        elif name == "energy":
            _shape_transitions(fields, content, request.is_cohort)
        elif content is not None:
            fields[name] = content.ravel() if name in ("state", "hardest_target") else content
    return Result(fields, with_keywords(reply["text"]).rstrip(), svg)


def without_files(study: Result, has_plot: bool) -> Result:
    """The result of a study whose files were temporary."""
    gone = ("table",) if has_plot else ("table", "plot")
    lines = [line for line in repr(study).splitlines() if not line.startswith(gone)]
    return Result({**study.to_dict(), **dict.fromkeys(gone)}, "\n".join(lines), study.svg)
