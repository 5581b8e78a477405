"""What the keywords take."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

Path: TypeAlias = str | os.PathLike[str]
# SciPy, pandas and NetworkX are not imported, so their types cannot be named.
Network: TypeAlias = Any
Nodes: TypeAlias = Hashable | Iterable[Hashable]
Values: TypeAlias = Path | ArrayLike | Mapping[Any, Any]
Output: TypeAlias = Path | bool
Progress: TypeAlias = bool | Callable[[str, float | None], object]
