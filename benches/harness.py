"""What the benchmark scripts share: their arguments, and a timed run of the binary."""

import argparse
import json
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

NETWORK_FILES = (".m", ".mat", ".mtx", ".npy", ".gml", ".txt", ".csv")


class MissingData(Exception):
    """A public network is not in the data folder."""


@dataclass
class Netgram:
    binary: Path
    data: Path | None

    def find(self, name: str) -> str:
        """The path of a public network, anywhere under the data folder. A family is given back as it is."""
        if not name.endswith(NETWORK_FILES):
            return name
        found = sorted(self.data.rglob(name)) if self.data else []
        if not found:
            raise MissingData(f"{name} is not under --data")
        return str(found[0])

    def run(self, *arguments: object, backend: str = "cpu") -> tuple[float, dict[str, Any]]:
        """The wall time of the whole process, and its report."""
        command = [str(self.binary), *map(str, arguments), "--json", "--quiet", "--backend", backend]
        began = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - began
        if done.returncode:
            sys.exit(f"{' '.join(command)}\n{done.stderr}")
        return seconds, json.loads(done.stdout)


def command_line(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("binary", type=Path, help="such as target/release/netgram")
    parser.add_argument("--data", type=Path, help="a folder of the public networks; without it they are skipped")
    return parser


def netgram_of(arguments: argparse.Namespace) -> Netgram:
    return Netgram(arguments.binary.resolve(), arguments.data and arguments.data.resolve())


def row(*cells: object, heading: bool = False) -> None:
    """One line of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if heading:
        print("|---" * len(cells) + "|")
