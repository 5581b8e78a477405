"""One call of the engine: its progress, its warnings and its errors."""

import contextlib
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from . import _engine, _fields
from ._options import commands, with_keywords
from ._request import Request
from ._result import Result
from ._types import Progress

_BAD_INPUT = 2
_LINE = 79


class Note(UserWarning):
    """What the command line would print as a note. A result lists them too, as `notes`."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a call. `result` is what had been found by then, such as the best set, or None."""

    def __init__(self, result: Result | None = None) -> None:
        super().__init__(*([] if result is None else [result]))
        self.result = result


@contextlib.contextmanager
def _listener(progress: Progress) -> Iterator[Callable[[str, float | None], object] | None]:
    """For True, one line on standard error that is rewritten, and in the end cleared."""
    if callable(progress) or not progress:
        yield progress or None
        return
    is_shown = False

    def show(stage: str, share: float | None) -> None:
        nonlocal is_shown
        is_shown = True
        line = stage if share is None else f"{share:4.0%} {stage}"
        print(f"\r{line:<{_LINE}.{_LINE}}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if is_shown:
            print(f"\r{'':{_LINE}}\r", end="", file=sys.stderr, flush=True)


def _answer(command: str, arguments: dict[str, Any]) -> Result:
    request = Request(command, commands()[command][1], arguments)
    with _listener(arguments["progress"]) as listener:
        reply = _engine.call(request.words, request.held, listener)
    result = _fields.result(request, reply) if "fields" in reply else None
    if isinstance(reply["exception"], KeyboardInterrupt):
        raise Interrupted(result)
    if reply["exception"] is not None:
        raise reply["exception"]
    if result is None:
        raise (ValueError if reply["status"] == _BAD_INPUT else RuntimeError)(with_keywords(reply["message"]))
    return result


def call(command: str, arguments: dict[str, Any]) -> Result:
    """Runs a command with the keywords of its function."""
    arguments = dict(arguments)
    with contextlib.ExitStack() as stack:
        is_unsaved = command == "study" and arguments["out"] is None
        if is_unsaved:
            arguments["out"] = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "study.csv")
        result = _answer(command, arguments)
    if is_unsaved:
        result = _fields.without_files(result, has_plot=arguments["plot"] is not None)
    for note in [] if arguments["quiet"] else result.notes:
        warnings.warn(note, Note, stacklevel=3)
    return result
