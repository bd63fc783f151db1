"""Runs every speed benchmark and prints the table of docs/validation/speed.md."""

from importlib import import_module
from pathlib import Path

from harness import main

if __name__ == "__main__":
    main(*(vars(import_module(path.stem)) for path in sorted(Path(__file__).parent.glob("speed_*.py"))))
