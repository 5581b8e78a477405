"""Networks in memory, as the engine takes them. Other libraries' objects are known by what they can do."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass
class Weights:
    """The `values` of a matrix: at these `places` (rows, columns), or else all of them, row by row."""

    n: int
    values: NDArray[np.float64]
    places: tuple[NDArray[np.uintp], NDArray[np.uintp]] | None = None
    labels: list[Hashable] | None = None

    @property
    def names(self) -> list[str] | None:
        return None if self.labels is None else [name_of(label) for label in self.labels]

    def in_order(self, names: list[str]) -> "Weights":
        """The same network with its nodes in this order, if they are the same nodes."""
        own = self.names or []
        if own == names or sorted(own) != sorted(names):
            return self
        position = {name: k for k, name in enumerate(names)}
        moved = np.array([position[name] for name in own], np.uintp)
        rows, columns = self.places or np.divmod(np.arange(self.n**2), self.n)
        return Weights(self.n, self.values, (moved[rows], moved[columns]), list(names))


def name_of(label: Any) -> str:
    """What the engine calls a node."""
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if is_whole else label)


def is_table(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def numbers(value: Any, keyword: str) -> NDArray[np.float64]:
    """An array of doubles, with NaN for what is masked or missing."""
    if hasattr(value, "tocoo"):
        value = value.toarray()
    try:
        is_pandas = hasattr(value, "iloc") and value.isna().any(axis=None)
        array = value.to_numpy(dtype=float, na_value=np.nan) if is_pandas else np.asanyarray(value)
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype}")
        return np.require(np.ma.filled(array.astype(np.float64, copy=False), np.nan), requirements=["A", "E"])
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"`{keyword}` must be an array of real numbers: {error}") from None


def _labelled(labels: Iterable[Hashable]) -> list[Hashable]:
    labels = list(labels)
    if len({name_of(label) for label in labels}) < len(labels):
        raise ValueError("`network` has two nodes whose labels read the same")
    return labels


def _of_arcs(labels: list[Hashable], sources: Any, targets: Any, weights: Any) -> Weights:
    position = {label: k for k, label in enumerate(labels)}
    rows, columns = (np.fromiter((position[node] for node in ends), np.uintp) for ends in (targets, sources))
    return Weights(len(labels), numbers(weights, "weight"), (rows, columns), _labelled(labels))


def _of_graph(graph: Any, weight: str | None) -> Weights:
    if weight is not None and not any(weight in data for _, _, data in graph.edges(data=True)):
        raise ValueError(f"`weight`: no edge has the attribute {weight!r}")
    arcs = list(graph.edges(data=weight or "weight", default=1.0))
    if not graph.is_directed():
        arcs += [(target, source, value) for source, target, value in arcs if source != target]
    return _of_arcs(list(graph.nodes), *([arc[k] for arc in arcs] for k in range(3)))


def _of_table(table: Any, settings: dict[str, Any]) -> Weights:
    """A list of arcs if it has columns for their ends, or else a matrix whose columns name the nodes."""
    by_name = {str(column).lower(): column for column in table.columns}

    def column(keyword: str, *usual: str) -> Any:
        given = settings.get(keyword)
        if given is not None and given not in table.columns:
            raise ValueError(f"`{keyword}`: the table has no column {given!r}")
        return next((by_name[name] for name in usual if name in by_name), None) if given is None else given

    source, target = column("source_column", "source", "from"), column("target_column", "target", "to")
    if source is not None and target is not None and set(table.index) != set(table.columns):
        if table[[source, target]].isna().any(axis=None):
            raise ValueError("`network` has an arc with a missing end")
        sources, targets, weight = table[source].tolist(), table[target].tolist(), column("weight", "weight")
        labels = list(dict.fromkeys(node for arc in zip(sources, targets, strict=True) for node in arc))
        return _of_arcs(labels, sources, targets, np.ones(len(table)) if weight is None else table[weight])
    if table.shape[0] != table.shape[1]:
        raise ValueError(f"`network` must be square, or have `source` and `target` columns; its shape is {table.shape}")
    rows, labels = _labelled(table.index.tolist()), _labelled(table.columns.tolist())
    place = {name_of(label): k for k, label in enumerate(rows)}
    values, positions = numbers(table, "network"), list(range(len(rows)))
    if set(place) == {name_of(label) for label in labels}:
        values = values[[place[name_of(label)] for label in labels]]
    elif labels == positions:
        labels = rows
    elif rows != positions:
        raise ValueError("`network` has rows and columns with different labels")
    return Weights(len(labels), values.ravel(), labels=labels)


def weights(network: Any, settings: dict[str, Any]) -> Weights:
    """One network. `settings` may name the columns of a table, or the attribute of a graph's weights."""
    if hasattr(network, "is_directed") and hasattr(network, "edges"):
        return _of_graph(network, settings.get("weight"))
    if is_table(network):
        return _of_table(network, settings)
    matrix = network.tocoo() if hasattr(network, "tocoo") else numbers(network, "network")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"`network` must be a square matrix, not of shape {matrix.shape}")
    if isinstance(matrix, np.ndarray):
        return Weights(len(matrix), matrix.ravel())
    places = matrix.row.astype(np.uintp), matrix.col.astype(np.uintp)
    return Weights(matrix.shape[0], numbers(matrix.data, "network"), places)


def members(network: Any) -> list[Any] | None:
    """The networks of a list or of an array of three dimensions. None for a single one."""
    if isinstance(network, list | tuple):
        first = network[0] if network else None
        is_row = isinstance(first, list | tuple | np.ndarray) and np.ndim(np.asarray(first, object)) < 2
        return None if is_row else list(network)
    if getattr(network, "ndim", None) != 3:
        return None
    stack = numbers(network, "network")
    is_last = stack.shape[0] == stack.shape[1] != stack.shape[2]
    return list(np.moveaxis(stack, 2, 0) if is_last else stack)
