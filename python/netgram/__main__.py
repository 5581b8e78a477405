"""The `netgram` command."""

import sys

from . import _engine


def main() -> None:
    sys.exit(_engine.main(["netgram", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
