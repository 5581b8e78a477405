"""The options of the commands, as the engine declares them."""

import functools
import keyword
import re
from dataclasses import dataclass
from typing import Any

from . import _engine

# These make sense only on a command line.
_LEFT_OUT = {"json", "csv", "mpi", "more"}
_NODE_LISTS = {"nodes", "require", "forbid", "output-nodes"}


@dataclass(frozen=True)
class Option:
    keyword: str
    flag: str | None
    # network, flag, bool, int, float, output, nodes, per-node, partition, file, axes, list or text.
    kind: str
    choices: list[str]
    default: str | None
    required: bool
    help: str


def _kind(declared: dict[str, Any]) -> str:
    name, placeholder = declared["name"], declared["placeholder"]
    if declared["takes"] != "text":
        return str(declared["takes"])
    if name in _NODE_LISTS:
        return "nodes"
    kinds = {"NETWORK": "network", "VALUE": "per-node", "P": "partition", "FILE": "file", "NAME=VALUES": "axes"}
    return kinds.get(placeholder, "list" if declared["repeats"] or placeholder == "LIST" else "text")


def _option(declared: dict[str, Any]) -> Option:
    name = declared["name"].replace("-", "_")
    return Option(
        keyword=name + "_" if keyword.iskeyword(name) else name,
        flag=declared["flag"],
        kind=_kind(declared),
        choices=declared["choices"],
        default=declared["default"],
        required=declared["required"],
        help=declared["help"] or "",
    )


@functools.cache
def commands() -> dict[str, tuple[str, list[Option]]]:
    """What each command is for, and its options."""
    return {
        command["name"]: (command["about"], [_option(o) for o in command["options"] if o["name"] not in _LEFT_OUT])
        for command in _engine.commands()
    }


@functools.cache
def _by_flag() -> dict[str, list[Option]]:
    found: dict[str, list[Option]] = {}
    for _, options in commands().values():
        for option in options:
            found.setdefault(option.flag or "", []).append(option)
    return found


# A flag, with its placeholder or the word after it.
_FLAG = re.compile(r"(?<![\w./-])(--[a-z]+(?:-[a-z]+)*|-m)(?![\w/-])(?: <[^<>]*>)?(?: ([\w:-]+(?:\.\d+)?))?")


def _as_keyword(match: re.Match[str]) -> str:
    flag, word = match.groups()
    options = _by_flag().get(flag)
    if options is None:
        return {"--json": "to_dict()"}.get(flag, flag) + match.group()[len(flag) :]
    name, rest = options[0].keyword, f" {word}" if word else ""
    if options[0].kind == "flag":
        return f"{name}=True{rest}"
    if any(word in option.choices for option in options):
        return f'{name}="{word}"'
    return f"{name}={word}" if word and word[0].isdigit() else f"`{name}`{rest}"


def with_keywords(text: str) -> str:
    """A message of the command line, with keywords in the place of flags and of the names of values in memory."""
    text = re.sub(r"'(`\w+`)'", r"\1", _FLAG.sub(_as_keyword, text))
    return re.sub(r"<([a-z_]+(?:\[\d+\])?)>", r"`\1`", text)
