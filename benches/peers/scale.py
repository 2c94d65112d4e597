"""What many series cost: in CPU time a sample, in memory, and while nothing arrives."""

import socket
import time
from collections.abc import Iterator

import numpy as np

from feed import Feed
from result import Result, dearer
from server import stepwatch

PROCESSED = "stepwatch_samples_processed_total"
# Lines sent at a time, and readings a series after which its window is full.
BLOCK, FULL = 100_000, 1100


def steady_cost(count: int, timed: bool = True, measured: int = 128) -> tuple[float, float]:
    """CPU seconds a sample and resident bytes a series, for `count` series with full windows.

    The time is that of `measured` more blocks: enough to take in the detectors' occasional work.
    """
    feed = Feed(np.arange(BLOCK) % count, timed)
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
    few, _ = steady_cost(100)
    many, size = steady_cost(100_000)
    yield dearer("100,000 series, a sample", many, "100 series", few, 3)
    ours, outcome = f"{size / 1000:.1f} KB", f"{size / 18_000:.2f}× the memory"
    against = "Netdata's published figure: 18 KB"
    yield Result("Resident memory a series", ours, against, outcome, "≤ 16 KB", size <= 16_000)


def untimed() -> Iterator[Result]:
    """Memory when readings have no times, so that their uneven times of arrival are kept."""
    _, size = steady_cost(20_000, timed=False, measured=1)
    yield Result("Resident memory a series, 20,000 without times", f"{size / 1000:.1f} KB")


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
