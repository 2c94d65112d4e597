"""What it costs to judge series together, against the same series with `--alone`."""

import re
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from subprocess import DEVNULL

import numpy as np

from commands import file_of
from feed import LEVEL
from measure import binary, command_time
from result import Result, dearer


def table(columns: int, rows: int) -> bytes:
    """A CSV file whose columns are noisy mixtures of three cycles, so that each has relatives."""
    random = np.random.default_rng(1)
    cycles = np.sin(np.arange(rows)[:, None] / np.array([11.0, 29.0, 47.0]))
    values = cycles @ random.uniform(2, 8, (3, columns))
    values += LEVEL + 0.3 * random.standard_normal((rows, columns))
    lines = [",".join(f"s{column}" for column in range(columns))]
    lines += [",".join(f"{value:.3f}" for value in row.tolist()) for row in values]
    return "\n".join(lines).encode()


def watching(path: str, *flags: str) -> list[str]:
    """The arguments that replay a file on one thread."""
    return ["watch", "--json", "--events", "incident", "--threads", "1", *flags, path]


def peak_memory(arguments: list[str]) -> int:
    """The most bytes that stepwatch had resident, as /proc last showed it."""
    peak = 0
    with subprocess.Popen([binary(), *arguments], stdout=DEVNULL, stderr=DEVNULL) as process:
        while process.poll() is None:
            found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            peak = 1024 * int(found[1]) if found else peak
            time.sleep(0.05)
    if process.returncode != 0:
        raise RuntimeError(f"stepwatch {' '.join(arguments)} failed")
    return peak


def compare() -> Iterator[Result]:
    """CPU time for 50 columns, and time and memory for one group of 10,000."""
    rows = 40_000
    with file_of(table(50, rows)) as path:
        related, alone = (
            command_time(watching(path, *flags), cores=1)[0] / (50 * rows)
            for flags in ((), ("--alone",))
        )
    yield dearer("50 related columns, a reading", related, "`--alone`", alone, 2)

    rows, costs = 1200, {}
    for columns in (1000, 10_000):
        with file_of(table(columns, rows)) as path:
            costs[columns] = command_time(watching(path), cores=1)[0] / (columns * rows)
            more = (peak_memory(watching(path)) - peak_memory(watching(path, "--alone"))) / columns
    yield dearer("One group of 10,000, a reading", costs[10_000], "1,000", costs[1000], 1.5)
    work = "Memory that relations add to a series"
    yield Result(work, f"{more / 1000:.1f} KB", "`--alone`", "", "≤ 4 KB", more <= 4000)
