"""Servers on loopback, started for one measurement and watched through /proc and /metrics."""

import http.client
import os
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from measure import SCRATCH, binary

PATIENCE = 300.0


def free_port() -> int:
    """A loopback port that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class Server:
    """A running process that serves HTTP on `port`."""

    def __init__(self, process: subprocess.Popen[bytes], port: int, log: Path) -> None:
        self.process, self.port, self.log = process, port, log

    def connect(self) -> http.client.HTTPConnection:
        """A new connection to it."""
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)

    def get(self, path: str) -> str | None:
        """The body of a successful answer, if there is one yet."""
        try:
            with closing(self.connect()) as connection:
                connection.request("GET", path)
                response = connection.getresponse()
                return response.read().decode() if response.status == http.HTTPStatus.OK else None
        except ConnectionError:
            return None

    def metric(self, name: str) -> float:
        """The sum of a metric over its labels."""
        found = re.findall(rf"^{name}(?:{{.*}})? (\S+)$", self.get("/metrics") or "", re.MULTILINE)
        return sum(map(float, found))

    def wait_until(self, what: str, condition: Callable[[], bool]) -> None:
        """Polls, seldom enough that answering adds little to the server's CPU time."""
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"gave up waiting for {what}:\n{self.log.read_text()[-3000:]}")
            time.sleep(0.25)

    def wait_for_count(self, counter: str, count: int) -> None:
        """Waits until a counter has reached `count`."""
        self.wait_until(f"{counter} to reach {count}", lambda: self.metric(counter) >= count)

    def cpu(self) -> float:
        """The CPU seconds of all its threads so far."""
        # This is the clock that clock_getcpuclockid(3) gives, which Python does not wrap.
        return time.clock_gettime(~self.process.pid << 3 | 2)

    def resident(self) -> int:
        """Its resident bytes."""
        pages = Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")


@contextmanager
def serving(command: Callable[[Path, int], list[str]], ready: str) -> Iterator[Server]:
    """Runs `command(folder, port)` in a temporary folder, from when the route `ready` answers."""
    with tempfile.TemporaryDirectory(dir=SCRATCH) as name:
        folder, port = Path(name), free_port()
        with (folder / "log").open("wb") as log:
            process = subprocess.Popen(
                command(folder, port), cwd=folder, stdout=subprocess.DEVNULL, stderr=log
            )
        try:
            server = Server(process, port, folder / "log")
            server.wait_until("the server to start", lambda: server.get(ready) is not None)
            yield server
        finally:
            process.kill()
            process.wait()


@contextmanager
def stepwatch(settings: str = "") -> Iterator[tuple[Server, tuple[str, int]]]:
    """The service with further TOML `settings`, and the address at which it takes lines."""
    host, lines = "127.0.0.1", free_port()

    def command(folder: Path, port: int) -> list[str]:
        source = f'[[source]]\ntype = "tcp"\nlisten = "{host}:{lines}"\n'
        (folder / "bench.toml").write_text(f'[http]\nlisten = "{host}:{port}"\n{source}{settings}')
        return [binary(), "run", "--config", "bench.toml"]

    with serving(command, "/readyz") as server:
        yield server, (host, lines)
