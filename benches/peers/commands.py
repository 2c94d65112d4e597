"""The rows that time whole commands on files, start-up and parsing included."""

import json
import math
import multiprocessing
import resource
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import ruptures
from river.drift import ADWIN

from feed import LEVEL, Feed
from measure import SCRATCH, Samples, binary, command_time, each_time, run
from result import Result, dearer, faster

# The quickest first, since each is stopped once it has taken longer than the best so far.
RUPTURES: dict[str, Callable[[], Any]] = {
    "Window": lambda: ruptures.Window(model="l2"),
    "BottomUp": lambda: ruptures.BottomUp(model="l2"),
    "KernelCPD": lambda: ruptures.KernelCPD(kernel="linear"),
    "Binseg": lambda: ruptures.Binseg(model="l2"),
    "Pelt": lambda: ruptures.Pelt(model="l2"),
}


@contextmanager
def file_of(content: bytes) -> Iterator[str]:
    """The path of a temporary file."""
    with tempfile.NamedTemporaryFile(dir=SCRATCH, suffix=".txt") as file:
        file.write(content)
        file.flush()
        yield file.name


def readings(levels: Samples) -> tuple[Samples, bytes]:
    """Noisy readings to three decimals, as numbers and as lines."""
    values = np.round(LEVEL + levels + np.random.default_rng(1).standard_normal(len(levels)), 3)
    return values, "".join(f"{value:.3f}\n" for value in values.tolist()).encode()


def watch() -> Iterator[Result]:
    """`watch` on one core against ADWIN on a list."""
    values, text = readings(np.zeros(4_000_000))
    with file_of(text) as path:
        ours, _, _ = command_time(["watch", "--json", "--threads", "1", path], cores=1)
    theirs = each_time(lambda: ADWIN().update, values)
    yield faster("`watch` a reading", ours / len(values), "ADWIN", theirs, 1.3)


def adwin_alarms(values: Samples) -> list[int]:
    """The readings at which ADWIN reports a drift."""
    adwin, alarms = ADWIN(), []
    for at, value in enumerate(values.tolist()):
        adwin.update(value)
        if adwin.drift_detected:
            alarms.append(at)
    return alarms


def delay() -> Iterator[Result]:
    """Mean readings from a step to its report, with the default settings of each."""
    trials, horizon, random = 200, 500, np.random.default_rng(1)
    for size in (1, 2, 4):
        # ADWIN tests every 32nd reading, so the steps must not keep time with it.
        starts = random.integers(3000, 3032, trials)
        table = random.standard_normal((3032 + horizon, trials))
        table += LEVEL + size * (np.arange(len(table))[:, None] >= starts)
        rows = [",".join(f"s{trial}" for trial in range(trials))]
        rows += [",".join(f"{value:.3f}" for value in row) for row in table.tolist()]
        with file_of("\n".join(rows).encode()) as path:
            events = map(json.loads, run([binary(), "watch", "--json", path]).splitlines())
        ours: list[list[int]] = [[] for _ in starts]
        for event in events:
            ours[int(event["series"][1:])].append(event["detected_index"])
        means = []
        for alarms in (ours, map(adwin_alarms, table.T)):
            late = (
                min((at + 1 - start for at in found if at >= start), default=horizon)
                for found, start in zip(alarms, starts.tolist(), strict=True)
            )
            means.append(f"{sum(late) / trials:.1f} readings")
        yield Result(f"Delay for a step of {size}σ", means[0], f"ADWIN: {means[1]}")


def run_ruptures(method: str, values: Samples, limit: float, report: Connection) -> None:
    """Reports a method's CPU time and count of changes, unless `limit` seconds end the process."""
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(limit), math.ceil(limit)))
    started = time.process_time()
    ends = RUPTURES[method]().fit(values).predict(pen=3 * math.log(len(values)))
    report.send((time.process_time() - started, len(ends) - 1))


def try_ruptures(method: str, values: Samples, limit: float) -> tuple[float, int] | None:
    """A method's CPU time and count of changes, if it ends within `limit` seconds."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.Process(target=run_ruptures, args=(method, values, limit, sender))
    process.start()
    process.join()
    if process.exitcode in (-signal.SIGKILL, -signal.SIGXCPU):
        return None
    if process.exitcode != 0:
        raise RuntimeError(f"ruptures {method} failed")
    seconds, changes = receiver.recv()
    return (seconds, changes) if seconds < limit else None


def segment() -> Iterator[Result]:
    """`segment` against whichever of ruptures' methods ends first, whatever it finds."""
    values, text = readings(np.array([2.0 * (at * 101 // 10**6 % 2) for at in range(10**6)]))
    with file_of(text) as path:
        ours, _, output = command_time(["segment", "--json", path], cores=1)
    found = sum(json.loads(line)["type"] == "change" for line in output.splitlines())
    best, peer = 600.0, None
    for method in RUPTURES:
        # None is better than linear, so one that is well behind on a tenth cannot win the whole.
        if peer and not try_ruptures(method, values[: len(values) // 10], 0.12 * best):
            continue
        if outcome := try_ruptures(method, values, best):
            best, peer = outcome[0], f"ruptures {method} ({outcome[1]} found)"
    if peer is None:
        raise RuntimeError("no method of ruptures ended in time")
    yield faster(f"`segment`, 10⁶ readings, 100 changes ({found} found)", ours, peer, best, 30)


def awkward() -> Iterator[Result]:
    """Clean signals, in which every reading is a knot, must cost no more when they are long."""

    def cost(values: Samples, *arguments: str) -> float:
        with file_of("".join(f"{value:.6f}\n" for value in values.tolist()).encode()) as path:
            return command_time([*arguments, "--json", path], cores=1)[0] / len(values)

    sine, ramp = np.sin(np.arange(700_000) / 300), np.arange(300_000.0)
    long, short = (cost(part, "segment", "--detect=level,slope") for part in (sine, sine[:100_000]))
    yield dearer("`segment` with slopes, a sine of 700,000", long, "100,000", short, 2)
    long, short = (cost(ramp, "watch", f"--window={size}") for size in (131_072, 1024))
    yield dearer("`watch` on a ramp, window of 131,072", long, "1,024", short, 5)


def cores() -> Iterator[Result]:
    """Elapsed time for a file of 1,000 series, on two cores against one."""
    feed, rounds = Feed(np.arange(1000)), 3000
    with file_of(b"".join(feed.next() for _ in range(rounds))) as path:
        one, two = (
            command_time(["watch", "--json", "--threads", str(count), path], count)[1]
            for count in (1, 2)
        )
    samples = 1000 * rounds
    yield faster("Two cores, 1,000 series, elapsed", two / samples, "one", one / samples, 1.8)
