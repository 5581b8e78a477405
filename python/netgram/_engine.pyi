from collections.abc import Callable
from typing import Any

__all__ = ["VERSION", "call", "commands", "main"]

VERSION: str

def call(
    words: list[str], held: dict[str, tuple[str, Any]], progress: Callable[[str, float | None], object] | None
) -> dict[str, Any]: ...
def commands() -> list[dict[str, Any]]: ...
def main(words: list[str]) -> int: ...
