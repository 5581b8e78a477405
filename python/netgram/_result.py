"""What the functions give back."""

import html
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._quantity import Quantity

_QUANTITY = {"value", "log10", "rel_error"}


def _wrapped(value: Any) -> Any:
    if isinstance(value, list):
        return [_wrapped(item) for item in value]
    if not isinstance(value, dict):
        return value
    return Quantity(**value) if value.keys() - {"kind"} == _QUANTITY else Record(value)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), np.array(None), value).tolist()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return {name: _plain(field) for name, field in value.items()} if isinstance(value, dict) else value


class Record:
    """Named fields, as attributes or by key."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields

    def __getattr__(self, name: str) -> Any:
        fields = vars(self).get("_fields", {})
        if name not in fields:
            raise AttributeError(f"there is no field {name!r}; the fields are {', '.join(fields)}")
        return vars(self).setdefault(name, _wrapped(fields[name]))

    def __getitem__(self, name: str) -> Any:
        return _wrapped(self._fields[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def keys(self) -> list[str]:
        """The names of the fields."""
        return list(self._fields)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain dictionaries, lists and numbers. NaN becomes None."""
        return {name: _plain(field) for name, field in self._fields.items()}

    def __dir__(self) -> list[str]:
        return [*self._fields, "keys", "to_dict"]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"Record({', '.join(f'{name}={self[name]!r}' for name in self)})"


class Result(Record):
    """A command's answer. It has the fields of `--json`, prints as the report, and shows its plot in a notebook."""

    def __init__(self, fields: dict[str, Any], report: str, svg: str | None = None) -> None:
        super().__init__(fields)
        self._report = report
        self._svg = svg

    @property
    def svg(self) -> str | None:
        """The plot, if one was asked for."""
        return self._svg

    def __repr__(self) -> str:
        return self._report

    def _repr_html_(self) -> str:
        return f"<div><pre>{html.escape(self._report)}</pre>{self._svg or ''}</div>"
