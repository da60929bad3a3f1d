"""`python -m benchmarks [PART ...]` prints the table of docs/performance.md."""

import argparse
import importlib
import os
import platform
import sys

from benchmarks.report import markdown

PARTS = (
    "sampling",
    "page",
    "scrubbing",
    "fitting",
    "real_fits",
    "motion",
    "first_ellipse",
    "classroom",
)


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
    missed = [row for row in rows if not row.met]
    for row in missed:
        print(f"Past its limit of {row.must}: {row.work}", file=sys.stderr)
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
