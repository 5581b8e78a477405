"""A number with its error, which may lie outside the range of a double."""

import functools
import math
from dataclasses import dataclass
from numbers import Real


@functools.total_ordering
@dataclass(frozen=True, repr=False)
class Quantity:
    """A figure that is not negative. `float()` gives the nearest double, which may be 0 or infinity.

    Attributes
    ----------
    value
        None where a double cannot hold it.
    log10
        None for an exact zero.
    rel_error
        Never smaller than the true relative error.
    kind
        "value", or on a very large network "estimate" or "upper-bound".
    """

    value: float | None
    log10: float | None
    rel_error: float
    kind: str = "value"

    def _decades(self) -> float:
        return -math.inf if self.log10 is None else self.log10

    def __float__(self) -> float:
        if self.value is not None:
            return float(self.value)
        return math.inf if self._decades() > 0 else 10.0 ** self._decades()

    def __lt__(self, other: "Quantity | float") -> bool:
        if isinstance(other, Quantity):
            return (self._decades(), float(self)) < (other._decades(), float(other))
        if not isinstance(other, Real):
            return NotImplemented
        return float(self) < other

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec and self.value is not None else str(self)

    def __str__(self) -> str:
        """Only the digits that hold, up to seven."""
        if self.log10 is None:
            return "0"
        digits = min(7, max(1, int(-math.log10(max(self.rel_error, 1e-16)))))
        sign = {"upper-bound": "≤ ", "estimate": "≈ "}.get(self.kind, "")
        if self.value is not None:
            return f"{sign}{self.value:.{digits}g}"
        exponent = math.floor(self.log10)
        mantissa, carry = f"{10 ** (self.log10 - exponent):.{digits - 1}e}".split("e")
        return f"{sign}{mantissa}e{exponent + int(carry):+d}"

    def __repr__(self) -> str:
        return f"Quantity({self}, rel_error={self.rel_error:.1g})"
