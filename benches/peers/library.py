"""The rows that time the library, from the Rust benchmarks and the peers on their samples."""

from collections.abc import Callable, Iterator
from functools import partial

import condat_tv
import focus_cpt
import numpy as np
from river.anomaly import HalfSpaceTrees
from river.drift import ADWIN

from measure import bench, call_time, each_time
from result import Result, dearer, duration, faster


def cold() -> Iterator[Result]:
    """A cold solve against the fastest of three, and against a tenth of the length."""
    for shape in ("steps", "noise", "ramp"):
        for penalty in (4, 100):
            case = f"cold/{shape}-{penalty}"
            ours, samples = bench("cold", f"{case}-stepwatch")
            in_c = call_time(partial(condat_tv.tv_denoise, samples, penalty), 15) / len(samples)
            peers = {"Condat's C": in_c, "tv1d taut string": bench("cold", f"{case}-tautstring")[0]}
            if shape != "ramp":
                peers["tv1d Condat"] = bench("cold", f"{case}-condat")[0]
            peer, theirs = min(peers.items(), key=lambda entry: entry[1])
            yield faster(f"Cold solve a reading: {shape}, λ = {penalty}", ours, peer, theirs, 1)
        long, _ = bench("cold", f"cold/{shape}-4-stepwatch")
        short, _ = bench("cold", f"cold/{shape}-short")
        yield dearer(f"Linear: {shape}, 10⁶ readings", long, "10⁵ readings", short, 2)


def warm() -> Iterator[Result]:
    """The library's `fit::Sliding`, which the program does not call, against a cold solve."""
    whole = 1024 * bench("warm", "warm/cold")[0]
    for name, knots, target in (
        ("detector", "recent knots now and then", 300),
        ("alert", "recent knots at every reading", None),
        ("all", "all knots at every reading", None),
    ):
        update, _ = bench("warm", f"warm/{name}-knots")
        yield faster(f"Library only: `Sliding` of 1,024, {knots}", update, "cold", whole, target)


def detector() -> Iterator[Result]:
    """The whole detector against FOCuS, whose loop runs in C++, and ADWIN's compiled core."""
    ours, samples = bench("detector", "detector/quiet")
    focus = partial(focus_cpt.focus_offline, samples, np.inf, type="univariate", family="gaussian")
    yield faster("Detector a reading", ours, "FOCuS", call_time(focus, 3) / len(samples), 20)
    core = each_time(lambda: ADWIN()._helper.update, samples)
    yield faster("Detector a reading", ours, "ADWIN's core", core, 1)
    yield Result("Detector, a step every 10,000", duration(bench("detector", "detector/steps")[0]))
    kinds, _ = bench("detector", "detector/all-kinds")
    yield dearer("Detector, level, slope and spread", kinds, "level alone", ours, 3)


def trees() -> Iterator[Result]:
    """The whole detector against river's half-space trees, which also score every reading."""
    ours, samples = bench("detector", "detector/quiet")
    # The trees run in Python, so a part will do. It is 80 of their windows.
    part = samples[:20_000]
    limits = {"value": (float(part.min()), float(part.max()))}

    def scorer() -> Callable[[float], float]:
        model = HalfSpaceTrees(limits=limits, seed=1)

        def update(value: float) -> float:
            reading = {"value": value}
            score: float = model.score_one(reading)
            model.learn_one(reading)
            return score

        return update

    yield faster("Detector a reading", ours, "half-space trees", each_time(scorer, part), None)


def window() -> Iterator[Result]:
    """The detector with ten times the window."""
    usual, _ = bench("detector", "detector/quiet")
    long, _ = bench("detector", "detector/long-window")
    yield dearer("Window of 10,240, a reading", long, "1,024", usual, 1.5)


def graph() -> Iterator[Result]:
    """The graph solver on 16 times the cells."""
    small, large = (side * side * bench("graph", f"graph/{side}")[0] for side in (128, 512))
    yield dearer("Grid of 512 × 512", large, "128 × 128", small, 40)
