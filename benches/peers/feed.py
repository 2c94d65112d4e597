"""Readings as text, made fast enough not to hold up what is being measured."""

import numpy as np
from numpy.typing import NDArray

from measure import Samples

LEVEL = 50.0


def digits(numbers: NDArray[np.int64], width: int) -> NDArray[np.uint8]:
    """Each number as a row of `width` ASCII digits."""
    powers = 10 ** np.arange(width - 1, -1, -1, dtype=np.int32)
    return (numbers.astype(np.int32)[:, None] // powers % 10 + ord("0")).astype(np.uint8)


class Feed:
    """Lines such as `sensor000017 49.318`: one for each of some series, over and over.

    If `timed`, each line ends with a time, ten seconds after the last of its series. If `long`,
    readings have 15 digits, as computed ones do.
    """

    def __init__(self, series: NDArray[np.int64], timed: bool = False, long: bool = False) -> None:
        self.random = np.random.default_rng(int(series[0]))
        line = b"sensor000000 00.000" + b"1234567891" * long + b" 1700000000" * timed + b"\n"
        self.lines = np.tile(np.frombuffer(line, np.uint8), (len(series), 1))
        self.lines[:, 6:12] = digits(series, 6)
        self.spellings = digits(np.arange(100_000), 5)
        # How many lines of its series come before each, if the series come in turn.
        self.turns = np.arange(len(series)) // len(np.unique(series)) if timed else None

    def next(self, shift: Samples | float = 0.0) -> bytes:
        """One more line for each entry: noise of size 1 about `LEVEL + shift`."""
        values = LEVEL + shift + self.random.standard_normal(len(self.lines))
        spelled = self.spellings[np.rint(1000 * values).astype(np.int64)]
        self.lines[:, 13:15], self.lines[:, 16:19] = spelled[:, :2], spelled[:, 2:]
        if self.turns is not None:
            self.lines[:, -8:-7] = digits(self.turns // 100_000, 1)
            self.lines[:, -7:-2] = self.spellings[self.turns % 100_000]
            self.turns += self.turns[-1] - self.turns[0] + 1
        return self.lines.tobytes()
