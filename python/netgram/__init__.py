"""Which nodes of a network should be controlled, and at what energy?

There is one function for each command of the `netgram` program, with a keyword for each of its options:

    >>> import netgram
    >>> netgram.place("ring:n=12,rho=0.5", m=4).status
    'optimal'

A network is a path, a family, an array, a sparse matrix, a pandas table or a NetworkX graph. Entry [i, j] is the pull
of node j on node i. `netgram.nctpy` has the functions of nctpy.
"""

from ._call import Interrupted, Note
from ._commands import (
    bounds,
    decouple,
    devices,
    drivers,
    estimate,
    generate,
    gramian,
    info,
    metrics,
    place,
    rank,
    steer,
    study,
    transitions,
)
from ._engine import VERSION as __version__
from ._quantity import Quantity
from ._result import Record, Result

__all__ = [
    "Interrupted",
    "Note",
    "Quantity",
    "Record",
    "Result",
    "__version__",
    "bounds",
    "decouple",
    "devices",
    "drivers",
    "estimate",
    "generate",
    "gramian",
    "info",
    "metrics",
    "place",
    "rank",
    "steer",
    "study",
    "transitions",
]
