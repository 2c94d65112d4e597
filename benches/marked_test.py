"""Tests of marked.py. STEPWATCH names the program, which is by default that of `tests/run`."""

import gzip
import json
import math
import os
import random
import subprocess
import sys
import unittest
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean, stdev
from tempfile import TemporaryDirectory

import marked
from marked import Tally

TARGET = Path(__file__).parent.parent / os.environ.get("CARGO_TARGET_DIR", "target")
STEPWATCH = os.environ.get("STEPWATCH", str(TARGET / "debug" / "stepwatch"))


class Scoring(unittest.TestCase):
    def test_a_note_tells_of_a_fault_or_is_false_or_is_neither(self) -> None:
        outcomes = {49: (0, 0), 97: (0, 1), 98: (1, 0), 115: (1, 0), 116: (0, 0), 141: (0, 1)}
        for row, expected in outcomes.items():
            tally = Tally.of([row], [(100, 110)], start=50)
            self.assertEqual((tally.told, tally.false), expected, row)

    def test_nab_gives_100_for_the_earliest_notes_and_0_for_none(self) -> None:
        faults = [(100, 199), (1000, 1099)]
        for notes, score in ([100, 150, 1000], 100), ([], 0), ([100], 50), ([9, 600], -5.5):
            self.assertAlmostEqual(Tally.of(notes, faults, start=0).nab(), score)

    def test_the_band_agrees_with_its_definition(self) -> None:
        noise = random.Random(1)
        values = [1e7 + noise.gauss() + row % 45 // 42 * row / 50 for row in range(500)]
        values[300:303] = [1e7 + 9] * 3
        values[400:403] = [1e7 - 40] * 3
        expected = [
            end + 2
            for end in range(50, len(values) - 2)
            if abs(fmean(values[end : end + 3]) - fmean(values[:end])) > 6 * stdev(values[:end])
        ]
        self.assertTrue(expected)
        self.assertEqual([*marked.outside_band(values)], expected)

    def test_the_band_skips_missing_readings_and_forgets_old_ones(self) -> None:
        values = [1e9] + [0.1] * 1500 + [math.nan] * 5 + [0.2] * 3
        self.assertEqual(marked.band_notes([values]), [1506])


class Command(unittest.TestCase):
    def setUp(self) -> None:
        """A set in which one step is marked, one is not, and one marked fault does not show."""
        self.folder = Path(self.enterContext(TemporaryDirectory()))
        self.pumps = self.folder / "pumps"
        self.pumps.mkdir()
        noise = random.Random(1)
        rows = [(1_740_960_000 + 60 * row, 50 * (row >= 1500)) for row in range(1600)]
        plain = [f"{time},{20 + step + noise.gauss():.2f}" for time, step in rows]
        dated = [
            f"{datetime.fromtimestamp(time, UTC):%F %T},{90 - step + noise.gauss():.2f}"
            for time, step in rows
        ]
        (self.pumps / "a.csv").write_text("\n".join(["time,flow", *plain]))
        packed = gzip.compress("\n".join(["time,flow", *dated]).encode())
        (self.pumps / "b.csv.gz").write_bytes(packed)
        self.label({"a": {"faults": [[1500, 1599]]}, "b": {"faults": [[10, 20], [700, 720]]}})

    def label(self, labels: object) -> None:
        (self.pumps / "labels.json").write_text(json.dumps(labels))

    def run_on(self, folder: Path, *flags: str) -> subprocess.CompletedProcess[str]:
        command = [sys.executable, marked.__file__, str(folder), "--binary", STEPWATCH, *flags]
        return subprocess.run(command, capture_output=True, text=True)

    def test_each_half_is_scored(self) -> None:
        first = self.run_on(self.folder, "--half", "first", "--nab", "pumps")
        self.assertIn("| pumps | 1 | 1 | 1 | 0 | 1.00 | 1 | 0 | 1.00 |", first.stdout, first.stderr)
        self.assertRegex(first.stdout, r"stepwatch 99\.\d, the band 100\.0")
        second = self.run_on(self.pumps, "--half", "second")
        self.assertRegex(second.stdout, r"pumps \| 1 \| 1 \| 0 \| [12] \| 0\.00 \| 0 \| 1 \| 0\.00")
        self.assertIn("| All, with the mean F1 | 2 | 2 | 1 |", self.run_on(self.folder).stdout)

    def test_bad_labels_are_refused_with_the_cause(self) -> None:
        cases: list[tuple[object, str]] = [
            ({"c": {"faults": []}}, "there is no c.csv"),
            ({"a": {"faults": [[1500, 1600]]}}, "a has no rows 1500 to 1600"),
            ({"a": [[1500, 1599]]}, "labels.json must be like"),
            ({"a": {"faults": [[300, 400]], "from": 500}}, "no fault is marked"),
        ]
        for labels, cause in cases:
            self.label(labels)
            done = self.run_on(self.folder)
            self.assertEqual(done.returncode, 2)
            self.assertIn(cause, done.stderr)


if __name__ == "__main__":
    unittest.main()
