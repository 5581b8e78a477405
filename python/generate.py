"""Writes `netgram/_commands.py` from the options that the installed engine declares.

Run it after changing an option of the command line: `python -I python/generate.py`. A test fails until then.
"""

import pathlib
import re
import textwrap

import netgram._options
from netgram._options import Option, with_keywords
from netgram._request import KEPT, takes_true

# The commands that answer a question, and what each result has beside the fields of the JSON.
COMMANDS = {
    "info": "",
    "place": "",
    "metrics": "With save_target=True, `hardest_target` is the unit state that costs most.",
    "gramian": "`matrix` is the Gramian, or its factor.",
    "bounds": "",
    "drivers": "",
    "steer": "`input` has a row for each step or sample, and so has `trajectory` if it is asked for.",
    "transitions": "`energy`, `log10_energy` and `rel_error` are arrays of shape (k, k), or (count, k, k) for a list "
    "or a stack of networks. Entry [i, j] goes from state i to state j, and is NaN where there is no answer.",
    "estimate": "`state` is an array.",
    "decouple": "",
    "rank": "`average` and `modal` are arrays, in the order of `nodes`.",
    "study": "`rows` is the table. Files are kept only if `out` is given.",
    "generate": "Unless `out` names a file, `matrix` is the network as an array.",
    "devices": "",
}
TYPES = {
    "network": "Network",
    "flag": "bool",
    "bool": "bool",
    "int": "int",
    "float": "float",
    "nodes": "Nodes",
    "per-node": "Values",
    "partition": "Values",
    "file": "Values",
    "list": "str | int | Iterable[str | int]",
    "axes": "str | list[str] | Mapping[str, Any]",
    "text": "str | float",
}
IN_MEMORY = {
    "nodes": "Or a list of nodes, or a mask.",
    "per-node": "Or an array.",
    "partition": "Or a label for each node.",
    "file": "An array may stand for the file.",
    "axes": "Or a mapping from names to their values.",
}
HEAD = '''"""One function for each command. Do not edit: `python/generate.py` writes it from the options."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from ._call import call
from ._result import Result
from ._types import Network, Nodes, Output, Path, Progress, Values
'''
WIDTH = 116
# More choices than this would not fit on a line as a type.
MOST_LISTED = 8


def wrapped(text: str, indent: int) -> list[str]:
    return textwrap.wrap(
        text, WIDTH, initial_indent=" " * indent, subsequent_indent=" " * indent, break_on_hyphens=False
    )


def parameter(command: str, option: Option) -> str:
    if option.kind == "output":
        return f"{option.keyword}: {'Output' if takes_true(command, option) else 'Path'} | None = None"
    kind = TYPES[option.kind]
    if option.kind == "text" and option.choices:
        listed = "Literal[" + ", ".join(f'"{choice}"' for choice in option.choices) + "]"
        kind = listed if len(option.choices) <= MOST_LISTED else "str"
    if option.required:
        return f"{option.keyword}: {kind}"
    if option.kind == "flag":
        return f"{option.keyword}: bool = False"
    if option.default is None:
        return f"{option.keyword}: {kind} | None = None"
    is_number = re.fullmatch(r"[0-9.e-]+", option.default) and option.kind in ("int", "float")
    if option.kind == "float" and not is_number:
        kind += " | str"
    return f"{option.keyword}: {kind} = " + (option.default if is_number else f'"{option.default}"')


def description(command: str, option: Option) -> str:
    if option.kind == "network":
        several = ", or a list or a stack of those" if command == "transitions" else ""
        return f'A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph{several}.'
    if option.keyword == "quiet":
        return "Do not turn notes into warnings."
    sentences = [" ".join(part.split()).rstrip(".") + "." for part in with_keywords(option.help).split("\n\n")]
    if len(option.choices) > MOST_LISTED:
        sentences.append(f"One of {', '.join(option.choices)}.")
    if takes_true(command, option) and KEPT.get(command) != option.keyword:
        sentences.append("True keeps it in the result, and writes no file.")
    return " ".join([*sentences, IN_MEMORY.get(option.kind, "")]).replace("\\", "\\\\")


def function(command: str, about: str, options: list[Option]) -> str:
    options = sorted(options, key=lambda option: (option.kind != "network", not option.required))
    parameters = [parameter(command, option) for option in options] + ["progress: Progress = False"]
    parameters.insert(options[0].kind == "network", "*")
    lines = [f"def {command}(", *(f"    {text}," for text in parameters), ") -> Result:"]
    lines += [f'    """{about}.', "", "    Parameters", "    ----------"]
    for option in options:
        lines += [f"    {option.keyword}", *wrapped(description(command, option), 8)]
    lines += ["    progress", "        True to show it, or a function that takes the stage and the share that is done."]
    lines += ["", "    Returns", "    -------", "    Result"]
    lines += wrapped(f"The fields of `netgram {command} --json`. {COMMANDS[command]}", 8)
    return "\n".join([*lines, '    """', f'    return call("{command}", locals())'])


def source() -> str:
    declared = netgram._options.commands()
    return HEAD + "".join(f"\n\n{function(command, *declared[command])}\n" for command in COMMANDS)


if __name__ == "__main__":
    (pathlib.Path(__file__).parent / "netgram/_commands.py").write_text(source(), encoding="utf-8")
