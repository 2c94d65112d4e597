"""The time from sending a reading to reading its event, under load and with checkpoints running.

10,000 series each get ten readings a second over TCP, in ticks of 1,000 lines, and step every 200
readings. Events are read from the live stream, and each names the reading that raised it. Near
the end, 10,000 more series appear at once.
"""

import json
import select
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from feed import Feed
from result import Result, duration
from server import Server, stepwatch

SERIES, GROUPS, TICK = 10_000, 10, 0.01
# Readings a series: sent at once to fill the windows, then paced, and how many before the crowd.
FILLING, PACED, BEFORE_CROWD = 1100, 400, 350
SETTINGS = '[state]\ndir = "state"\ncheckpoint_every = "5s"\n'


class Load:
    """The readings of the established series, one tick at a time."""

    def __init__(self) -> None:
        self.groups = np.split(np.arange(SERIES), GROUPS)
        self.feeds = [Feed(group) for group in self.groups]

    def tick(self, tick: int) -> bytes:
        """The next reading of one group. Steps begin with the pacing, at staggered times."""
        reading, group = divmod(tick, GROUPS)
        steps = np.maximum(reading - FILLING + self.groups[group] % 200, 0) // 200
        return self.feeds[group].next(20.0 * (steps % 2))


def crowd(address: tuple[str, int], blocks: list[bytes]) -> None:
    """Sends the readings of new series on a connection of their own, at the others' pace."""
    with socket.create_connection(address) as connection:
        for block in blocks:
            connection.sendall(block)
            time.sleep(TICK * GROUPS)


def listen(stream: socket.socket, until: float, arrivals: list[tuple[float, bytes]]) -> None:
    """Notes what comes on the event stream, and when, up to the time `until`."""
    while select.select([stream], [], [], max(until - time.perf_counter(), 0))[0]:
        if not (chunk := stream.recv(1 << 20)):
            raise RuntimeError("the event stream ended")
        arrivals.append((time.perf_counter(), chunk))


def delays(arrivals: list[tuple[float, bytes]], sent: list[float]) -> Iterator[tuple[int, float]]:
    """For each change raised by a paced reading: that reading's number, and the delay."""
    rest = b""
    for arrived, chunk in arrivals:
        *lines, rest = (rest + chunk).split(b"\n")
        for event in (json.loads(line[5:]) for line in lines if line.startswith(b"data:")):
            series = int(event["series"].removeprefix("sensor"))
            reading = event.get("detected_index", 0) - FILLING
            if event["type"] == "change" and series < SERIES and reading >= 0:
                yield reading, arrived - sent[reading * GROUPS + series * GROUPS // SERIES]


def play(server: Server, address: tuple[str, int]) -> list[tuple[int, float]]:
    """Runs the load, and returns `delays`."""
    load, newcomers = Load(), Feed(np.arange(SERIES, 2 * SERIES))
    blocks = [newcomers.next() for _ in range(PACED - BEFORE_CROWD)]
    sent: list[float] = []
    arrivals: list[tuple[float, bytes]] = []
    with (
        closing(socket.create_connection(address)) as lines,
        closing(socket.create_connection(("127.0.0.1", server.port))) as stream,
        ThreadPoolExecutor() as pool,
    ):
        lines.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for tick in range(FILLING * GROUPS):
            lines.sendall(load.tick(tick))
        server.wait_for_count("stepwatch_samples_processed_total", FILLING * SERIES)
        ticks = [load.tick(FILLING * GROUPS + tick) for tick in range(PACED * GROUPS)]
        # HTTP/1.0 gets the stream without chunk headers.
        request = f"GET /api/v1/events HTTP/1.0\r\nHost: 127.0.0.1:{server.port}\r\n"
        stream.sendall(f"{request}Accept: text/event-stream\r\n\r\n".encode())
        started, crowds = time.perf_counter() + 1, []
        for tick, block in enumerate(ticks):
            listen(stream, started + tick * TICK, arrivals)
            if tick == BEFORE_CROWD * GROUPS:
                crowds.append(pool.submit(crowd, address, blocks))
            sent.append(time.perf_counter())
            lines.sendall(block)
        listen(stream, time.perf_counter() + 2, arrivals)
        crowds[0].result()
    return list(delays(arrivals, sent))


def under_load() -> Iterator[Result]:
    """Percentiles of the delay, before the crowd and in the five seconds after it appears."""
    with stepwatch(SETTINGS) as (server, address):
        measured = play(server, address)
        if time.time() - server.metric("stepwatch_checkpoint_timestamp_seconds") > 15:
            raise RuntimeError("no checkpoint was written during the load")
    for work, is_crowded in (
        ("100,000 readings a second", False),
        ("as 10,000 series appear", True),
    ):
        times = [delay for reading, delay in measured if (reading >= BEFORE_CROWD) == is_crowded]
        if not times:
            raise RuntimeError("no event came")
        median, tail, longest = map(duration, np.quantile(times, [0.5, 0.999, 1]))
        outcome = f"99.9%: {tail}; longest of {len(times):,}: {longest}"
        target = ("", None) if is_crowded else ("≤ 20 ms", bool(np.quantile(times, 0.999) <= 0.02))
        yield Result(f"Reading to event, {work}", f"median {median}", "", outcome, *target)
