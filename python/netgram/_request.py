"""Keywords as the words of a command, with values in memory in the place of its files."""

import os
import re
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from . import _networks
from ._networks import Weights, is_table, name_of, numbers
from ._options import Option

# The outputs that a result always holds, and those that only a file can hold.
KEPT = {"gramian": "out", "generate": "out", "steer": "out", "transitions": "out"}
_FILES_ONLY = {("place", "checkpoint"), ("rank", "out"), ("study", "out"), ("study", "plot")}
_OF_TABLES = ("weight", "source_column", "target_column")


def takes_true(command: str, option: Option) -> bool:
    """Whether an output can be kept in memory."""
    return option.kind == "output" and (command, option.keyword) not in _FILES_ONLY


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _word(value: Any, keyword: str) -> str:
    if _is_path(value):
        return str(os.fspath(value))
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool | np.bool_) or not isinstance(value, int | float | np.integer | np.floating):
        raise ValueError(f"`{keyword}` takes a number or a text, not {type(value).__name__}")
    return name_of(value) if -(2**63) < value < 2**63 else str(value)


def _joined(value: Any, keyword: str) -> str:
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return ",".join(_word(item, keyword) for item in items)


class Request:
    """One call of a command."""

    def __init__(self, command: str, options: list[Option], arguments: dict[str, Any]) -> None:
        self.command = command
        self.words = [command]
        self.held: dict[str, tuple[str, Any]] = {}
        # The path of each output, by its keyword.
        self.outputs: dict[str, str] = {}
        # The label of each node by its name, if the network is in memory and has labels.
        self.labels: dict[str, Hashable] | None = None
        self.size: int | None = None
        self.is_cohort = False
        sources = self._sources(arguments) if "network" in arguments else []
        for option in options:
            value = arguments.get(option.keyword)
            if KEPT.get(command) == option.keyword and value in (None, False):
                value = True
            if option.kind != "network" and value is not None:
                self._add(option, value)
        self.words += ["--", *sources] if sources else []

    def _hold(self, keyword: str, kind: str, content: Any = None) -> str:
        self.held[f"<{keyword}>"] = (kind, content)
        return f"<{keyword}>"

    def _sources(self, arguments: dict[str, Any]) -> list[str]:
        network = arguments["network"]
        if _is_path(network):
            return [os.fspath(network)]
        settings = dict(arguments)
        members = _networks.members(network)
        if members is None:
            arguments.update(dict.fromkeys(_OF_TABLES))
            return [self._hold("network", "weights", self._weights(network, settings))]
        if not members or (self.command != "transitions" and arguments.get("slice") is None):
            raise ValueError(f"`network` must be one square matrix, not {len(members)} of them")
        self.is_cohort = arguments.get("slice") is None
        if not any(map(_is_path, members)):
            arguments.update(dict.fromkeys(_OF_TABLES))
            return [self._hold("network", "stack", [self._weights(member, settings) for member in members])]
        return [
            os.fspath(member)
            if _is_path(member)
            else self._hold(f"network[{k}]", "weights", self._weights(member, settings))
            for k, member in enumerate(members)
        ]

    def _weights(self, network: Any, settings: dict[str, Any]) -> Weights:
        if self.is_cohort and isinstance(network, np.ndarray) and network.ndim == 2:
            # If it is not square, the engine says so for this subject alone.
            found = Weights(len(network), numbers(network, "network").ravel())
        else:
            found = _networks.weights(network, settings)
        if self.size is None:
            self.size = found.n
            if found.labels is not None:
                self.labels = {name_of(label): label for label in found.labels}
        elif self.labels is not None and found.labels is not None:
            found = found.in_order(list(self.labels))
        return found

    def label(self, name: str) -> Hashable:
        """The node that the engine calls `name`."""
        if self.labels is not None:
            return self.labels.get(name, name)
        return int(name) if re.fullmatch(r"0|-?[1-9][0-9]{0,30}", name) else name

    def _add(self, option: Option, value: Any) -> None:
        keyword, kind = option.keyword, option.kind
        if kind == "flag":
            if not isinstance(value, bool | np.bool_ | int):
                raise ValueError(f"`{keyword}` is True or False, not {value!r}")
            self.words += [str(option.flag)] if value else []
        elif kind == "axes":
            axes = (
                [f"{name.replace('_', '-')}={_joined(values, keyword)}" for name, values in value.items()]
                if isinstance(value, Mapping)
                else value
            )
            is_many = isinstance(axes, list | tuple)
            self.words += [f"{option.flag}={_word(axis, keyword)}" for axis in (axes if is_many else [axes])]
        elif not (kind == "output" and value is False):
            word = self._text(option, value)
            self.words += [f"{option.flag}={word}"] if word != option.default else []

    def _text(self, option: Option, value: Any) -> str:
        keyword = option.keyword
        match option.kind:
            case "output":
                is_kept = value is True and takes_true(self.command, option)
                if not is_kept and not _is_path(value):
                    raise ValueError(f"`{keyword}` takes a path, not {value!r}")
                self.outputs[keyword] = self._hold(keyword, "wanted") if is_kept else os.fspath(value)
                return self.outputs[keyword]
            case "nodes" | "per-node" | "partition" if isinstance(value, os.PathLike):
                return f"@{os.fspath(value)}"
            case "nodes":
                return self._nodes(value, keyword)
            case "per-node" if not np.isscalar(value):
                return "@" + self._table(value, keyword)
            case "partition" if not isinstance(value, str):
                return "@" + self._texts(self._aligned(value, keyword), keyword)
            case "file" if not _is_path(value):
                return self._texts(value, keyword) if keyword == "labels" else self._table(value, keyword)
            case "bool" if isinstance(value, bool):
                return "yes" if value else "no"
            case "list":
                return _joined(value, keyword)
        return _word(value, keyword)

    def _texts(self, items: Any, keyword: str) -> str:
        if not isinstance(items, Iterable) or any(isinstance(item, list | set | np.ndarray) for item in list(items)):
            raise ValueError(f"`{keyword}` takes one label for each node")
        return self._hold(keyword, "texts", [name_of(item) for item in items])

    def _nodes(self, value: Any, keyword: str) -> str:
        if self.labels is not None and isinstance(value, str | tuple) and value != "all" and str(value) in self.labels:
            value = [value]
        if isinstance(value, str):
            return value
        if hasattr(value, "iloc") and getattr(value, "dtype", None) == np.bool_:
            value = self._aligned(value, keyword)
        nodes = list(value) if np.iterable(value) else [value]
        if nodes and all(isinstance(node, bool | np.bool_) for node in nodes):
            if len(nodes) != self.size:
                raise ValueError(
                    f"`{keyword}` as a mask needs a network in memory, and one entry for each of its nodes"
                )
            nodes = [name for name, is_in in zip(self.labels or range(len(nodes)), nodes, strict=True) if is_in]
        return "@" + self._hold(keyword, "texts", [name_of(node) for node in nodes])

    def _aligned(self, value: Any, keyword: str) -> Any:
        """A mapping, or a pandas object with labels of its own, in the order of the nodes."""
        is_pandas = hasattr(value, "iloc")
        if not is_pandas and not isinstance(value, Mapping):
            return value
        keys = [name_of(key) for key in (value.index if is_pandas else value)]
        names = list(self.labels or map(str, range(self.size or 0)))
        if sorted(keys) == sorted(names):
            place = {key: k for k, key in enumerate(keys)}
            order = [place[name] for name in names]
            if is_pandas:
                return value.iloc[order]
            items = list(value.values())
            return [items[k] for k in order]
        is_numbered = keys == [str(k) for k in range(len(keys))]
        if not is_pandas or (self.labels is not None and not is_numbered and len(keys) == len(names)):
            raise ValueError(f"`{keyword}` has labels that are not those of the nodes of a network in memory")
        if self.size is None and not is_numbered:
            warnings.warn(f"the rows of `{keyword}` are taken in their order, not by their labels", stacklevel=7)
        return value

    def _table(self, value: Any, keyword: str) -> str:
        names = None
        if keyword == "states" and isinstance(value, Mapping) and not all(map(np.isscalar, value.values())):
            columns = [numbers(self._aligned(state, keyword), keyword).ravel() for state in value.values()]
            if len({len(column) for column in columns}) > 1:
                raise ValueError("`states` has states of different lengths")
            names, value = [str(name) for name in value], np.column_stack(columns)
        elif keyword == "outputs" and is_table(value):
            value = self._aligned(value.T, keyword).T
        elif keyword != "measurements":
            value = self._aligned(value, keyword)
            if keyword == "state_weight" and is_table(value) and value.shape[1] > 1:
                value = self._aligned(value.T, keyword).T
        if keyword == "states" and is_table(value):
            names = [str(name) for name in value.columns]
        elif keyword == "states" and np.ndim(np.asarray(value, object)) == 1:
            return self._texts(value, keyword)
        table = numbers(value, keyword)
        if table.ndim not in (1, 2) or table.size == 0:
            raise ValueError(f"`{keyword}` must be a vector or a matrix, not of shape {table.shape}")
        if table.ndim == 1:
            table = table[None, :] if keyword == "outputs" else table[:, None]
        return self._hold(keyword, "table", (table, names))
