"""Runs stepwatch beside its peers on the same data, and prints each ratio with its target.

The exit status is 0 if every target that was measured holds, 1 if one is missed, and 2 if a row
could not be run.
"""

import argparse
import os
import re
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

import commands
import latency
import library
import relations
import remote_write
import scale
from measure import programs
from result import Result

ROWS: dict[str, Callable[[], Iterator[Result]]] = {
    "cold": library.cold,
    "warm": library.warm,
    "detector": library.detector,
    "trees": library.trees,
    "watch": commands.watch,
    "delay": commands.delay,
    "segment": commands.segment,
    "awkward": commands.awkward,
    "remote-write": remote_write.compare,
    "series": scale.series,
    "memory": scale.memory,
    "relations": relations.compare,
    "window": library.window,
    "graph": library.graph,
    "cores": commands.cores,
    "idle": scale.idle,
    "latency": latency.under_load,
}


def machine() -> str:
    """The processor, and how busy it is."""
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    name = model[1] if model else "unknown processor"
    return f"{name}, {len(os.sched_getaffinity(0))} cores, load {os.getloadavg()[0]:.1f}"


def main() -> int:
    """Runs the rows that the arguments name, or all."""
    parser = argparse.ArgumentParser(prog="benches/peers/run", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    names = parser.parse_args().rows or list(ROWS)
    if unknown := [name for name in names if name not in ROWS]:
        parser.error(f"no row is called {unknown[0]}; there are {', '.join(ROWS)}")

    programs()
    print(machine(), end="\n\n")
    print("| Work | stepwatch | Against | Result | Target | Holds |\n|---|---|---|---|---|---|")
    status, times = 0, []
    for name in names:
        started = time.monotonic()
        try:
            for result in ROWS[name]():
                print(result.line(), flush=True)
                status = max(status, int(result.holds is False))
        except (OSError, RuntimeError):
            traceback.print_exc()
            print(f"| {name} | | | could not be run | | NO |", flush=True)
            status = 2
        times.append(f"{name} {time.monotonic() - started:.0f}")
    print(f"seconds taken: {', '.join(times)}", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
