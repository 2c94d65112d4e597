"""What many series cost: in CPU time a reading, in memory, and while nothing arrives."""

import socket
import time
from collections.abc import Iterator
from itertools import product

import numpy as np

from feed import Feed
from result import Result, dearer
from server import stepwatch

PROCESSED = "stepwatch_samples_processed_total"
# Lines sent at a time, and readings a series after which its window is full.
BLOCK, FULL = 100_000, 1100


def steady_cost(count: int, feed: Feed, measured: int) -> tuple[float, float]:
    """CPU seconds a reading and resident bytes a series, for `count` series with full windows.

    The time is that of `measured` more blocks.
    """
    filling = -(-FULL * count // BLOCK)
    with stepwatch() as (server, address), socket.create_connection(address) as connection:
        empty = server.resident()
        for _ in range(filling):
            connection.sendall(feed.next())
        server.wait_for_count(PROCESSED, filling * BLOCK)
        started = server.cpu()
        for _ in range(measured):
            connection.sendall(feed.next())
        server.wait_for_count(PROCESSED, (filling + measured) * BLOCK)
        return (server.cpu() - started) / (measured * BLOCK), (server.resident() - empty) / count


def series() -> Iterator[Result]:
    """100,000 series against 100, one reading of each in turn, over TCP."""

    def cost(count: int) -> float:
        # Enough blocks to take in the detectors' occasional work.
        return steady_cost(count, Feed(np.arange(BLOCK) % count, timed=True), measured=128)[0]

    few, many = cost(100), cost(100_000)
    yield dearer("100,000 series, a reading", many, "100 series", few, 3)


def memory() -> Iterator[Result]:
    """Memory a series. Long readings take more, and so do the uneven times at which they arrive."""
    count, against = 100_000, "Netdata's published figure: 18 KB"
    for long, timed in product([False, True], [True, False]):
        _, size = steady_cost(count, Feed(np.arange(BLOCK) % count, timed, long), measured=1)
        times = "even times" if timed else "arrival times"
        work = f"Resident memory a series: {15 if long else 5} digits, {times}"
        ours, outcome = f"{size / 1000:.1f} KB", f"{size / 18_000:.2f}× the memory"
        yield Result(work, ours, against, outcome, "≤ 18 KB", size <= 18_000)


def idle() -> Iterator[Result]:
    """The share of a core that the service takes while no sample arrives."""
    with stepwatch() as (server, address), socket.create_connection(address) as connection:

        def share() -> str:
            before, started = server.cpu(), time.monotonic()
            time.sleep(10)
            return f"{(server.cpu() - before) / (time.monotonic() - started):.3%} of a core"

        yield Result("Idle, no series", share(), outcome=f"{server.resident() / 1e6:.0f} MB")
        feed = Feed(np.arange(10_000))
        for _ in range(100):
            connection.sendall(feed.next())
        server.wait_for_count(PROCESSED, 1_000_000)
        yield Result("Idle, 10,000 series", share())
