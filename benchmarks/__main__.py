"""`python -m benchmarks [PART ...]` prints the table of docs/performance.md."""

import argparse
import importlib
import os
import platform
import sys

from benchmarks.report import markdown

PARTS = ("sampling", "page", "fitting", "first_ellipse", "classroom")


def main() -> int:
    parser = argparse.ArgumentParser(description="Measure speed and memory beside their baselines.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part named {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    rows = []
    for part in parts:
        print(f"Measuring {part}…", file=sys.stderr)
        rows += importlib.import_module(f"benchmarks.{part}").measure()
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print(markdown(rows))
    return int(not all(row.met for row in rows))


if __name__ == "__main__":
    sys.exit(main())
