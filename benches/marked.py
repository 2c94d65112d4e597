#!/usr/bin/env python3
"""Scores stepwatch, and a band of six standard deviations, on recordings with marked faults.

A set is a folder of recordings with a labels.json. docs/evaluation.md describes those files and the
rule of scoring. The exit status is 2 if a recording could not be scored.
"""

import argparse
import csv
import gzip
import json
import math
import os
import subprocess
import sys
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path
from statistics import fmean

# A note tells of a fault from EARLY rows before its first row to LATE rows after its last. Up to
# AFTERMATH rows after that last row, it is not false either.
EARLY, LATE, AFTERMATH = 2, 5, 30
# Unless the labels say otherwise, this share of the rows is for learning, up to so many. As in NAB.
LEARNING_SHARE, LEARNING_ROWS = 0.15, 750

# The band holds the mean of the RECENT readings within SIGMAS standard deviations of the PAST ones
# before them, once there are FEWEST. It raises a new note after REST rows within it.
RECENT, SIGMAS, PAST, FEWEST, REST = 3, 6, 1440, 50, 100

# The first and the last row of a fault. Rows count from 0, after the header.
Fault = tuple[int, int]


class Unusable(Exception):
    """Why the measurement cannot go on."""


@dataclass(frozen=True)
class Recording:
    """A CSV file and its labels. Rows before `start` are not scored."""

    path: Path
    times: list[float]
    columns: list[list[float]]
    start: int
    faults: list[Fault]


def seconds(cell: str) -> float:
    """A time in Unix seconds or in ISO 8601, which is in UTC unless it has an offset."""
    try:
        return float(cell)
    except ValueError:
        time = datetime.fromisoformat(cell.strip())
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def reading(cell: str) -> float:
    """The number in a cell, or NaN."""
    try:
        return float(cell)
    except ValueError:
        return math.nan


def read_table(path: Path) -> tuple[list[float], list[list[float]]]:
    """The times in the first column, and the readings of each other column."""
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        rows = csv.reader(file)
        times: list[float] = []
        columns: list[list[float]] = [[] for _ in next(rows, [])[1:]]
        for row in filter(None, rows):
            place = f"{path}, line {rows.line_num}"
            if len(row) != len(columns) + 1:
                raise Unusable(f"{place}: {len(row)} cells, but the header has {len(columns) + 1}")
            try:
                times.append(seconds(row[0]))
            except ValueError:
                raise Unusable(f"{place}: {row[0]!r} is not Unix seconds or ISO 8601") from None
            for column, cell in zip(columns, row[1:], strict=True):
                column.append(reading(cell))
    return times, columns


def recordings(folder: Path, half: str | None) -> Iterator[Recording]:
    """The recordings of a set, or every other one of them."""
    index = folder / "labels.json"
    try:
        entries = [
            (name, [(int(a), int(b)) for a, b in labels["faults"]], labels.get("from"))
            for name, labels in json.loads(index.read_text()).items()
        ]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        shape = '{"NAME": {"faults": [[FIRST, LAST]]}}'
        raise Unusable(f"{index} must be like {shape}: {error!r}") from None
    if half:
        entries = entries[half == "second" :: 2]
    for name, faults, start in entries:
        path = folder / f"{name}.csv"
        if not path.exists() and not (path := folder / f"{name}.csv.gz").exists():
            raise Unusable(f"{index} names {name}, but there is no {name}.csv or {name}.csv.gz")
        times, columns = read_table(path)
        for first, last in faults:
            if not 0 <= first <= last < len(times):
                raise Unusable(f"{index}: {name} has no rows {first} to {last}")
        if start is None:
            start = min(int(LEARNING_SHARE * len(times)), LEARNING_ROWS)
        yield Recording(path, times, columns, start, sorted(f for f in faults if f[1] >= start))


def stepwatch_notes(command: list[str], recording: Recording) -> list[int]:
    """The rows at which an incident is opened or updated."""
    done = subprocess.run(
        [*command, "--json", "--events", "incident", "--", str(recording.path)],
        capture_output=True,
        text=True,
        env=os.environ | {"TZ": "UTC"},
    )
    if done.returncode != 0:
        raise Unusable(f"{recording.path}: stepwatch failed: {done.stderr.strip()}")
    rows = []
    for event in map(json.loads, done.stdout.splitlines()):
        if event["state"] in ("opened", "updated"):
            time = seconds(event.get("detected_time", "nan"))
            if not min(recording.times) - 1 <= time <= max(recording.times) + 1:
                raise Unusable(f"{recording.path}: stepwatch reads other times; try `inspect`")
            # An event's time may be rounded.
            rows.append(bisect_left(recording.times, time - 1e-4))
    return rows


def outside_band(column: list[float]) -> Iterator[int]:
    """The rows at which a series is outside the band. Missing readings are skipped."""
    rows = [row for row, value in enumerate(column) if math.isfinite(value)]
    # In whole numbers the running sums are exact, so a series that lies still has no variance.
    ratios = [column[row].as_integer_ratio() for row in rows]
    unit = max((denominator for _, denominator in ratios), default=1)
    values = [numerator * (unit // denominator) for numerator, denominator in ratios]
    sums = list(accumulate(values, initial=0))
    squares = list(accumulate((value * value for value in values), initial=0))
    for end in range(FEWEST, len(values) - RECENT + 1):
        count = min(end, PAST)
        total = sums[end] - sums[end - count]
        # These are count · (count − 1) variances, and count · RECENT differences of the means.
        spread = count * (squares[end] - squares[end - count]) - total * total
        distance = count * (sums[end + RECENT] - sums[end]) - RECENT * total
        if distance * distance * (count - 1) > (SIGMAS * RECENT) ** 2 * count * spread:
            yield rows[end + RECENT - 1]


def band_notes(columns: list[list[float]]) -> list[int]:
    """The rows at which a series leaves the band when all have been within it for a while."""
    rows = sorted({row for column in columns for row in outside_band(column)})
    return [row for before, row in zip([-REST, *rows], rows, strict=False) if row - before >= REST]


def nab_points(notes: list[int], faults: list[Fault]) -> float:
    """The raw score of the Numenta Anomaly Benchmark's standard profile (Lavin and Ahmad, 2015).

    The first note in a fault earns up to 1, the more the earlier. A fault without one costs 1. A
    note outside all faults costs 0.11, or less shortly after one.
    """

    def worth(lengths_after_the_end: float) -> float:
        return -1.0 if lengths_after_the_end > 3 else -math.tanh(2.5 * lengths_after_the_end)

    points, outside = 0.0, set(notes)
    for first, last in faults:
        inside = {row for row in notes if first <= row <= last}
        outside -= inside
        points += worth((min(inside) - last - 1) / (last + 1 - first)) / worth(-1) if inside else -1
    for row in outside:
        since = [(row - last) / max(last - first, 1) for first, last in faults if last < row]
        points += 0.11 * worth(since[-1] if since else math.inf)
    return points


@dataclass(frozen=True)
class Tally:
    """How one detector did on some recordings."""

    faults: int = 0
    told: int = 0
    false: int = 0
    points: float = 0.0

    @staticmethod
    def of(notes: list[int], faults: list[Fault], start: int) -> "Tally":
        notes = [row for row in notes if row >= start]

        def is_near(row: int, fault: Fault, after: int) -> bool:
            return fault[0] - EARLY <= row <= fault[1] + after

        told = sum(any(is_near(row, fault, LATE) for row in notes) for fault in faults)
        false = sum(not any(is_near(row, fault, AFTERMATH) for fault in faults) for row in notes)
        return Tally(len(faults), told, false, nab_points(notes, faults))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def f1(self) -> float:
        """The harmonic mean of the share of faults told, and of told / (told + false)."""
        return 2 * self.told / (self.told + self.faults + self.false)

    def nab(self) -> float:
        """NAB's score, which is 0 for silence and 100 for a note at the start of each fault."""
        return 50 * (1 + self.points / self.faults)


def score_set(folder: Path, half: str | None, command: list[str]) -> tuple[int, Tally, Tally]:
    """The number of recordings, and the tallies of stepwatch and of the band."""
    count, ours, band = 0, Tally(), Tally()
    for recording in recordings(folder, half):
        count += 1
        ours += Tally.of(stepwatch_notes(command, recording), recording.faults, recording.start)
        band += Tally.of(band_notes(recording.columns), recording.faults, recording.start)
    if ours.faults == 0:
        raise Unusable(f"{folder}: no fault is marked in the rows that are scored")
    return count, ours, band


def table_row(name: str, count: int, ours: list[Tally], band: list[Tally]) -> str:
    """The sums of some sets' tallies, and the mean of their F1."""
    cells = [name, count, sum(tally.faults for tally in ours)]
    for tallies in (ours, band):
        total = sum(tallies, Tally())
        cells += [total.told, total.false, f"{fmean(tally.f1() for tally in tallies):.2f}"]
    return f"| {' | '.join(map(str, cells))} |"


def report(sets: list[Path], half: str | None, nab: str | None, command: list[str]) -> None:
    """Prints a Markdown table, a row at a time."""
    print("| Set | Recordings | Faults | Told | False | F1 | Band: told | False | F1 |")
    print("|---" + "|--:" * 8 + "|")
    recorded, ours, band = 0, {}, {}
    for folder in sets:
        name = folder.name
        count, ours[name], band[name] = score_set(folder, half, command)
        recorded += count
        print(table_row(name, count, [ours[name]], [band[name]]), flush=True)
    print(table_row("All, with the mean F1", recorded, [*ours.values()], [*band.values()]))
    if nab:
        scores = f"stepwatch {ours[nab].nab():.1f}, the band {band[nab].nab():.1f}"
        print(f"\nNAB's standard score on {nab}: {scores}")


def build() -> str:
    """Builds stepwatch from this checkout, and returns its path."""
    root = Path(__file__).resolve().parent.parent
    if subprocess.run(["cargo", "build", "--release", "--locked"], cwd=root).returncode != 0:
        raise Unusable("stepwatch could not be built")
    return str(root / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "stepwatch")


def main() -> int:
    """Scores the sets that the arguments name."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a set, or a folder of sets")
    parser.add_argument("--binary", help="the stepwatch to run, in place of building one")
    parser.add_argument("--sensitivity", choices=["low", "normal", "high"], help="of stepwatch")
    parser.add_argument(
        "--half",
        choices=["first", "second"],
        help="only every other recording of each labels.json, from this one on",
    )
    parser.add_argument("--nab", metavar="SET", help="also give NAB's standard score for this set")
    options = parser.parse_args()

    folder = options.folder.resolve()
    labels = [*folder.glob("labels.json")] or sorted(folder.glob("*/labels.json"))
    sets = [path.parent for path in labels]
    if not sets:
        parser.error(f"there is no labels.json in {folder}, or in a folder within it")
    if options.nab not in [None, *(path.name for path in sets)]:
        parser.error(f"no set is called {options.nab}")
    flags = ["--sensitivity", options.sensitivity] if options.sensitivity else []
    try:
        report(sets, options.half, options.nab, [options.binary or build(), "watch", *flags])
    except (Unusable, OSError, EOFError, UnicodeError, csv.Error) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
