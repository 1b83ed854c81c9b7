"""The command line: ``replib verify``."""

import argparse
import dataclasses
import json
import math
import sys
from collections import Counter
from collections.abc import Sequence

from . import Table, __version__, published


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(prog="replib", description="The library behind the book.")
    parser.add_argument("--version", action="version", version=f"replib {__version__}")
    summary = "Recompute every printed table. Exits with 1 if a cell has moved from its record."
    commands = parser.add_subparsers(dest="command", required=True)
    verify = commands.add_parser("verify", help=summary, description=summary)
    verify.add_argument("--json", action="store_true", help="print every cell as JSON")
    as_json = parser.parse_args(arguments).json

    tables = published.recompute_all()
    cells = [cell for table in tables for cell in table.cells]
    problems = [problem for table in tables for problem in table.problems()]
    if as_json:
        rows = [dataclasses.asdict(cell) for cell in cells]
        for row in rows:
            if row["computed"] == math.inf:  # which JSON has no number for
                row["computed"] = "inf"
        print(json.dumps({"cells": rows}, allow_nan=False))
    else:
        print(published.tally(tables), end="\n\n")
        covered = Counter((cell.paper, cell.erratum) for cell in cells)
        entries = [e for e in published.errata() if covered[e.paper, e.label]]
        counts = [(e.label, covered[e.paper, e.label], f"{e.paper}: {e.where}") for e in entries]
        print(Table(["erratum", "cells", "where"], counts), end="\n\n")
        print(f"Problems: {len(problems)}." if problems else "Every cell is as recorded.")
    for problem in problems:
        print(problem, file=sys.stderr)
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main())
