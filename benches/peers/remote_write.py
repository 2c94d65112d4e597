"""The same remote-write requests, sent to stepwatch and to Prometheus."""

import http
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import cramjam
import numpy as np

from feed import LEVEL, digits
from result import Result, faster
from server import Server, serving, stepwatch

SERIES = 10_000
# Prometheus's default for max_samples_per_send.
PER_REQUEST = 2000
# Readings a series before the clock starts, which leaves out making the series, and after.
UNTIMED, TIMED = 200, 400
HEADERS = {
    "Content-Type": "application/x-protobuf",
    "Content-Encoding": "snappy",
    "X-Prometheus-Remote-Write-Version": "0.1.0",
}


def field(number: int, body: bytes) -> bytes:
    """A protobuf field of fewer than 128 bytes."""
    return bytes([number << 3 | 2, len(body)]) + body


def requests() -> list[bytes]:
    """Bodies with one sample for each of their series, a second apart and ending now."""
    labels = {"__name__": "temperature_celsius", "instance": "sensor-#####", "job": "plant"}
    message = b"".join(
        field(1, field(1, name.encode()) + field(2, value.encode()))
        for name, value in labels.items()
    )
    # A reading is a double and a time in milliseconds, which is a varint of six bytes.
    template = field(1, message + field(2, b"\x09" + bytes(8) + b"\x10" + bytes(6)))
    rows = np.tile(np.frombuffer(template, dtype=np.uint8), (SERIES, 1))
    name = template.index(b"#####")
    rows[:, name : name + 5] = digits(np.arange(SERIES), 5)

    random, now, bodies = np.random.default_rng(1), int(time.time()), []
    for second in range(now - UNTIMED - TIMED, now):
        values = np.round(LEVEL + random.standard_normal(SERIES), 3).astype("<f8")
        rows[:, -15:-7] = values.view(np.uint8).reshape(SERIES, 8)
        rows[:, -6:] = [1000 * second >> 7 * at & 0x7F | (0x80 if at < 5 else 0) for at in range(6)]
        for part in np.split(rows, SERIES // PER_REQUEST):
            bodies.append(bytes(cramjam.snappy.compress_raw(part.tobytes())))
    return bodies


def cost(server: Server, bodies: list[bytes], counter: str) -> float:
    """The server's CPU seconds a reading, once `counter` shows that it has taken them all."""
    marks = []
    untimed = UNTIMED * SERIES // PER_REQUEST
    for start, end in ((0, untimed), (untimed, len(bodies))):
        with closing(server.connect()) as connection:
            for body in bodies[start:end]:
                connection.request("POST", "/api/v1/write", body, HEADERS)
                response = connection.getresponse()
                answer = response.read()
                if response.status != http.HTTPStatus.NO_CONTENT:
                    raise RuntimeError(f"a write was answered with {response.status}: {answer!r}")
        server.wait_for_count(counter, end * PER_REQUEST)
        marks.append(server.cpu())
    return (marks[1] - marks[0]) / (TIMED * SERIES)


def prometheus(folder: Path, port: int) -> list[str]:
    """The command for a Prometheus that only receives."""
    (folder / "prometheus.yml").write_text("{}\n")
    return [
        "prometheus",
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        f"--web.listen-address=127.0.0.1:{port}",
        "--web.enable-remote-write-receiver",
    ]


def compare() -> Iterator[Result]:
    """CPU time a reading. Both keep their state on disk."""
    bodies = requests()
    with stepwatch('[state]\ndir = "state"\n') as (server, _):
        ours = cost(server, bodies, "stepwatch_samples_processed_total")
    with serving(prometheus, "/-/ready") as server:
        theirs = cost(server, bodies, "prometheus_tsdb_head_samples_appended_total")
    yield faster("Remote write a reading, 10,000 series", ours, "Prometheus", theirs, 2)
