"""Builds stepwatch, and takes CPU times: of Rust benchmarks, of calls and of commands.

Of repeated trials the quickest counts, for stepwatch and its peers alike: whatever else the
machine does can only add time.
"""

import functools
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", "target")).resolve()
SCRATCH = TARGET / "peers"
BENCHES = [f"--bench={name}" for name in ("cold", "detector", "graph", "warm")]


def run(command: list[str], **variables: str) -> str:
    """Runs a command to its end with further environment variables, and returns its output."""
    env = os.environ | variables
    done = subprocess.run(command, capture_output=True, text=True, env=env, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr[-3000:]}")
    return done.stdout


@functools.cache
def programs() -> dict[str, str]:
    """Builds stepwatch and the Rust benchmarks, and gives the path of each by its name."""
    print("building", file=sys.stderr)
    cargo = ["--locked", "--message-format=json"]
    messages = run(["cargo", "build", "--release", *cargo])
    # Without the service, whose dependencies would be built again with the tests' features.
    messages += run(["cargo", "bench", "--no-run", "--no-default-features", *cargo, *BENCHES])
    built = (json.loads(line) for line in messages.splitlines())
    return {one["target"]["name"]: one["executable"] for one in built if one.get("executable")}


def binary() -> str:
    """The path of an up-to-date release build."""
    return programs()["stepwatch"]


@functools.cache
def bench(target: str, name: str) -> tuple[float, Samples]:
    """The least CPU seconds a reading of the Rust benchmark `name`, and its samples."""
    home = SCRATCH / "criterion"
    command = [programs()[target], "--bench", "--exact", name]
    run(command, CRITERION_HOME=str(home), STEPWATCH_BENCH_DATA=str(SCRATCH))
    data = SCRATCH / f"{name.replace('/', '-')}.f64"
    samples = np.fromfile(data, dtype="<f8")
    data.unlink()
    trials = json.loads((home / name / "new" / "sample.json").read_text())
    least = min(
        total / calls for total, calls in zip(trials["times"], trials["iters"], strict=True)
    )
    return least * 1e-9 / len(samples), samples


def call_time(work: Callable[[], object], repeats: int) -> float:
    """The least CPU seconds of a call."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def each_time(make: Callable[[], Callable[[float], object]], values: Samples) -> float:
    """The least CPU seconds a value of calling a new function from `make` on each of `values`."""
    numbers = values.tolist()

    def work() -> None:
        update = make()
        for number in numbers:
            update(number)

    return call_time(work, 5) / len(numbers)


def children_time() -> float:
    """The CPU seconds, user and system, of all child processes that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def command_time(arguments: list[str], cores: int) -> tuple[float, float, str]:
    """The least CPU and elapsed seconds of stepwatch held to `cores` cores, and its output."""
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    command = ["taskset", "--cpu-list", allowed, binary(), *arguments]
    cpu, elapsed, output = [], [], ""
    for _ in range(5):
        before, started = children_time(), time.perf_counter()
        output = run(command)
        elapsed.append(time.perf_counter() - started)
        cpu.append(children_time() - before)
    return min(cpu), min(elapsed), output
